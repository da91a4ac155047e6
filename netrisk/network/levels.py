"""Which lines are bridges, tunnels or on another level, and which way traffic runs on them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Flags, Ints
from netrisk.gis.cells import as_flag, as_id, plain
from netrisk.gis.features import Features

_USUAL_COLUMNS = {"bridge": ("bridge",), "tunnel": ("tunnel",), "level": ("layer", "level")}
_DIRECTIONS = {
    **dict.fromkeys(("ft", "forward"), 1),
    **dict.fromkeys(("-1", "tf", "reverse", "backward"), -1),
    **dict.fromkeys(("b", "both", "reversible", "alternating"), 0),
}


@dataclass(frozen=True)
class Levels:
    """For each line: a code that is 0 on the ground and equal on one level, and whether it is a structure."""

    code: Ints
    structure: Flags


def levels(features: Features, bridge: str | None, tunnel: str | None, level: str | None) -> Levels:
    """From the named columns, or else from columns with OpenStreetMap's names. ``""`` names none."""
    marks = {}
    for key, name in {"bridge": bridge, "tunnel": tunnel, "level": level}.items():
        found = features.find(_USUAL_COLUMNS[key]) if name is None else name
        marks[key] = np.zeros(len(features), int)
        if not found:
            continue
        codes, cells = pd.factorize(features.column(key, found).astype(str), use_na_sentinel=False)
        if key != "level":
            marks[key] = np.array([_marks_structure(cell) for cell in cells], int)[codes]
        elif name or _are_storeys([_level(cell) for cell in cells], codes):
            marks[key] = pd.factorize(pd.Series([0, *map(_level, cells)], dtype=object))[0][1:][codes]
        elif len(cells) > 1:
            notes.assume(
                f"{features.source}: column '{found}' was not taken for heights. `level` can name it."
            )
        if not name and marks[key].any():
            notes.assume(
                f"{features.source}: column '{found}' was taken to give each line's {key}. "
                f'{key} = "" turns that off.'
            )
    return Levels(
        4 * marks["level"] + 2 * marks["tunnel"] + marks["bridge"], marks["bridge"] + marks["tunnel"] > 0
    )


def _are_storeys(values: list[object], codes: Ints) -> bool:
    """Small whole numbers, some on the ground. A CAD drawing's layers and a road's class are not."""
    small = np.array([isinstance(value, int) and abs(value) < 10 for value in values])
    return 0 in values and bool(small[codes].mean() >= 0.9)


def _blank(cell: object) -> bool:
    return plain(cell).lower() in ("", "none", "nan", "<na>")


def _level(cell: object) -> object:
    return 0 if _blank(cell) else as_id(cell)


def _marks_structure(cell: object) -> bool:
    """Any word but a "no" does: yes, viaduct, culvert, a bridge's name."""
    return not (_blank(cell) or as_flag(cell) is False or plain(cell).upper() == "F")


def directions(features: Features, oneway: str | None, directed: bool) -> Ints:
    """1 where traffic follows the line, -1 where it runs against it, and 0 for both ways."""
    if not oneway:
        if not directed and (unused := features.find(["oneway"])):
            notes.assume(f'{features.source}: every link is two-way. oneway = "{unused}" would change that.')
        return np.full(len(features), int(directed))
    column = features.column("oneway", oneway)
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    words = [str(as_id(cell)).lower() for cell in cells]
    ways = [
        0 if _blank(c) else _DIRECTIONS.get(word, as_flag(c)) for c, word in zip(cells, words, strict=True)
    ]
    if {"ft", "tf"} & set(words):  # Beside these, N means closed both ways and not "no".
        ways = [None if word == "n" else way for word, way in zip(words, ways, strict=True)]
    if "b" in words:  # Geofabrik's shapefiles: from, to or both. Alone, F and T could be false and true.
        ways = [{"f": 1, "t": -1}.get(word, way) for word, way in zip(words, ways, strict=True)]
    features.refuse(
        np.array([way is None for way in ways])[codes],
        column,
        "`oneway` takes yes, 1 or FT along the line; -1 or TF against it; no, 0, B or nothing for both ways. "
        "Leave closed roads out with `where`.",
    )
    return np.asarray(np.array(ways, int)[codes])
