from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from netrisk import notes
from netrisk.analysis.safety.classes import LABELS, class_index, lower_limit, reported
from netrisk.analysis.safety.profile import inspection_order, score_line
from netrisk.analysis.safety.score import safety_score
from netrisk.errors import InputError


def history(*rows):
    return pd.DataFrame(rows, columns=["event", "km", "intensity", "damaged"])


def today(*rows):
    return pd.DataFrame(rows, columns=["km", "intensity"])


def test_the_reference_scores():
    found = safety_score([0, 1, 10, 28, 100, 50, 200], [0, 0, 0, 0, 0, 1, 3])
    assert found == pytest.approx(
        [0.05, 0.223607, 0.761596, 0.901855, 0.970775, 0.911991, 0.962433], abs=5e-7
    )


@given(st.integers(0, 5000), st.integers(0, 50), st.floats(0.5, 0.999), st.integers(1, 4), st.integers(1, 4))
def test_the_score_meets_the_binomial_identity(intact, damaged, confidence, a, b):
    score = safety_score(intact, damaged, confidence, (a, b))
    assert stats.binom.sf(intact + a - 1, intact + damaged + a + b - 1, score) == pytest.approx(
        1 - confidence
    )


@pytest.mark.parametrize(
    "arguments", [(-1, 0), (np.nan, 0), (1, 0, 95), (1, 0, 0.95, (0, 1)), (1, 0, 0.95, 1)]
)
def test_bad_counts_and_beliefs(arguments):
    with pytest.raises(InputError):
        safety_score(*arguments)


def test_rounding_agrees_with_decimal_arithmetic():
    exact = [Decimal(n) / 1000 for n in range(7500)]
    rounded = [x.quantize(Decimal("0.01"), ROUND_HALF_UP).quantize(Decimal("0.1"), ROUND_DOWN) for x in exact]
    assert reported([float(x) for x in exact]).tolist() == [float(x) for x in rounded]


@pytest.mark.parametrize(
    ("label", "spellings"),
    {
        "0": [-1.2, 0.494, "震度0"],
        "4": [3.495, 4.494, "4", "震度４"],
        "5 lower": [
            4.495,
            4.994,
            "5弱",
            "5-",
            "５－",
            "5−",
            "震度5弱",
            "5 Lower",
            "5-lower",
            "lower 5",
            "5L",
        ],
        "5 upper": [4.995, 5, "5", "５強", "5+", "５＋", "5 upper", "5-upper", "5_upper", "5 (upper)"],
        "6 lower": [5.495, 5.99, "6 lower", "6弱"],
        "6 upper": [6, 6.494, "6強", "Shindo 6+"],
        "7": [6.495, 7, "震度7"],
    }.items(),
)
def test_classes(label, spellings):
    assert {LABELS[class_index(lower_limit("intensity", each))] for each in spellings} == {label}
    assert set(score_line(history(), today(*((0, each) for each in spellings)))["class"]) == {label}


@pytest.mark.parametrize("cell", ["震度5", "4強", "7-", "-5", "", None, 45, "5弱以上", "VI"])
def test_what_is_no_intensity_is_refused_by_row(cell):
    with pytest.raises(InputError, match="row 1: column 'intensity'"):
        score_line(history(), today((0, 4.2), (1, cell)))


@pytest.mark.parametrize(("cells", "told"), [([4, 5], True), (["5弱", "6"], True), ([4.2, 5.0], False)])
def test_a_bare_5_or_6_among_classes_is_told(cells, told):
    with notes.collecting() as noted:
        score_line(history(), today(*enumerate(cells)))
    assert any("bare 5 or 6" in text for text in noted.warnings) == told


@pytest.mark.parametrize(
    ("rules", "inside", "outside"),
    [
        ({}, [10, 19.999], [9.999, 20]),
        ({}, [-10, -0.001], [0, -10.001]),
        ({"section_km": 0.1}, [0.3, 0.399], [0.299, 0.4]),
        ({"section_origin_km": 8.61}, ["78k610m", 88.6], [78.6, "88+610"]),
    ],
)
def test_a_section_has_its_start_and_not_its_end(rules, inside, outside):
    scores = score_line(
        history(("a", inside[0], 4, 0)), today(*((km, 4) for km in inside + outside)), **rules
    )
    assert scores["n_intact"].tolist() == [1, 1, 0, 0]


