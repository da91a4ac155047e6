"""Whose Vs30 a station takes."""

import numpy as np
import pandas as pd
import pytest

from netrisk import Custom, Exponential, Hazard, Layer, SiMidorikawa1999, notes
from netrisk.errors import InputError
from netrisk.gis.layers import read_features
from netrisk.hazard.custom import Coefficients
from netrisk.hazard.stations import Recorded
from netrisk.measures import PGV
from netrisk.model.demand.conditioning import marginal_levels

TABLE = pd.DataFrame({"lon": [140.0, 140.3], "lat": 37.0, "pgv_cms": [50, 20], "vs30": 200})
QUAKE = {"magnitude": 6.5, "depth_km": 10, "epicenter": [140.1, 37.1]}
STIFFER = 2**-0.852


def at_the_stations(model, **settings):
    hazard = Hazard(model, Exponential(20), Layer(TABLE), nugget=0, **settings)
    mean, _ = marginal_levels(hazard, read_features(TABLE.assign(ground=400)), PGV)
    return np.exp(mean) / TABLE["pgv_cms"].to_numpy()


@pytest.mark.parametrize(
    ("vs30", "station_vs30", "factor"),
    [(400, None, 1), (400, False, 1), (400, True, STIFFER), ("ground", None, STIFFER)],
)
def test_a_site_on_a_soft_station_gets_its_record_only_if_both_are_on_one_ground(vs30, station_vs30, factor):
    with notes.collecting() as noted:
        found = at_the_stations(
            SiMidorikawa1999(**QUAKE, type="crustal", vs30=vs30), station_vs30=station_vs30
        )
    assert found == pytest.approx([factor] * 2, rel=1e-3)
    assert any("station_vs30 = false" in text for text in noted.warnings) == bool(station_vs30)
    assert any("station_vs30 = true" in text for text in noted.assumptions) == (
        factor == 1 and station_vs30 is None
    )


def test_a_model_with_no_site_term_passes_over_the_stations_ground():
    coefficients = Coefficients(a=0.58, b=0.002, c=-1.29, d=0.0028)
    model = Custom(**QUAKE, im="pgv", coefficients=coefficients, sigma=0.5, sigma_unit="ln")
    assert at_the_stations(model) == pytest.approx([1, 1], rel=1e-3)


def test_bad_peaks_positions_and_ground_are_listed_together_or_skipped(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text(
        "E,N,pgv_cms,vs30\n140,37,50,200\n140.1,37,high,200\n140.2,north,20,200\n140.3,37,20,5\n140.4,37,9e9,200\n"
    )
    model = SiMidorikawa1999(**QUAKE, type="crustal", vs30="vs30")
    with pytest.raises(InputError, match="4 of 5 rows") as caught:
        Recorded.of(Hazard(model, stations=Layer(path, lon="E", lat="N")), PGV)
    assert all(f"line {line}:" in str(caught.value) for line in (3, 4, 5, 6))
    with pytest.warns(notes.NetriskWarning, match="4 of 5 rows were left out"):
        kept = Recorded.of(Hazard(model, stations=Layer(path, lon="E", lat="N", bad_rows="skip")), PGV)
    assert list(kept.stations.table.index) == [2]
