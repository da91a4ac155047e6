"""Morikawa & Fujiwara 2013."""

import numpy as np
import pandas as pd
import pytest

from netrisk import InputError, notes
from netrisk.hazard.morikawa_fujiwara_2013 import MorikawaFujiwara2013
from netrisk.measures import Measure
from tests.hazard.synthetic import ORIGIN, from_km, sites

COLUMNS = {"pga": "pga_gal", "pgv": "pgv_cms", "jma": "jma", "sa(0.3)": "sa03_gal", "sa(1.0)": "sa10_gal"}


def shake(im="pgv", places=None, **settings):
    usual = {"magnitude": 6.5, "epicenter": ORIGIN, "depth_km": 70, "type": "intraslab", "vs30": 350}
    return MorikawaFujiwara2013(**usual | settings).shaking(places or sites(), Measure.parse(im))


@pytest.mark.filterwarnings("ignore::netrisk.notes.NetriskWarning")
@pytest.mark.parametrize("im", COLUMNS)
def test_against_openquake(data, im):
    table = pd.read_csv(data / "verification/morikawa_fujiwara_2013.csv")
    for (kind, magnitude), rows in table.groupby(["event_type", "mw"]):
        lonlat = from_km([(km, 0) for km in table["rrup_km"].unique()])[
            pd.factorize(table["rrup_km"])[0][rows.index]
        ]
        places = sites(lonlat, v=rows["vs30_ms"].to_numpy(), d=rows["d1400_m"].to_numpy())
        found = shake(im, places, magnitude=magnitude, type=kind, depth_km=0, vs30="v", d1400_m="d")
        assert Measure.parse(im).value(found.median) == pytest.approx(rows[COLUMNS[im]].to_numpy(), rel=1e-5)
        for column in {f"sigma_ln_{im}", f"sigma_{im}"} & set(rows):
            assert np.hypot(found.tau, found.phi) == pytest.approx(rows[column].to_numpy(), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "depth_km", "log10_change"),
    [
        ({"region": "northeast", "volcanic_front_km": 100}, 70, 0.000047 * 100 * 40),
        ({"region": "northeast", "volcanic_front_km": -50}, 70, -0.000047 * 50 * 40),
        ({"region": "northeast", "volcanic_front_km": 100}, 25, 0),
        ({"region": "southwest", "volcanic_front_km": 100}, 70, 0.000037 * 75 * 40),
        ({"region": "southwest", "volcanic_front_km": 100}, 50, 0),
        ({"philippine_sea": True}, 50, -0.2643),
    ],
)
def test_the_terms_for_deep_earthquakes_by_hand(settings, depth_km, log10_change):
    change = shake(depth_km=depth_km, **settings).median - shake(depth_km=depth_km).median
    assert change / np.log(10) == pytest.approx([log10_change], abs=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"magnitude": 5}, "extrapolated: the magnitude"),
        ({"depth_km": 300}, "extrapolated: the distance"),
        ({"vs30": None}, "No vs30"),
        ({"philippine_sea": True, "depth_km": 90}, "no effect"),
    ],
)
def test_warnings(settings, message):
    with pytest.warns(notes.NetriskWarning, match=message):
        shake(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"im": "sa(2.0)"}, "needs sa.2.0."),
        ({"region": "northeast"}, "both or neither"),
        ({"philippine_sea": True, "type": "crustal"}, "intraslab"),
        ({"depth_km": None}, "Set depth_km"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        shake(**settings)
