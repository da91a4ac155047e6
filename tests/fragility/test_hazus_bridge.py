"""Hazus's bridges: classes, curves and factors, and Alameda's own inventory."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from netrisk import Components, Given, Hazard, InputError, load_study, notes, simulate
from netrisk.fragility.hazus_bridge import HazusBridge
from netrisk.gis.layers import read_features
from netrisk.measures import GAL_PER_G
from netrisk.model.assets.inventory import Inventory

BRIDGE = {
    "nbi_type": 502,
    "year": 1960,
    "spans": 3,
    "max_span_m": 15,
    "length_m": 45,
    "skew": 0,
    "state": "TN",
}


def curves(settings=None, **columns):
    return HazusBridge(**settings or {}).curves(read_features(pd.DataFrame([BRIDGE | columns])))


def in_g(found):
    return np.exp(found.median) / GAL_PER_G


def spectrum(short, long):
    return Given(measures=[Given("sa(0.3)", short, unit="g"), Given("sa(1.0)", long, unit="g")])


def test_all_28_classes_have_the_tabulated_curves(data):
    table = pd.read_csv(data / "hazus_fragility/transportation.csv", index_col="ID")
    table = table.loc[[f"HWB.GS.{number}" for number in range(1, 29)]]
    found = HazusBridge(class_="kind").curves(read_features(pd.DataFrame({"kind": range(1, 29)})))
    assert in_g(found) == pytest.approx(table.filter(like="Theta_0").to_numpy())
    assert found.beta == pytest.approx(table.filter(like="Theta_1").to_numpy())


@pytest.mark.parametrize(
    ("bridge", "classes"),  # Old elsewhere, old in California, and seismic in each.
    [
        ({"max_span_m": 151, "length_m": 151, "spans": 1}, (1, 1, 2, 2)),
        ({"spans": 1}, (3, 3, 4, 4)),
        ({"nbi_type": 101}, (5, 6, 7, 7)),
        ({"nbi_type": 205}, (10, 8, 11, 9)),
        ({"nbi_type": 204}, (10, 10, 11, 11)),
        ({"nbi_type": 302}, (12, 13, 14, 14)),
        ({"nbi_type": 302, "length_m": 19}, (24, 25, 14, 14)),
        ({"nbi_type": 410}, (15, 15, 16, 16)),
        ({"nbi_type": 402, "length_m": 19}, (26, 27, 16, 16)),
        ({"nbi_type": 506}, (17, 18, 19, 19)),
        ({"nbi_type": 606}, (22, 20, 23, 21)),
        ({"nbi_type": 607}, (22, 22, 23, 23)),
    ],
)
def test_classes(bridge, classes):
    eras = [
        {"year": year, "state": state}
        for year, state in [(1989, 47), (1974, "06"), (1990, "TN"), (1975, "CA")]
    ]
    found = HazusBridge(length_unit="m").curves(
        read_features(pd.DataFrame([BRIDGE | bridge | e for e in eras]))
    )
    assert list(found.columns["hwb"]) == [f"HWB{number}" for number in classes]


@pytest.mark.parametrize("name", ["HWB17", "hwb 17", "HWB-17", "017", 17, 17.0, "ＨＷＢ１７"])
def test_spellings_of_a_class(name):
    assert curves({"class_": "kind"}, kind=name).columns["hwb"] == ["HWB17"]
    assert curves({"class_": name}).columns["hwb"] == ["HWB17"]


@pytest.mark.parametrize(("state", "hwb"), [("CA", "HWB18"), (6, "HWB18"), ("069", "HWB18"), ("OR", "HWB17")])
def test_one_state_for_all(state, hwb):
    assert curves({"state": state}).columns["hwb"] == [hwb]


def test_skew_and_arching_by_hand():
    factor = np.sqrt(np.sin(np.radians(90 - 32))) * (1 + 0.25 / (3 - 1))
    assert in_g(curves(skew=32))[0] == pytest.approx([0.25, 0.35 * factor, 0.45 * factor, 0.70 * factor])
    assert in_g(curves(nbi_type=201))[0, 3] == pytest.approx(1.5 * (1 + 0.33 / 3))
    assert in_g(curves({"class_": 10}, spans=1))[0, 3] == pytest.approx(1.5)


@given(st.integers(1, 28), st.floats(0, 89), st.integers(1, 40))
def test_states_stay_in_order(number, skew, spans):
    assert (np.diff(curves({"class_": number}, skew=skew, spans=spans).median) >= 0).all()


def test_the_closing_state_is_stated_or_set():
    with notes.collecting() as said:
        found = curves()
    assert found.states[found.closes] == "extensive"
    assert any("'extensive' or worse" in note for note in said.assumptions)
    assert found.restoration_days.mean[0, found.closes] == 75
    assert curves({"closes": "moderate"}).closes == 1


@pytest.mark.parametrize(
    ("hwb", "skew", "short", "slight"),
    [
        (3, 0, 1.5, 0.4),
        (3, 0, 0.6, 0.8),
        (5, 0, 1.5, 0.25),
        (15, 60, 1.5, 0.375),
        (15, 60, 0.6, 0.75 * 0.5**0.5),
    ],
)
def test_the_shape_factor_moves_slight_damage_only(hwb, skew, short, slight):
    bridges = Components(pd.DataFrame({"id": [1]}), fragility=HazusBridge(class_=hwb, skew=skew))
    before = Inventory.of([bridges], None)
    after = Inventory.of([bridges], None, Hazard(spectrum(short, 0.3))).groups[0].mode
    assert in_g(after)[0, 0] == pytest.approx(slight)
    assert (after.median[:, 1:] == before.groups[0].mode.median[:, 1:]).all()


def test_a_run_applies_the_shape_factor_or_says_that_it_cannot():
    bridges = Components(pd.DataFrame({"id": [1]}), fragility=HazusBridge(class_=3, closes="slight"))

    def p_fail(ground_motion):
        return (
            simulate(None, bridges, Hazard(ground_motion, "full"), trials=40_000).components["p_fail"].item()
        )

    assert p_fail(spectrum(2.0, 0.4)) == pytest.approx(0.5, abs=0.01)
    with pytest.warns(notes.NetriskWarning, match="shape factor is taken as 1"):
        assert p_fail(Given("sa(1.0)", 0.4, unit="g")) == pytest.approx(
            special.ndtr(np.log(0.5) / 0.6), abs=0.007
        )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"nbi_type": 316}, "HWB28"),
        ({"skew": 99}, "45° is assumed"),
        ({"max_span_m": 590, "length_m": 1770}, "Set `length_unit`"),
        ({"max_span_m": 60}, "exceeds the length"),
    ],
)
def test_doubtful_input(columns, message):
    with pytest.warns(notes.NetriskWarning, match=message):
        curves(**columns)


def test_a_skew_of_90_is_unknown_among_small_angles_and_refused_among_large_ones():
    def medians(*skews):
        return HazusBridge().curves(read_features(pd.DataFrame([BRIDGE | {"skew": s} for s in skews]))).median

    with pytest.warns(notes.NetriskWarning, match="row 2: no bridge has a skew of 90"):
        assert medians(0, 20, 90) == pytest.approx(medians(0, 20, 45))
    with pytest.raises(InputError, match="subtract all its angles from 90"):
        medians(75, 60, 90)


@pytest.mark.parametrize(
    ("settings", "columns", "message"),
    [
        ({}, {"year": 66}, "all four digits"),
        ({}, {"spans": 2.5}, "whole number"),
        ({}, {"skew": 90}, "under 90°"),
        ({}, {"state": 69}, "Write CA or MP"),
        ({}, {"state": None}, "needed in every row"),
        ({}, {"max_span_m": 3551}, "3,551 m, beyond any bridge"),
        ({"state": "StateCode"}, {}, "no column 'StateCode'"),
        ({"class_": "nbi_type"}, {}, "holds '502'.*HWB1, HWB2"),
        ({"class_": "HWB29"}, {}, "neither a column nor a class"),
        ({"class_": 3, "year": 1960}, {}, "Remove one"),
        ({"closes": "severe"}, {}, "closes = 'severe'"),
        ({"length_unit": "yd"}, {}, "length_unit = 'yd'"),
    ],
)
def test_bad_input(settings, columns, message):
    with pytest.raises(InputError, match=message):
        curves(settings, **columns)


def test_an_inventory_item_that_is_missing_is_named():
    with pytest.raises(InputError, match="`year` is needed"):
        HazusBridge().curves(read_features(pd.DataFrame([BRIDGE]).drop(columns="year")))


ALAMEDA = """
trials = 20_000
[network]
links = "{data}/alameda-roads-bridges/ProcessedRoadNetworkRoads.geojson"
id = "id"
[hazard]
model = "shakemap"
grid = "{data}/shakemap_loma_prieta_1989/grid.xml"
sigma = 0.5
[[components]]
file = "{data}/alameda-roads-bridges/hwy_inventory.geojson"
where = "type = 'Bridge'"
id = "StructureNumber"
links = "RoadID"
[components.fragility]
model = "hazus-bridge"
nbi_type = "BridgeClass"
year = "YearBuilt"
spans = "NumOfSpans"
max_span_m = "MaxSpanLength"
length_m = "StructureLength"
skew = "Skew"
state = "StateCode"
"""


@pytest.mark.filterwarnings("ignore::netrisk.notes.NetriskWarning")
def test_alameda_runs_with_bridges_classified_from_its_own_inventory(data, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(ALAMEDA.format(data=data.as_posix()))
    with pytest.raises(InputError, match="set `length_unit`"):
        load_study(study).run()
    study.write_text(study.read_text() + 'length_unit = "in"')
    loaded = load_study(study)
    bridges = loaded.run().components
    assert list(bridges["hwb"]) == ["HWB10", "HWB18", "HWB28", "HWB28", "HWB3", "HWB3"]

    extensive_g = np.array([1.1 * 1.11, 0.6 * 1.125, 1.2, 1.2, 1.2 * np.cos(np.radians(3)) ** 0.5, 1.2])
    sa = loaded.hazard.shaking(read_features(bridges), curves().measure).median
    exact = special.ndtr((sa - np.log(extensive_g * GAL_PER_G)) / np.hypot(0.5, 0.6))
    assert (abs(bridges["p_fail"] - exact) < 4 * np.sqrt(exact * (1 - exact) / 20_000)).all()
