"""Which lines are bridges, tunnels or on another level: by their columns, and by their Z values."""

import re
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.gis.cells import as_flag, as_id, plain
from netrisk.gis.features import Features
from netrisk.gis.lines import Lines

_FLAG_COLUMNS = ("road_flags", "rail_flags")
"""Overture Maps lists is_bridge and is_tunnel in one column, among other flags."""
_USUAL_COLUMNS = {
    "bridge": ("bridge", *_FLAG_COLUMNS),
    "tunnel": ("tunnel", *_FLAG_COLUMNS),
    "level": ("layer", "level"),
}
_DRAWING_ORDER = ("z_order", "zorder")
_BLANKS = ("", "none", "nan", "<na>", "null", "<null>")
_LIST = re.compile(r"\[(.*)\]|\{(.*)\}|\([0-9]+:(.*)\)|(.*;.*)", re.DOTALL)
_NO_DATA = (9999.0, 32767.0, 65535.0, 99999.0)
_LOWEST, _HIGHEST = -999.0, 100_000.0
_USUAL_DECK, _HIGHEST_DECK = 20.0, 40.0
"""Above the ground, in Z's own unit, which may be feet."""


@dataclass(frozen=True)
class LinkLevels:
    """The marks on each line."""

    bridge: Flags
    tunnel: Flags
    level: Ints
    """0 on the ground, and equal for lines on one level. It does not say which level is higher."""

    @property
    def code(self) -> Ints:
        """0 for a line on the ground, and equal for lines that agree in all three marks."""
        return np.asarray(4 * self.level + 2 * self.tunnel + self.bridge)

    @property
    def structure(self) -> Flags:
        """Whether each line is a bridge or a tunnel."""
        return self.bridge | self.tunnel

    def take(self, rows: Ints) -> "LinkLevels":
        """The marks of some of the lines."""
        return LinkLevels(self.bridge[rows], self.tunnel[rows], self.level[rows])


def level_columns(
    features: Features, bridge: str | None = None, tunnel: str | None = None, level: str | None = None
) -> dict[str, str]:
    """The column for each mark: the one named, or else one with OpenStreetMap's name. ``""`` is none."""
    columns = {}
    for key, name in {"bridge": bridge, "tunnel": tunnel, "level": level}.items():
        if name is None:
            columns[key] = _usual_column(features, key)
        else:
            columns[key] = name and str(features.column(key, name).name)
    if columns["level"].lower() in _DRAWING_ORDER:
        notes.warn(
            f"{features.source}: column '{columns['level']}' is the order in which roads are drawn, by their "
            "class, so it was not used for levels. Remove `level`, or name a column such as 'layer'."
        )
        columns["level"] = _usual_column(features, "level")
    return columns


def levels(
    features: Features, bridge: str | None = None, tunnel: str | None = None, level: str | None = None
) -> LinkLevels:
    """The marks in the columns that `level_columns` gives."""
    columns = level_columns(features, bridge, tunnel, level)
    marks = {key: _marks(features, key, name) for key, name in columns.items()}
    return LinkLevels(marks["bridge"] > 0, marks["tunnel"] > 0, marks["level"])


def distinct_cells(column: pd.Series) -> tuple[Ints, list[list[str]]]:
    """Each row's number among the distinct cells, and the values in each of those, without blanks.

    A cell lists several values where ways were merged into one line, as OSMnx does.

    >>> distinct_cells(pd.Series(["['yes', 'no']", None, "1;2", "(2:a,b)", "yes"]))[1]
    [['yes', 'no'], [], ['1', '2'], ['a', 'b'], ['yes']]
    """
    codes, cells = pd.factorize(column.astype(str), use_na_sentinel=False)
    return codes, [_values(plain(cell)) for cell in cells]


def _values(text: str) -> list[str]:
    listed = _LIST.fullmatch(text)
    parts = re.split(r"[,;\s'\"]+", listed[listed.lastindex or 0]) if listed else [text]
    return [part for part in parts if part.lower() not in _BLANKS]


