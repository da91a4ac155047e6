"""A quantity at each site: one number, a column of the sites, or a map of it in a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy import spatial

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError, listing, suggestion
from netrisk.gis.features import POINTS, Features
from netrisk.gis.geodesy import earth_centred_m
from netrisk.gis.layers import read_features
from netrisk.gis.mesh import CODE_COLUMNS, mesh_rows, read_jshis
from netrisk.gis.raster import RASTERS, sample_raster

_FARTHEST_POINT_M = 5000.0


@dataclass(frozen=True)
class Quantity:
    """What the setting ``key`` gives, and messages call ``name``. A file holds it in one of ``columns``."""

    key: str
    name: str
    columns: Sequence[str]
    low: float
    high: float
    doubts_zero: bool = False
    """Whether a 0 in a file is likely to stand for no data."""

    def at(self, sites: Features, setting: float | Path | str, column: str | None = None) -> Floats:
        """A value for every site, or an error. ``column`` chooses a file's column or band."""
        if isinstance(setting, Path) and not setting.exists() and sites.find([setting.name]):
            setting = setting.name  # A study file takes any name with a dot for a file's.
        if isinstance(setting, Path) or (
            isinstance(setting, str) and Path(setting).suffix[1:2].isalpha() and not sites.find([setting])
        ):
            read = self._from_raster if Path(setting).suffix.lower() in RASTERS else self._from_layer
            values = read(sites, setting, column)
            if self.doubts_zero and (values == 0).any():
                notes.warn(
                    f"{sites.label(values == 0)}: {setting} gives a {self.name} of 0 there, which is used. "
                    "Check that it does not stand for no data."
                )
            return values
        if column is not None:
            raise InputError(f"column = {column!r} chooses from a file, but `{self.key}` is none. Remove it.")
        if isinstance(setting, str) and not sites.find([setting]):
            raise InputError(
                f"{sites.source}: has no column '{setting}' for `{self.key}`. "
                f"{suggestion(setting, sites.table.columns.drop('geometry'))} Every layer that is shaken "
                f"needs that column. A file that maps {self.name} serves them all."
            )
        return sites.numbers(self.key, setting, self.low, self.high)

    def _from_raster(self, sites: Features, path: Path | str, band: str | None) -> Floats:
        values = sample_raster(path, sites.lonlat, self.columns, band)
        self._require_cover(sites, np.isnan(values), path)
        if (bad := (values < self.low) | (values > self.high)).any():
            raise InputError(
                f"{sites.label(bad)}: {path} gives {values[bad][0]:g} there, but `{self.key}` must be from "
                f"{self.low:g} to {self.high:g}. Check the raster's unit and its no-data value."
            )
        return values

    def _from_layer(self, sites: Features, path: Path | str, column: str | None) -> Floats:
        mesh = read_jshis(path)
        layer = read_features(path) if mesh is None else mesh
        column = column or layer.find(self.columns)
        if column is None:
            raise InputError(
                f"{layer.source}: has no column of {self.name}. Call it one of: {listing(self.columns)}. "
                f"Its columns are {listing(layer.table.columns.drop('geometry'), 20)}."
            )
        rows = self._rows(sites, layer)
        self._require_cover(sites, rows < 0, layer.source)
        # Only the rows in use are checked: published meshes hold 0 or nothing for the sea.
        return layer.take(rows).numbers(self.key, column, self.low, self.high)

    def _rows(self, sites: Features, layer: Features) -> Ints:
        if shapely.is_missing(layer.geometry).all():
            if not (code := layer.find(CODE_COLUMNS)):
                raise InputError(
                    f"{layer.source}: gives no positions. Add lon and lat, or mesh codes as CODE."
                )
            notes.assume(f"{layer.source}: its mesh is taken to be on JGD2000 or later, not the Tokyo datum.")
            return mesh_rows(layer, code, sites.lonlat)
        if not np.isin(shapely.get_type_id(layer.geometry), (*POINTS, -1)).all():
            return _polygon_rows(sites, layer)
        gap_m, rows = spatial.KDTree(earth_centred_m(layer.lonlat)).query(earth_centred_m(sites.lonlat))
        notes.assume(
            f"{sites.source}: each site takes the {self.name} of the nearest point of {layer.source}, at "
            f"most {gap_m.max():,.0f} m away."
        )
        return np.where(gap_m > _FARTHEST_POINT_M, -1, rows)

    def _require_cover(self, sites: Features, bare: Flags, source: object) -> None:
        if bare.any():
            raise InputError(
                f"{sites.label(bare)}: {source} has no {self.name} there. Extend it to cover them."
            )


def _polygon_rows(sites: Features, layer: Features) -> Ints:
    areas, points = shapely.STRtree(layer.table.geometry.to_crs(4326).array), shapely.points(sites.lonlat)
    rows = np.full(len(sites), -1)
    np.maximum.at(rows, *areas.query(points, predicate="intersects"))
    if (twice := np.bincount(areas.query(points, predicate="within")[0], minlength=len(sites)) > 1).any():
        notes.warn(f"{sites.label(twice)}: polygons of {layer.source} overlap there. The last one is used.")
    return rows
