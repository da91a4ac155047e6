"""Ordered damage states, from lists of parameters and from a table of curves."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from netrisk import Components, Given, Hazard, InputError, Lognormal, simulate
from netrisk.fragility.basic import CurveTable
from netrisk.gis.layers import read_features

PARTS = pd.DataFrame({"kind": ["new", "Old", "new"], "strong": [90, 100, 110]})
HEADER = "class,state,median,beta\n"


def table(tmp_path, text, **settings):
    (tmp_path / "curves.csv").write_text(text)
    model = CurveTable(file=tmp_path / "curves.csv", **{"class_": "kind", "im": "pgv"} | settings)
    return model.curves(read_features(PARTS))


@pytest.mark.parametrize(("closes", "median"), [(None, 40), ("down", PARTS["strong"].to_numpy())])
def test_the_closing_state_sets_the_chance_of_failure(closes, median):
    model = Lognormal("pgv", [40, "strong"], 0.4, states=["cracked", "down"], closes=closes)
    result = simulate(
        None, Components(PARTS, fragility=model), Hazard(Given("pgv", 70, 0, 0.3), "full"), trials=40_000
    )
    assert result.components["p_fail"].to_numpy() == pytest.approx(
        special.ndtr(np.log(70 / median) / 0.5), abs=0.01
    )


def test_restoration_times_for_each_component_and_state():
    model = Lognormal("pgv", (40, 80), (0.3, 0.4), restoration_days=[2, "strong"], restoration_sd_days=1)
    found = model.curves(read_features(PARTS))
    assert found.states == ("ds1", "ds2")
    assert found.restoration_days.mean.tolist() == [[2, 90], [2, 100], [2, 110]]
    assert found.restoration_days.sd.tolist() == [[1, 1]] * 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"median": [95, "strong"]}, "row 0: the medians are out of order"),
        ({"median": []}, "empty list"),
        ({"beta": [0.3]}, "beta has 1 values and median has 2"),
        ({"states": ["a", "a"]}, "2 different names"),
        ({"closes": "down"}, "ds1, ds2"),
        ({"restoration_sd_days": 1}, "Give restoration_days"),
    ],
)
def test_bad_lists(settings, message):
    with pytest.raises(InputError, match=message):
        Lognormal(**{"im": "pgv", "median": [40, 80], "beta": 0.4} | settings).curves(read_features(PARTS))


def test_a_table_matches_states_by_name(tmp_path):
    text = (
        "class,state,median,beta,restoration_days,restoration_sd_days,loss_ratio\n"
        "old,cracked,0.4,0.5,3,1,0.1\nnew,down,1.5,0.3,50,9,0.9\nold,down,0.8,0.6,60,8,1\nnew,cracked,0.9,0.2,2,0,0\n"
    )
    found = table(tmp_path, text, unit="m/s", closes="down")
    assert (found.states, found.closes) == (("cracked", "down"), 1)
    assert np.exp(found.median) == pytest.approx(np.array([[90, 150], [40, 80], [90, 150]]))
    assert found.beta[:2].tolist() == [[0.2, 0.3], [0.5, 0.6]]
    assert found.restoration_days.mean[:2].tolist() == [[2, 50], [3, 60]]
    assert found.restoration_days.sd[:2].tolist() == [[0, 9], [1, 8]]
    assert found.loss_ratios[:2].tolist() == [[0, 0.9], [0.1, 1]]


def test_a_table_of_one_state_and_one_class_for_all(tmp_path):
    found = table(tmp_path, "class,median,beta\n1,40,0.5\n2,90,0.5\n", class_=2)
    assert np.exp(found.median) == pytest.approx(np.full((3, 1), 90))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("old,a,40,0.5\n", "rows 0, 2: column 'kind' holds 'new'"),
        ("old,a,40,0.5\nold,a,50,0.5\n", "line 3: class old has this state twice"),
        ("old,a,40,0.5\nnew,b,50,0.5\n", "line 3: this class has the states b"),
        ("old,a,40,0.5\nold,b,30,0.5\n", "line 3: the median is below"),
        ("old,a,40,0.5\nnew,a,,0.5\n", "line 3: column 'median' holds nothing"),
    ],
)
def test_bad_tables(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, HEADER + rows)
