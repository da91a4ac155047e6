"""Rows of a layer or table that remember where they came from, so that every error can say."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.errors import InputError, listing, require_range, suggestion
from netrisk.gis.cells import Id, as_flag, column_ids, column_numbers, plain
from netrisk.gis.delimited import SEPARATORS
from netrisk.gis.geodesy import Frame

POINTS = (shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT)
LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
NAME_BYTES = 10
"""The longest column name that a shapefile holds."""
ROWS_NAMED = 8
"""How many rows the start of a message names."""


class BadRowsError(InputError):
    """Some ``rows`` of a ``source`` cannot be used, whatever the others hold."""

    source: str
    rows: pd.Index

    @classmethod
    def of(cls, source: str, noun: str, rows: pd.Index, problem: str) -> "BadRowsError":
        """The error for rows that are known by these labels."""
        error = cls(f"{_label(source, noun, rows)}: {problem}")
        error.source, error.rows = source, rows.unique()
        return error

    @classmethod
    def listed(cls, source: str, noun: str, rows: Sequence[int], problem: str) -> list["BadRowsError"]:
        """The error for these rows in a list, which is empty if there are none."""
        return [cls.of(source, noun, pd.Index(rows), problem)] if rows else []


def _label(source: str, noun: str, rows: pd.Index) -> str:
    names = rows.unique()
    return f"{source}, {noun}{'s' if len(names) > 1 else ''} {listing(names, ROWS_NAMED)}"


def holding(cells: pd.Series) -> str:
    """What some cells of a column hold, for a message."""
    values = dict.fromkeys(repr(str(cell).strip()[:80]) if plain(cell) else "nothing" for cell in cells)
    return f"column '{cells.name}' holds {listing(values, 4)}"


def _folded(name: str) -> str:
    """A column's name without what people vary: case, width, and spaces or line breaks for underscores."""
    return re.sub(r"[\s_]+", "_", plain(name).lower())


