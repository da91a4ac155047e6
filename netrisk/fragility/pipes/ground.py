"""A factor for the ground at each site: one for all, a column, or a polygon layer."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from netrisk import notes
from netrisk.arrays import Floats, Ints
from netrisk.errors import InputError, suggestion
from netrisk.fragility.pipes.materials import spelt
from netrisk.gis.cells import column_numbers
from netrisk.gis.features import Features
from netrisk.gis.maps import POLYGON_REACH_M, Polygons, site_names
from netrisk.gis.reading import Layer, read_layer

_LEAST, _MOST = 0.05, 20.0


@dataclass(frozen=True)
class GroundFactor:
    """What the setting ``key`` gives: factors, or ``classes``. ``outside`` holds off the polygons."""

    key: str
    classes: Mapping[str, float]
    outside: float | None = None

    def at(self, sites: Features, setting: float | str | Path | Layer | None, column: str | None) -> Floats:
        """A factor for each site. ``column`` is the polygon layer's, by default the one named as the key."""
        if isinstance(setting, Path | Layer) or (
            isinstance(setting, str) and Path(setting).suffix and not sites.find([setting])
        ):
            return read_layer(setting, lambda layer: self._mapped(sites, layer, column or self.key))
        if column is not None:
            raise InputError(f"{self.key}_column requires `{self.key}` to be a file. Remove it.")
        if setting is None:
            notes.assume(f"{sites.source}: no `{self.key}` is given, so its factor is 1.")
            return np.ones(len(sites))
        if not isinstance(setting, str):
            return sites.numbers(self.key, setting, _LEAST, _MOST)
        if sites.find([setting]):
            return self._of_column(sites, setting)
        if spelt(setting) not in self._spelt:
            hint = suggestion(setting, [*self.classes, *sites.table.columns.drop("geometry")])
            raise InputError(f"{sites.source}: {self.key} = {setting!r} is no column or class. {hint}")
        return np.full(len(sites), self._spelt[spelt(setting)])

    @property
    def _spelt(self) -> dict[str, float]:
        return {spelt(name): factor for name, factor in self.classes.items()}

    def _of_column(self, rows: Features, name: str) -> Floats:
        column, known = rows.column(self.key, name), self._spelt
        numbers, cells = column_numbers(column), column.astype(str).tolist()
        named = {cell: known.get(spelt(cell), np.nan) for cell in set(cells)}
        factor = np.where(np.isnan(numbers), [named[cell] for cell in cells], numbers)
        factor[column.isna().to_numpy()] = np.nan
        rows.refuse(
            ~((factor >= _LEAST) & (factor <= _MOST)),
            column,
            f"`{self.key}` needs a factor from {_LEAST:g} to {_MOST:g}, or: {', '.join(self.classes)}.",
        )
        if np.isfinite(numbers).any():
            notes.assume(f"{rows.source}: the numbers in '{column.name}' are factors, not codes of classes.")
        return factor

    def _mapped(self, sites: Features, layer: Features, column: str) -> Floats:
        if not (shapely.get_dimensions(layer.geometry) == 2).any():
            raise InputError(
                f"{layer.source}: has no polygons, which `{self.key}` needs. Name another layer."
            )
        site, area = self._polygons_of(sites, layer)
        used, which = np.unique(area, return_inverse=True)
        values, factor = self._of_column(layer.take(used), column)[which], np.zeros(len(sites))
        np.maximum.at(factor, site, values)
        if len(twice := site[values < factor[site]]):
            notes.warn(f"{sites.label(twice)}: polygons of {layer.source} overlap there. The worst is used.")
        if (bare := factor == 0).any():
            if self.outside is None:
                raise sites.error(
                    bare, f"outside {layer.source} by over {POLYGON_REACH_M:g} m. Extend it to cover them."
                )
            notes.assume(
                f"{sites.source}: outside {layer.source}, the {self.key} factor is {self.outside:g}."
            )
            factor[bare] = self.outside
        return factor

    def _polygons_of(self, sites: Features, layer: Features) -> tuple[Ints, Ints]:
        """Pairs of a site and a polygon that holds it or, where no factor holds outside them, is nearest."""
        polygons = Polygons(layer)
        site, area = polygons.tree.query(shapely.points(sites.lonlat), predicate="intersects")
        off = np.setdiff1d(np.arange(len(sites)), site)
        if self.outside is None and len(off):
            is_area = shapely.get_dimensions(layer.geometry) == 2
            nearest, gap_m = polygons.nearest_rows(sites.lonlat[off], is_area, POLYGON_REACH_M)
            if (near := gap_m <= POLYGON_REACH_M).any():
                notes.warn(
                    f"{site_names(sites, off[near])}: outside {layer.source}, so the {self.key} of the "
                    f"nearest polygon is used, from at most {gap_m[near].max():,.0f} m away."
                )
                site, area = np.append(site, off[near]), np.append(area, nearest[near])
        if not len(site):
            raise InputError(f"{layer.source}: covers none of {sites.source}. Check the CRS of both.")
        return site, area
