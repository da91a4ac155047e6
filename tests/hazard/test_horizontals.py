"""Horizontal components: which one a model gives, the note where a fragility differs, and the conversion."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from netrisk import (
    Boore2014,
    Components,
    Exponential,
    Given,
    Hazard,
    HazusBridge,
    InputError,
    Lognormal,
    MorikawaFujiwara2013,
    ShakeMap,
    SiMidorikawa1999,
    notes,
    simulate,
)
from netrisk.gis.stationlist import stationlist_table
from netrisk.measures import JMA, PGV, horizontal_ratio
from netrisk.model.assets.inventory import Inventory
from netrisk.model.demand.conditioning import marginal_levels
from tests.hazard.synthetic import ORIGIN, sites, write_grid

QUAKE = {"magnitude": 6.8, "depth_km": 12, "type": "crustal", "epicenter": [140.1, 37.1], "vs30": 400}
BRIDGE = pd.DataFrame({"lon": [140.0], "lat": [37.0]})
HAZUS, OWN = HazusBridge(class_="HWB17"), Lognormal("sa(1.0)", 0.3, 0.6, unit="g")


@pytest.fixture
def shakemap(tmp_path):
    return ShakeMap(write_grid(tmp_path / "grid.xml", {"PSA10": ("%g", 25)}), sigma=0.3)


def said(hazard, fragility):
    with notes.collecting() as noted:
        Inventory.of([Components(BRIDGE, fragility=fragility, name="bridges")], None, hazard)
    return " ".join(noted.warnings), " ".join(noted.assumptions)


@pytest.mark.parametrize(("convert", "median_g"), [(None, 0.25), ("geomean", 0.25 * 0.85)])
def test_a_shakemap_is_lowered_by_15_percent_for_hazus_on_request(shakemap, convert, median_g):
    hazard, trials = Hazard(shakemap, convert_horizontal=convert), 40_000
    result = simulate(None, [Components(BRIDGE, fragility=HAZUS, name="b")], hazard, trials=trials, threads=1)
    exact = norm.cdf(np.log(median_g / 0.45) / np.hypot(0.6, 0.3))
    assert result.layers["components"]["p_fail"].iloc[0] == pytest.approx(
        exact, abs=4 * np.sqrt(exact / trials)
    )
    assert any("geometric mean" in text for text in result.summary["warnings"]) == (convert is None)


def test_each_pairing_of_a_hazard_and_a_fragility_is_noted(shakemap):
    given = Given("sa(1.0)", 0.3, unit="g")
    assert 'convert_horizontal = "geomean"' in said(Hazard(shakemap), HAZUS)[0]
    assert "by 0.78" in said(Hazard(MorikawaFujiwara2013(**QUAKE)), HAZUS)[0]
    assert "by 0.85" in said(Hazard(given, horizontal="larger"), HAZUS)[0]
    for hazard, fragility, assumed in [
        (Hazard(given), HAZUS, "which Hazus expects"),
        (Hazard(shakemap), OWN, "'bridges' is taken to be for that component"),
        (Hazard(Boore2014(**QUAKE)), HAZUS, "RotD50"),
        (Hazard(MorikawaFujiwara2013(**QUAKE)), OWN, "not confirmed at the paper"),
    ]:
        warnings, assumptions = said(hazard, fragility)
        assert "horizontal" not in warnings
        assert assumed in assumptions


def test_relabelling_a_model_is_not_taken_for_a_conversion(shakemap):
    assert "only relabels" in said(Hazard(shakemap, horizontal="geomean"), HAZUS)[0]
    with pytest.raises(InputError, match="which component this model gives"):
        Hazard(Given("pgv", 50), convert_horizontal="geomean")


def test_a_conversion_moves_neither_the_scatter_nor_the_intensity():
    plain, converted = (Hazard(SiMidorikawa1999(**QUAKE), convert_horizontal=to) for to in (None, "combined"))
    before, after = (hazard.shaking(sites(), PGV) for hazard in (plain, converted))
    assert np.r_[after.median - before.median, after.phi] == pytest.approx([0.08, *before.phi])
    assert converted.shaking(sites(), JMA).median == plain.shaking(sites(), JMA).median


@pytest.mark.parametrize(
    ("columns", "settings", "expected"),
    [
        (["geomean", "larger", "combined"], {}, 62),
        (["geomean", "larger", "combined"], {"horizontal": "geomean"}, 48),
        (["geomean", "larger", "combined"], {"convert_horizontal": "geomean"}, 48),
        (["larger"], {}, 56),
        (["larger"], {"convert_horizontal": "combined"}, 56 * np.exp(0.08)),
        (["larger"], {"convert_horizontal": "geomean"}, 56 * 0.85),
    ],
)
def test_a_site_on_a_station_gets_its_record_of_the_component_in_force(tmp_path, columns, settings, expected):
    peaks = {"geomean": 48, "larger": 56, "combined": 62}
    BRIDGE.assign(**{f"pgv_{name}_cms": peaks[name] for name in columns}).to_csv(tmp_path / "s.csv")
    hazard = Hazard(MorikawaFujiwara2013(**QUAKE), Exponential(20), tmp_path / "s.csv", nugget=0, **settings)
    with notes.collecting() as noted:
        assert np.exp(marginal_levels(hazard, sites([ORIGIN]), PGV)[0]) == pytest.approx([expected], rel=1e-4)
    assert any("biases the shaking by about -8%" in text for text in noted.warnings) == (expected == 56)


def test_the_factor_for_the_geometric_mean_is_near_that_of_real_records(data):
    table = stationlist_table(data / "yamagata_2019" / "stationlist.json.gz", PGV)
    observed = np.exp(np.log(table["pgv_geomean_cms"] / table["pgv_larger_cms"]).mean())
    assert horizontal_ratio("larger", "geomean")[0] == pytest.approx(observed, abs=0.06)