@dataclass(frozen=True)
class Features:
    """A table with geometry, which may be missing. Its index names each row in the ``source``."""

    table: gpd.GeoDataFrame
    source: str
    noun: str = "feature"
    """What the index counts: features of a layer, lines of a file, links or nodes."""
    written: Mapping[str, pd.Series] = field(default_factory=dict, repr=False, compare=False)
    """The file's own text for columns that became numbers, in which 1.10 is not yet 1.1."""
    holds: str = "features"
    """What the rows are read as, which decides where a table's positions are sought.

    "lines", and "references" to nodes or links, have none under unusual names. Only "points" take theirs
    from mesh codes.
    """
    unplaced: tuple[tuple[pd.Index, str], ...] = field(default=(), repr=False, compare=False)
    """Rows whose position could not be read, and the problem to report if it is needed."""
    skipped: int = 0
    """How many bad rows of the source were left out."""

    def __len__(self) -> int:
        return len(self.table)

    @property
    def geometry(self) -> Array:
        """Shapely objects, or None."""
        return np.asarray(self.table.geometry.array)

    @property
    def is_blank(self) -> Flags:
        """The rows whose geometry is missing or empty."""
        return np.asarray(shapely.is_missing(self.geometry) | shapely.is_empty(self.geometry))

    @property
    def is_line(self) -> Flags:
        """The rows that are drawn as lines."""
        return np.isin(shapely.get_type_id(self.geometry), LINES) & ~self.is_blank

    def take(self, rows: Ints | Flags) -> "Features":
        """Some of the rows, by position or by mask."""
        return replace(self, table=self.table.iloc[rows])

    def label(self, rows: Ints | Flags) -> str:
        """Rows as a message names them: ``roads.shp, features 3, 7``."""
        return _label(self.source, self.noun, self.table.index[rows])

    def error(self, rows: Ints | Flags, problem: str) -> BadRowsError:
        """The error to raise for rows that are invalid themselves, so that they can be listed or skipped."""
        return BadRowsError.of(self.source, self.noun, self.table.index[rows], problem)

    def find(self, names: Iterable[str]) -> str | None:
        """The first of these columns that exists. Case and width matter only between look-alikes."""
        columns = [str(column) for column in self.table.columns if column != "geometry"]
        folded = {_folded(column): column for column in reversed(columns)}
        for name in names:
            if found := name if name in columns else folded.get(_folded(name)) or self._cut(name, folded):
                return found
        return None

    def _cut(self, name: str, folded: dict[str, str]) -> str | None:
        """The shapefile column that this name became when it was cut to ten bytes."""
        if ".shp" not in self.source.lower():
            return None
        for codec in ("utf-8", "cp932", "cp1252"):
            whole = name.encode(codec, "replace")
            cut, stem = (_folded(whole[:n].decode(codec, "ignore")) for n in (NAME_BYTES, NAME_BYTES - 2))
            if len(whole) <= NAME_BYTES or cut not in folded:
                continue
            numbered = re.compile(f"({re.escape(stem)}|{re.escape(cut)}).?_[0-9]")
            if rivals := [folded[other] for other in folded if other != cut and numbered.fullmatch(other)]:
                raise InputError(
                    f"{self.source}: a shapefile cuts names to ten bytes, so '{name}' could be any of the "
                    f"columns {listing([folded[cut], *rivals])}. Name the right one."
                )
            notes.assume(f"{self.source}: column '{folded[cut]}' was taken for '{name}', cut to ten bytes.")
            return folded[cut]
        return None

    def column(self, key: str, name: str) -> pd.Series:
        """The column that the setting ``key`` names."""
        found = self.find([name])
        if found is None:
            known = [column for column in self.table.columns if column != "geometry"]
            is_bare = ".shp" in self.source.lower() and set(known) <= {"src_fid"}
            cure = "It has none at all: is its .dbf file beside it?" if is_bare else suggestion(name, known)
            if len(known) == 1 and self.noun == "line" and name.lower() in known[0].lower():
                cure = f"It was read as one column, '{known[0]}'. Separate the cells with {SEPARATORS}."
            raise InputError(f"{self.source}: has no column '{name}' for `{key}`. {cure}")
        return self.table[found]

    def id_cells(self, key: str, name: str) -> pd.Series:
        """`column`, for ids: spelt as in the file, though every cell may look like a number."""
        column = self.column(key, name)
        text = self.written.get(str(column.name))
        if text is None or column.dtype.kind not in "iuf":
            return column
        if not text.index.equals(column.index):
            if not text.index.is_unique or not column.index.isin(text.index).all():
                return column
            text = text.loc[column.index]
        text = text.astype(object).where(column.notna().to_numpy(), None)
        same = np.array_equal(column_numbers(text), column_numbers(column), equal_nan=True)
        return text.rename(column.name) if same else column  # The rows may have been numbered anew.

    def as_written(self, names: Iterable[str | None]) -> "Features":
        """The same rows with these columns, if they exist, as text wherever numbers would lose a spelling."""
        table = self.table.copy(deep=False)
        for found in filter(None, (self.find([name]) for name in names if name)):
            if found in self.written:
                cells = self.id_cells("id", found)
                if column_ids(cells) != column_ids(table[found]):
                    table[found] = cells
        return replace(self, table=table)

    def refuse(self, bad: Flags, column: pd.Series, cure: str) -> None:
        """Raise for the rows whose value in this column is ``bad``, if there are any."""
        if bad.any():
            raise self.error(bad, f"{holding(column[bad])}. {cure}")

    def numbers(
        self, key: str, setting: float | str, low: float = -math.inf, high: float = math.inf
    ) -> Floats:
        """A number for each row, from a setting that is one number or a column's name."""
        if not isinstance(setting, str):
            require_range(key, setting, low, high)
            return np.full(len(self), float(setting))
        column = self.column(key, setting)
        values = column_numbers(column)
        good = np.isfinite(values) & (values >= low) & (values <= high)
        if good.all():
            return values
        span = f" of at least {low:g}" if high == math.inf else f" from {low:g} to {high:g}"
        span = "" if low == -math.inf else span
        hint = " Write it without commas, as in 1200.5." if any("," in plain(cell) for cell in column) else ""
        self.refuse(~good, column, f"`{key}` needs a plain number{span} in every row.{hint}")
        return values

    def flags(self, key: str, name: str) -> Flags:
        """A column of yes and no."""
        column = self.column(key, name)
        values = [as_flag(cell) for cell in column]
        self.refuse(pd.isna(np.array(values, object)), column, "Write yes or no, or 1 or 0.")
        return np.array(values, bool)

    def ids(self, key: str, name: str, unique: bool = True) -> list[Id]:
        """A column of ids, none of them missing."""
        column = self.id_cells(key, name)
        values = pd.Series(column_ids(column), dtype=object)
        self.refuse(values.isna().to_numpy(), column, f"`{key}` needs a value in every row.")
        if unique:
            self.refuse(values.duplicated(keep=False).to_numpy(), column, "Give each row an id of its own.")
        return list(values)

    def with_positions_required(self) -> "Features":
        """The same features, once it is sure that each has a position."""
        self.lonlat  # noqa: B018
        return self

    @cached_property
    def lonlat(self) -> Floats:
        """Where each row is: a point, the middle of a line, or the centroid of anything else."""
        geometry, missing = self.geometry, self.is_blank
        for rows, problem in self.unplaced:
            if (unread := missing & self.table.index.isin(rows)).any():
                raise self.error(unread, problem)
        if missing.any():
            cure = (
                "Give a layer its geometry, or a graph's nodes lon and lat attributes. In a table, name the "
                "columns with `lon` and `lat`, or `x` and `y`."
                if missing.all()
                else 'Give one, or leave such rows out with where = "geometry IS NOT NULL".'
            )
            raise self.error(missing, f"no position is given, and this study needs one. {cure}")
        if self.table.crs is None:
            raise InputError(f"{self.source}: has no CRS, so its place on Earth is not known. Set `crs`.")
        frame, kind = Frame(self.table.crs), shapely.get_type_id(geometry)
        line, other = np.isin(kind, LINES), ~np.isin(kind, (*LINES, shapely.GeometryType.POINT))
        points = geometry.copy()
        points[line] = shapely.line_interpolate_point(frame.unwrapped(geometry[line]), 0.5, normalized=True)
        points[other] = shapely.centroid(frame.unwrapped(geometry[other]))
        return frame.lonlat(shapely.get_coordinates(points))
