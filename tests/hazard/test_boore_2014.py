"""Boore et al. 2014 against the output of David Boore's own program, as the GEM Foundation tabulates it."""

import numpy as np
import pandas as pd
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.boore_2014 import Boore2014
from netrisk.measures import Measure
from tests.hazard.synthetic import ORIGIN, from_km, sites

COLUMNS = {"pga": "pga_g", "pgv": "pgv_cms", "sa(0.3)": "sa03_g", "sa(1.0)": "sa10_g"}


def model(magnitude=6.5, **settings):
    return Boore2014(magnitude=magnitude, epicenter=ORIGIN, depth_km=10, **settings)


def published_units(im, shaking):
    return np.exp(shaking.median) / (1 if im == "pgv" else 980.665)


@pytest.mark.parametrize("im", COLUMNS)
def test_every_verified_row(data, im):
    table, stem = pd.read_csv(data / "verification" / "boore_2014.csv"), COLUMNS[im].split("_")[0]
    assert len(table) == 400
    for (region, code, magnitude), rows in table.groupby(["region", "mechanism", "mw"]):
        mechanism = {"SS": "strike-slip", "NS": "normal", "RS": "reverse"}[code]
        quake = model(magnitude, mechanism=mechanism, region=region.split("_")[0])
        shaking = quake.at(im, rows.rjb_km.values, rows.vs30_ms.values)
        assert published_units(im, shaking) == pytest.approx(rows[COLUMNS[im]].values, rel=2e-4)
        assert shaking.tau == pytest.approx(rows[f"{stem}_tau"].values, rel=2e-4)
        assert shaking.phi == pytest.approx(rows[f"{stem}_phi"].values, rel=2e-4)


@pytest.mark.parametrize(
    ("magnitude", "mechanism", "region", "rjb_km", "vs30", "expected"),
    [
        (4, "normal", "global", 20, 200, [0.00764461, 0.299424, 0.0118001, 0.00162003]),
        (8, "strike-slip", "global", 20, 400, [0.293945, 39.9447, 0.562946, 0.294336]),
        (6, "reverse", "japan", 50, 600, [0.0357705, 2.28826, 0.0731742, 0.0205457]),
    ],
)
def test_published_medians_from_positions(magnitude, mechanism, region, rjb_km, vs30, expected):
    quake, place = (
        model(magnitude, mechanism=mechanism, region=region, vs30=vs30),
        sites(from_km([(0, rjb_km)])),
    )
    medians = [published_units(im, quake.shaking(place, Measure.parse(im)))[0] for im in COLUMNS]
    assert medians == pytest.approx(expected, rel=2e-4)


def test_scatter_changes_with_magnitude_distance_and_ground():
    rjb_km = np.array([0, 110, np.sqrt(110 * 270), 290, 0, 0])
    shaking = model(5).at("pga", rjb_km, np.array([760, 760, 760, 760, np.sqrt(225 * 300), 180]))
    assert shaking.tau == pytest.approx([(0.398 + 0.348) / 2] * 6)
    assert shaking.phi - (0.695 + 0.495) / 2 == pytest.approx([0, 0, 0.05, 0.1, -0.035, -0.07])


def test_hard_rock_is_linear_up_to_the_limiting_velocity():
    median = model().at("pgv", np.zeros(4), np.array([760, 1000, 1300, 1500.0])).median
    assert np.exp(median - median[0]) == pytest.approx((np.array([760, 1000, 1300, 1300]) / 760) ** -0.84)


def test_the_inter_event_shares_that_the_docs_quote():
    shakings = [model(5.5).at(im, np.array([100.0]), np.array([300.0])) for im in COLUMNS]
    shares = np.concatenate([s.tau**2 / (s.tau**2 + s.phi**2) for s in shakings])
    assert (shares.min(), shares.max()) == pytest.approx((0.14, 0.33), abs=0.005)


@pytest.mark.parametrize(
    ("settings", "east_km", "message"),
    [
        ({"vs30": None}, 0, "rock"),
        ({"magnitude": 9}, 0, "magnitude reaches 9"),
        ({"vs30": 100}, 0, "Vs30 in m/s reaches 100"),
        ({}, 400, "distance in km reaches 400"),
    ],
)
def test_warnings(settings, east_km, message):
    with pytest.warns(notes.NetriskWarning, match=message):
        model(**{"vs30": 400} | settings).shaking(sites(from_km([(east_km, 0)])), Measure("pgv"))


@pytest.mark.parametrize(
    ("settings", "im", "message"),
    [
        ({"type": "interface"}, "pga", "crustal earthquakes only"),
        ({"mechanism": "strike slip"}, "pga", "Did you mean 'strike-slip'"),
        ({"region": "Japan"}, "pga", "Did you mean 'japan'"),
        ({}, "sa(2)", r"needs sa\(2.0\)"),
    ],
)
def test_bad_input(settings, im, message):
    with pytest.raises(InputError, match=message):
        model(**settings).shaking(sites(), Measure.parse(im))
