"""Hazus's tunnels, pumps, tanks and substations."""

import numpy as np
import pandas as pd
import pytest

from netrisk import InputError, notes
from netrisk.fragility.hazus_facilities import HazusPump, HazusSubstation, HazusTank, HazusTunnel
from netrisk.gis.layers import read_features
from netrisk.measures import GAL_PER_G


def curves(model, **columns):
    return model.curves(read_features(pd.DataFrame(columns or {"id": [1]})))


def assert_tabulated(found, path, names):
    table = pd.read_csv(path, index_col="ID").loc[names].dropna(axis=1)
    assert set(table["Demand-Type"]) == {"Peak Ground Acceleration"}
    assert str(found.measure) == "pga"
    assert np.exp(found.median) / GAL_PER_G == pytest.approx(table.filter(like="Theta_0").to_numpy())
    assert found.beta == pytest.approx(table.filter(like="Theta_1").to_numpy())


def test_tunnels_are_as_tabulated(data):
    found = curves(HazusTunnel("kind"), kind=["Bored", "Cut and cover"])
    assert_tabulated(found, data / "hazus_fragility/transportation.csv", ["HTU.GS.1", "HTU.GS.2"])
    assert found.states[found.closes] == "moderate"


def test_substations_are_as_tabulated(data):
    found = curves(
        HazusSubstation("kv", "tied"), kv=np.repeat(["low", "medium", "high"], 2), tied=["yes", "no"] * 3
    )
    assert_tabulated(
        found, data / "hazus_fragility/power.csv", [f"EP.S.{v}.{a}" for v in "LMH" for a in "AU"]
    )


@pytest.mark.parametrize(
    ("model", "kind"),
    [(HazusPump, "small"), (HazusPump, "medium"), (HazusTank, "concrete"), (HazusTank, "steel")],
)
def test_states_are_in_order_and_anchoring_strengthens(model, kind):
    found = curves(model(kind, "tied"), tied=[False, True])
    assert (np.diff(found.median) > 0).all()
    assert (found.median[1] >= found.median[0]).all()
    assert found.median[1, 0] > found.median[0, 0]
    assert found.restoration_days.mean.shape == found.restoration_days.sd.shape == (2, 4)


def test_equipment_is_assumed_unanchored():
    with notes.collecting() as said:
        found = curves(HazusTank("steel"))
    assert np.exp(found.median[0]) / GAL_PER_G == pytest.approx([0.15, 0.35, 0.68, 0.95])
    assert any("unanchored" in note for note in said.assumptions)


def test_bad_input():
    with pytest.raises(InputError, match=r"row 1: column 'kind' holds 'plastic'.*concrete, steel, wood"):
        curves(HazusTank("kind"), kind=["steel", "plastic"])
    with pytest.raises(InputError, match="closes = 'extensive'"):
        HazusTunnel("bored", closes="extensive")
