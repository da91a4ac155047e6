"""Which way traffic runs on each line, in the dialects of OpenStreetMap, GIS vendors and routing tools."""

import re

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError
from netrisk.gis.cells import as_flag, as_id
from netrisk.gis.features import Features
from netrisk.gis.osm import IMPLIED_ONEWAY
from netrisk.network.levels import distinct_cells

FORWARD, BOTH, BACKWARD = 1, 0, -1
_UNREADABLE = 2

_REVERSE_COSTS = {
    "reverse_cost": "cost",
    "reverse_co": "cost",
    "rev_cost": "cost",
    "rcost": "cost",
    "reverse_cost_s": "cost_s",
}
"""pgRouting's columns for the cost against a line, each with the one for the cost along it."""
_PROHIBITIVE_COST = 1_000_000  # osm2po writes this where pgRouting expects a negative cost.
_FROM_TO_COLUMNS = ("dir_travel", "dir_of_travel")
_USUAL_COLUMNS = (
    *_REVERSE_COSTS,
    *("oneway", "one_way", "is_oneway", "一方通行"),
    *_FROM_TO_COLUMNS,
    *("direction", "directed", "dir_flag", "dir", "directionality", "trafdir", "travel_direction"),
)
_WORDS = {
    word: way
    for way, words in {
        FORWARD: "ft ab forward with oneway indirection 順方向 正方向",
        BACKWARD: "-1 tf ba reverse reversed backward against inoppositedirection 逆方向",
        BOTH: "b tw both bothways bothdirections twoway reversible alternating unknown 双方向 両方向",
    }.items()
    for word in words.split()
}


def directions(features: Features, oneway: str | None, directed: bool) -> Ints:
    """1 where traffic follows the line, -1 where it runs against it, and 0 for both ways."""
    if not oneway:
        return np.full(len(features), int(directed))
    column = features.column("oneway", oneway)
    if costs := _costs(features, oneway):
        along, against = ((cost >= 0) & (cost != _PROHIBITIVE_COST) for cost in costs)
        cure = "Both costs close the link. Leave closed roads out with `where`."
        features.refuse(~along & ~against, column, cure)
        return np.asarray(along.astype(int) - against)
    codes, cells = distinct_cells(column)
    words = {_word(value) for cell in cells for value in cell}
    meanings = _meanings(features, str(column.name).lower(), words)
    way = np.array([_way(cell, meanings) for cell in cells], int)[codes]
    features.refuse(
        way == _UNREADABLE,
        column,
        "`oneway` takes yes, 1 or FT along the line; -1 or TF against it; no, 0, B or nothing for both ways. "
        "Leave closed roads out with `where`.",
    )
    if {"ft", "tf"} & words:  # ArcGIS's own word for both ways is a blank.
        return np.asarray(way)
    implied = np.array([not cell for cell in cells])[codes] & _implied_by_tags(features)
    if implied.any():
        notes.assume(
            f"{features.label(implied)}: roundabouts or motorways with nothing in column '{column.name}', so "
            "they are one-way, as in OpenStreetMap."
        )
    return np.where(implied, FORWARD, way)


def direction_column(features: Features) -> str | None:
    """The first column with a usual name that `oneway` can read, and that makes some line one-way."""
    for column in _usual_columns(features):
        way = _tried(features, column)
        if way is not None and way.any():
            return column
    return None


def note_unused_direction(features: Features, tail: Ints, head: Ints, row: Ints, directed: bool) -> None:
    """Say so if a column disagrees with every link being two-way, or one-way. ``row`` is a link's feature."""
    for column in _usual_columns(features):
        way = _tried(features, column)
        if not directed and way is None and len(set(features.table[column].astype(str))) > 1:
            notes.assume(
                f"{features.source}: every link is two-way. Column '{column}' may give directions, but "
                "`oneway` cannot read all its values."
            )
        if way is None:
            continue
        if directed:
            pairs = [pd.MultiIndex.from_arrays(ends) for ends in ((head, tail), (tail, head))]
            lost = (way[row] == BACKWARD) | ((way[row] == BOTH) & ~pairs[0].isin(pairs[1]))
            if lost.any():
                notes.warn(
                    f"{features.label(row[lost])}: column '{column}' lets traffic run against the line, but "
                    f'directed = true does not. oneway = "{column}" in its place would follow the column.'
                )
            return
        if way.any():
            notes.assume(
                f'{features.source}: every link is two-way. oneway = "{column}" would change that for '
                f"{np.count_nonzero(way):,} of its {len(way):,} features."
            )
            return


def weights(features: Features, weight: str, oneway: str | None) -> Floats:
    """Each feature's cost. Of pgRouting's two costs, that of the direction in which it can be travelled."""
    costs = _costs(features, oneway) if oneway else None
    if costs is None or features.find([weight]) != _cost_column(features, str(oneway)):
        return features.numbers("weight", weight, low=0)
    way = directions(features, oneway, False)
    if (uneven := (way == BOTH) & ~np.isclose(*costs)).any():
        notes.assume(f"{features.label(uneven)}: column '{weight}' gives the cost in both directions.")
    return np.where(way == BACKWARD, costs[1], costs[0])


def _usual_columns(features: Features) -> list[str]:
    names = {str(name).lower(): str(name) for name in features.table.columns}
    return [names[name] for name in _USUAL_COLUMNS if name in names]


def _tried(features: Features, column: str) -> Ints | None:
    try:
        return notes.unheard(directions, features, column, False)
    except InputError:
        return None


def _cost_column(features: Features, oneway: str) -> str | None:
    return features.find([_REVERSE_COSTS[str(features.find([oneway])).lower()]])


def _costs(features: Features, oneway: str) -> tuple[Floats, Floats] | None:
    """The costs along each line and against it, if ``oneway`` names pgRouting's reverse cost."""
    if str(features.find([oneway])).lower() not in _REVERSE_COSTS:
        return None
    return features.numbers("oneway", _cost_column(features, oneway) or 0), features.numbers("oneway", oneway)


def _word(value: str) -> str:
    return re.sub(r"(?<=[a-z])[\s_-]+", "", str(as_id(value)).lower())


def _meanings(features: Features, column: str, words: set[str]) -> dict[str, int]:
    """What each word means. A few mean one thing or another, by the layer's columns and other words."""
    meanings = {word: int(flag) for word in words if (flag := as_flag(word)) is not None} | _WORDS
    # HERE and Geofabrik: from, to or both. Alone, F and T could be false and true.
    from_to = "b" in words or column in _FROM_TO_COLUMNS or features.find(["fclass"])
    if column == "one_way" and features.find(["reverse_cost"]):  # osm2pgrouting: no, and reversible.
        meanings |= {"2": BOTH, "3": BOTH}
    if from_to:
        meanings |= {"f": FORWARD, "t": BACKWARD}
    if from_to or {"ft", "tf"} & words:  # Beside these, N means closed both ways and not "no".
        meanings.pop("n", None)
    return meanings


def _way(values: list[str], meanings: dict[str, int]) -> int:
    """A line that is one-way in part can be travelled to its end in that direction only."""
    ways = {meanings.get(_word(value), _UNREADABLE) for value in values} - {BOTH}
    return _UNREADABLE if len(ways) > 1 else ways.pop() if ways else BOTH


def _implied_by_tags(features: Features) -> Flags:
    implied = np.zeros(len(features), bool)
    for tag, values in IMPLIED_ONEWAY.items():
        if found := features.find([tag]):
            codes, cells = distinct_cells(features.table[found])
            implied |= np.array([not set(values).isdisjoint(cell) for cell in cells])[codes]
    return np.asarray(implied)
