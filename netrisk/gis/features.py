"""Rows of a layer or table that remember where they came from, so that every error can say."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.errors import InputError, listing, require_range, suggestion
from netrisk.gis.cells import Id, as_flag, column_ids, column_numbers, plain
from netrisk.gis.geodesy import Frame

POINTS = (shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT)
LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
NAME_BYTES = 10
"""The longest column name that a shapefile holds."""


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

    def __len__(self) -> int:
        return len(self.table)

    @property
    def geometry(self) -> Array:
        """Shapely objects, or None."""
        return np.asarray(self.table.geometry.array)

    def take(self, rows: Ints | Flags) -> "Features":
        """Some of the rows, by position or by mask."""
        return replace(self, table=self.table.iloc[rows])

    def label(self, rows: Ints | Flags) -> str:
        """Rows as a message names them: ``roads.shp, features 3, 7``."""
        names = self.table.index[rows].unique()
        return f"{self.source}, {self.noun}{'s' if len(names) > 1 else ''} {listing(names)}"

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
            cut, stem = (
                _folded(whole[:size].decode(codec, "ignore")) for size in (NAME_BYTES, NAME_BYTES - 2)
            )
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
            raise InputError(f"{self.source}: has no column '{name}' for `{key}`. {cure}")
        return self.table[found]

    def refuse(self, bad: Flags, column: pd.Series, cure: str) -> None:
        """Raise for the rows whose value in this column is ``bad``, if there are any."""
        if bad.any():
            values = dict.fromkeys(repr(plain(cell)) if plain(cell) else "nothing" for cell in column[bad])
            raise InputError(f"{self.label(bad)}: column '{column.name}' holds {listing(values, 4)}. {cure}")

    def numbers(
        self, key: str, setting: float | str, low: float = -math.inf, high: float = math.inf
    ) -> Floats:
        """A number for each row, from a setting that is one number or a column's name."""
        if not isinstance(setting, str):
            require_range(key, setting, low, high)
            return np.full(len(self), float(setting))
        column = self.column(key, setting)
        values = column_numbers(column)
        span = (
            ""
            if low == -math.inf
            else f" of at least {low:g}"
            if high == math.inf
            else f" from {low:g} to {high:g}"
        )
        good = np.isfinite(values) & (values >= low) & (values <= high)
        if good.all():
            return values
        hint = " Write it without commas, as in 1200.5." if any("," in plain(cell) for cell in column) else ""
        self.refuse(~good, column, f"`{key}` needs a plain number{span} in every row.{hint}")
        return values

    def flags(self, key: str, name: str) -> Flags:
        """A column of yes and no."""
        column = self.column(key, name)
        values = [as_flag(cell) for cell in column]
        self.refuse(
            np.array([value is None for value in values], bool), column, "Write yes or no, or 1 or 0."
        )
        return np.array(values, bool)

    def ids(self, key: str, name: str, unique: bool = True) -> list[Id]:
        """A column of ids, none of them missing."""
        column = self.column(key, name)
        values = pd.Series(column_ids(column), dtype=object)
        self.refuse(values.isna().to_numpy(), column, f"`{key}` needs a value in every row.")
        if unique:
            self.refuse(values.duplicated(keep=False).to_numpy(), column, "Give each row an id of its own.")
        return list(values)

    @cached_property
    def lonlat(self) -> Floats:
        """Where each row is: a point, the middle of a line, or the centroid of anything else."""
        geometry = self.geometry
        missing = shapely.is_missing(geometry) | shapely.is_empty(geometry)
        if missing.any():
            raise InputError(
                f"{self.label(missing)}: no position is given, and this study needs one. Give a layer its "
                "geometry, a table lon and lat columns, or a graph's nodes lon and lat attributes. "
                'Or leave such rows out with where = "geometry IS NOT NULL".'
            )
        if self.table.crs is None:
            raise InputError(f"{self.source}: has no CRS, so its place on Earth is not known. Set `crs`.")
        frame, kind = Frame(self.table.crs), shapely.get_type_id(geometry)
        line, other = np.isin(kind, LINES), ~np.isin(kind, (*LINES, shapely.GeometryType.POINT))
        points = geometry.copy()
        points[line] = shapely.line_interpolate_point(frame.unwrapped(geometry[line]), 0.5, normalized=True)
        points[other] = shapely.centroid(frame.unwrapped(geometry[other]))
        return frame.lonlat(shapely.get_coordinates(points))
