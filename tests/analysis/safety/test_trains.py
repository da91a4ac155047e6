import pandas as pd
import pytest

import netrisk as nr
from netrisk.errors import InputError

STATIONS = pd.DataFrame({"name": ["C", "A", "B", "D"], "km": [20, 0, 10, 30]})
PAST = pd.DataFrame({"event": range(40), "km": 15, "intensity": 4.7, "damaged": 0})


def assessed(km, direction, shaking, threshold="5 lower", **keys):
    points = dict.fromkeys(range(31), 4.0) | shaking
    today = pd.DataFrame([item for item in points.items() if item[1]], columns=["km", "intensity"])
    train = pd.DataFrame({"km": [km], "direction": [direction]})
    keys |= {"trains": train, "stations": STATIONS, "inspection_intensity": threshold}
    safety = nr.Safety(history=PAST, shaking=today, **keys)
    return nr.simulate(None, analyses=safety).tables["stopped_trains"].iloc[0]


@pytest.mark.parametrize(
    ("direction", "station"),
    [
        ("increasing", "C"),
        ("+", "C"),
        ("下り", "C"),
        ("D", "C"),
        ("Decreasing", "B"),
        (-1, "B"),
        ("上り", "B"),
    ],
)
def test_directions(direction, station):
    assert assessed(14, direction, {})["station"] == station


@pytest.mark.parametrize("direction", ["up", "down", "north", None])
def test_an_unclear_direction_is_refused(direction):
    with pytest.raises(InputError, match="increasing or decreasing"):
        assessed(14, direction, {})


def test_only_what_is_ahead_counts_with_the_point_just_behind():
    assert assessed(14.5, "+", {13: 6.0, 21: 6.0})["case"] == "A"
    assert assessed(14.5, "+", {14: 6.0})["highest"] == 6.0
    assert assessed(14.5, "-", {13: 6.0})["case"] == "B-low"
    assert assessed(10, "+", {})["station"] == "C"


def test_the_threshold_follows_jma_rounding_and_the_top_of_a_class():
    assert [assessed(3, "+", {5: peak})["case"] for peak in (4.494, 4.495)] == ["A", "B-low"]
    assert [assessed(3, "+", {5: "5弱"}, limit)["case"] for limit in (4.9, 5.0)] == ["B-low", "A"]


def test_high_scores_must_hold_all_the_way():
    felt = dict.fromkeys(range(10, 20), 4.7)
    back = assessed(14, "-", felt)
    assert (back["case"], back["n_quakes"]) == ("B-high", 40)
    assert back["score_min"] == pytest.approx(0.05 ** (1 / 41))
    assert assessed(14, "-", felt, high_score=0.95)["case"] == "B-low"
    assert assessed(14, "+", felt | {20: 4.7})[["case", "at_km"]].tolist() == ["B-low", 20]


@pytest.mark.parametrize(
    ("km", "missing"), [(31, []), (22, range(27, 31)), (12, range(11, 25)), (25, range(15, 31))]
)
def test_no_station_or_no_shaking_ahead_is_never_a_good_case(km, missing):
    assert assessed(km, "+", dict.fromkeys(missing))["case"] == "unknown"
