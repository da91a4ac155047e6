"""A quantity at each site: one number, a column of the sites, or maps of it in files."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TypeAlias

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing, require_range, suggestion
from netrisk.gis.cells import plain
from netrisk.gis.features import Features
from netrisk.gis.maps import CELL_REACH_M, ValueTable, Wanted, read_map, site_names, tiles_of
from netrisk.gis.raster import Raster
from netrisk.gis.reading import Layer, as_layer
from netrisk.stages import stage

Mapped: TypeAlias = float | Path | str | Layer | Sequence[float | Path | str | Layer]
"""A number, a column, a file or a folder of tiles, or a list of files that may end in a number."""

_Map: TypeAlias = Raster | ValueTable


@dataclass(frozen=True)
class Quantity(Wanted):
    """A site parameter or a median, which the hazard needs at every site."""

    doubts_zero: bool = False
    """Whether a 0 in a file is likely to stand for no data, though it could be meant."""

    def at(self, sites: Features, setting: Mapped, column: str | None = None) -> Floats:
        """A value for every site, or an error. ``column`` chooses a file's column or band."""
        if isinstance(setting, Path) and not setting.is_file() and sites.find([setting.name]):
            setting = setting.name  # A study file takes any name with a dot, or a folder's, for a path.
        if not isinstance(setting, str | float | int | Real) or _is_path(setting, sites):
            return self._from_files(sites, setting, column)
        if column is not None:
            raise InputError(f"column = {column!r} requires `{self.key}` to be a file. Remove it.")
        if isinstance(setting, str) and not sites.find([setting]):
            raise InputError(
                f"{sites.source}: has no column '{setting}' for `{self.key}`. "
                f"{suggestion(setting, sites.table.columns.drop('geometry'))} Every layer that is shaken "
                f"needs that column. A file that maps {self.name} serves them all."
            )
        return sites.numbers(self.key, setting, self.low, self.high)

    def _from_files(self, sites: Features, setting: Mapped, column: str | None) -> Floats:
        """A site's own cell comes first, then the nearest value, and then the number that ends a list."""
        files = list(setting) if isinstance(setting, Sequence) and not isinstance(setting, str) else [setting]
        default = float(files[-1]) if files and isinstance(files[-1], float | Real) else None
        files = files if default is None else files[:-1]
        if not files or any(isinstance(file, Real) for file in files):
            raise InputError(f"A list for `{self.key}` holds files, and at most one number after them.")
        if default is not None:
            require_range(self.key, default, self.low, self.high)
        maps = self._maps([tile for file in files for tile in tiles_of(as_layer(file))], column)
        source = listing((one.source for one in maps), 2)
        values = self._own(sites, maps)
        if len(files) == 1:
            self._warn_of_overlaps(sites, maps[1:], values)
        if len(gaps := np.flatnonzero(np.isnan(values))):
            values[gaps] = self._nearest(sites.take(gaps), maps, source)
        if (bare := np.isnan(values)).any():
            lack = f"{source} has no {self.name} there or within {_reach_m(maps[0]) / 1e3:g} km"
            if default is None:
                mark = _no_data_mark(maps[0], sites.lonlat[bare][:1])
                raise sites.error(
                    bare,
                    f"{lack}{mark}. Extend it to cover them, or end the setting with a number for such "
                    f"sites, as in {self.key} = [FILE, NUMBER].",
                )
            notes.warn(f"{site_names(sites, bare)}: {lack}, so {default:g} is used.")
            values[bare] = default
        if self.doubts_zero and (zero := (values == 0) & ~bare).any():
            notes.warn(
                f"{sites.label(zero)}: {source} gives a {self.name} of 0 there, which is used. "
                "Check that it does not stand for no data."
            )
        return values

    def _maps(self, tiles: list[Layer], column: str | None) -> list[_Map]:
        name = self, column, *(str(tile.file) for tile in tiles if isinstance(tile.file, str | Path))
        return stage(name, tiles, lambda: [read_map(tile, self, column) for tile in tiles])

    def _own(self, sites: Features, maps: list[_Map]) -> Floats:
        """From the first map that has a value at the site itself."""
        values = np.full(len(sites), np.nan)
        for one in maps:
            if not len(rows := np.flatnonzero(np.isnan(values))):
                break
            rest = sites if len(rows) == len(sites) else sites.take(rows)
            if isinstance(one, Raster):
                found = one.at(sites.lonlat[rows])
                values[rows] = self._in_range(rest, one, np.where(found > self.floor, found, np.nan))
            else:
                values[rows] = one.checked(one.rows_at(rest), self)
        return values

    def _warn_of_overlaps(self, sites: Features, tiles: list[_Map], values: Floats) -> None:
        """A list ranks its files, but a folder may hold two editions of one map by mistake."""
        for one in tiles:
            if isinstance(one, Raster):
                found = one.at(sites.lonlat)
            else:
                found = np.where((rows := one.rows_at(sites)) < 0, np.nan, one.values[rows])
            if (differs := (found > self.floor) & ~np.isclose(found, values, rtol=1e-3)).any():
                notes.warn(
                    f"{sites.label(differs)}: {one.source} gives another {self.name} there than a tile "
                    "before it, which is used. Keep one of them."
                )

    def _nearest(self, sites: Features, maps: list[_Map], source: str) -> Floats:
        values, gap_m = np.full(len(sites), np.nan), np.full(len(sites), np.inf)
        from_point = np.zeros(len(sites), bool)
        for one in maps:
            if isinstance(one, Raster):
                found, gaps = one.nearest(sites.lonlat, self.floor, CELL_REACH_M)
                nearer = (gaps < gap_m) & (gaps <= CELL_REACH_M)
                found = self._in_range(sites, one, np.where(nearer, found, np.nan))
            else:
                rows, gaps = one.nearest_rows(sites.lonlat)
                nearer = (gaps < gap_m) & (gaps <= _reach_m(one))
                found = one.checked(np.where(nearer, rows, -1), self)
            values[nearer], gap_m[nearer], from_point[nearer] = found[nearer], gaps[nearer], _is_points(one)
        if from_point.any():
            notes.assume(
                f"{sites.source}: each site takes the {self.name} of the nearest point of {source} that has "
                f"one, at most {gap_m[from_point].max():,.0f} m away."
            )
        if (moved := np.isfinite(gap_m) & ~from_point).any():
            notes.warn(
                f"{site_names(sites, moved)}: {source} has no {self.name} there, as over water or in a "
                f"missing tile, so the nearest value is used, from at most {gap_m[moved].max():,.0f} m away."
            )
        return values

    def _in_range(self, sites: Features, raster: Raster, values: Floats) -> Floats:
        if (bad := (values < self.low) | (values > self.high)).any():
            raise sites.error(
                bad,
                f"{raster.source} gives {values[bad][0]:g} there, but `{self.key}` must be from "
                f"{self.low:g} to {self.high:g}. Check the raster's unit and its no-data value.",
            )
        return values


def _no_data_mark(one: _Map, lonlat: Floats) -> str:
    """What the map holds at a place where it has no data. In a GIS a 0 looks like any other value."""
    if isinstance(one, Raster):
        found = one.at(lonlat)[0]
        return "" if np.isnan(found) else f" (it gives {found:g} there, which stands for no data)"
    rows, gap_m = one.nearest_rows(lonlat, with_data=False)
    if gap_m[0] > one.reach_m:
        return ""
    cell = plain(one.rows.table[one.column].iloc[rows[0]]) or "nothing"
    return f" ({one.rows.label(rows)}: column '{one.column}' holds {cell}, which stands for no data)"


def _is_path(setting: object, sites: Features) -> bool:
    if not isinstance(setting, str) or sites.find([setting]):
        return False
    return Path(setting).suffix[1:2].isalpha() or (bool(setting) and Path(setting).is_dir())


def _is_points(one: _Map) -> bool:
    return isinstance(one, ValueTable) and one.index is None


def _reach_m(one: _Map) -> float:
    return CELL_REACH_M if isinstance(one, Raster) else one.reach_m