LEVELS = st.sampled_from([4.0, 4.7, 5.2, 5.7])
ROWS = st.tuples(st.sampled_from("abc"), st.integers(0, 25), LEVELS, st.booleans())


@given(st.lists(ROWS, max_size=40), st.booleans(), st.sampled_from(["structures", "earthquakes"]))
def test_counts_agree_with_going_through_the_rows(rows, pool, count):
    points = [(km, level) for km in (25, 3, 10, 77) for level in (4.0, 4.7, 5.2, 5.7)]
    scores = score_line(history(*rows), today(*points), pool=pool, count=count)
    for (km, level), found in zip(points, scores.itertuples(), strict=True):
        near = [row for row in rows if row[1] // 10 == km // 10]
        intact = [e for e, _, i, harm in near if not harm and (i >= level if pool else i == level)]
        damaged = [e for e, _, i, harm in near if harm and (i <= level if pool else i == level)]
        assert found.n_quakes == len({*intact, *damaged})
        if count == "earthquakes":
            intact, damaged = set(intact) - set(damaged), set(damaged)
        assert (found.km, found.n_intact, found.n_damaged) == (km, len(intact), len(damaged))
        assert found.n_weaker == sum(harm and i < level for _, _, i, harm in near)
        assert np.nan_to_num(found.strongest) == max((row[2] for row in near), default=0)


def test_inspection_order():
    past = history(("a", 5, 4.7, 0), ("b", 5, 4.7, 0), ("a", 15, 4.7, 0), ("a", 16, 4, 0))
    scores = score_line(past, today((5, 4.7), (12, 4.0), (15, 4.7), (25, 2.0), (35, 5.2), (45, 6.1)))
    assert inspection_order(scores)["from_km"].tolist() == [40, 30, 20, 10, 0]
    assert inspection_order(scores, "5弱")["from_km"].tolist() == [40, 30, 10, 0, 20]


@pytest.mark.parametrize(
    ("past", "message"),
    [
        (history(("a", 1, 4, 0), ("a", 1, 4, 0)), "row 1: each repeats"),
        (history(("a", 1500, 4, 0)), "none of the sections"),
        (history(("a", 1, 4.1, 0), ("a", 2, 4.2, 0), ("a", 3, 4.3, 0)), "counts as past experience"),
    ],
)
def test_a_suspect_history_is_told(past, message):
    with pytest.warns(notes.NetriskWarning, match=message):
        score_line(past, today((1, 4.1), (2, 4.2), (3, 4.3)))


@pytest.mark.parametrize(
    ("past", "message"),
    [
        (history(("a", 1, 4, None)), "'damaged' holds nothing"),
        (history((None, 1, 4, 0)), "Name the earthquake"),
        (history(("a", "x", 4, 0)), "Write kilometres"),
        (history(("a", 1, 4, 0)).drop(columns="km"), "no column 'km'"),
        (history(("a", 1, 4, 0)).rename(columns={"km": "キロ程(m)"}), "in metres"),
        (history(("a", 1, 4, 0)).assign(netrisk_format=2), "Upgrade"),
    ],
)
def test_a_bad_history_is_refused(past, message):
    with pytest.raises(InputError, match=message):
        score_line(past, today((1, 4)))


def test_the_public_functions_take_plain_arguments():
    assert type(safety_score(1, 0)) is float
    with pytest.raises(InputError, match="one shape"):
        safety_score([1, 2], [0, 0, 0])
    past, today = history(("a", 1, 4, 0), ("b", 1, 4, 1)), pd.DataFrame({"km": [2], "intensity": 4})
    assert score_line(past, today, event="B")["score"].item() == pytest.approx(0.05**0.5)