def _usual_column(features: Features, key: str) -> str:
    found = features.find(_USUAL_COLUMNS[key])
    if not found or (found.lower() == "layer" and features.find(["EntityHandle"])):  # A CAD drawing's layer.
        return ""
    if key == "level" and not _are_storeys(features.table[found]):
        if features.table[found].astype(str).nunique(dropna=False) > 1:
            notes.assume(
                f"{features.source}: column '{found}' was not taken for heights. `level` can name it."
            )
        return ""
    if _marks(features, key, found).any():
        notes.assume(
            f"{features.source}: column '{found}' was taken to give each line's {key}. "
            f'{key} = "" turns that off.'
        )
    return found


def _marks(features: Features, key: str, column: str) -> Ints:
    if not column:
        return np.zeros(len(features), int)
    if key != "level" and column.lower() in _FLAG_COLUMNS:
        return np.array([f"is_{key}" in str(cell) for cell in features.table[column]], int)
    codes, cells = distinct_cells(features.table[column])
    if key == "level":
        return np.asarray(pd.factorize(pd.Series([0, *map(_level, cells)], dtype=object))[0][1:][codes])
    return np.asarray(np.array([any(map(_marks_structure, cell)) for cell in cells], int)[codes])


def _are_storeys(column: pd.Series) -> bool:
    """Small whole numbers, some on the ground. A CAD drawing's layers and a road's class are not."""
    codes, cells = distinct_cells(column)
    values = [_level(cell) for cell in cells]
    small = np.array([isinstance(value, int) and abs(value) < 10 for value in values])
    return 0 in values and bool(small[codes].mean() >= 0.9)


def _level(values: list[str]) -> object:
    """Of several levels, the one farthest from the ground."""
    found = [as_id(value) for value in values]
    if all(isinstance(level, int) for level in found):
        return max((int(level or 0) for level in found), key=lambda level: (abs(level), level), default=0)
    return " ".join(sorted(values))


def _marks_structure(value: str) -> bool:
    """Any word but a "no" does: yes, viaduct, culvert, a bridge's name."""
    return not (as_flag(value) is False or value.upper() == "F")


class Heights(NamedTuple):
    """The lines with NaN for each Z that is no height.

    A GIS fills Z with 0, but 0 may also be the ground. In doubt, it keeps apart lines that pass each other,
    as at an overpass, and not a line that ends on another, since few roads end under a bridge.
    """

    passing: Lines
    ending: Lines

    @classmethod
    def of(cls, lines: Lines, use_z: bool) -> "Heights":
        """Without ``use_z``, no Z is a height."""
        z = lines.xyz[:, 2]
        z = np.where((z <= _LOWEST) | (z >= _HIGHEST) | np.isin(z, _NO_DATA) | (not use_z), np.nan, z)
        return cls(*(_with_z(lines, np.where((z == 0) & ~kept, np.nan, z)) for kept in _ground(lines, z)))


def _ground(lines: Lines, z: Floats) -> Flags:
    """Whether 0 may be the ground, and whether level decks or ramps that rise from it show that it is."""
    first = np.flatnonzero(lines.continues)
    low, high = np.sort(np.abs([z[first], z[first + 1]]), axis=0)
    low, high = low[high > 0], high[high > 0]
    are_level, is_low = (low == high).all(), high <= _USUAL_DECK
    is_ground = (are_level and is_low.all()) or ((low == 0) & is_low).any()
    return np.array([are_level or (np.abs(z[z != 0]) <= _HIGHEST_DECK).any(), is_ground])


def _with_z(lines: Lines, z: Floats) -> Lines:
    if np.array_equal(z, lines.xyz[:, 2], equal_nan=True):
        return lines
    changed = copy(lines)
    changed.xyz = np.column_stack([lines.xy, z])
    return changed
