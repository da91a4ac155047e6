"""Files that give a number at any place: rasters, meshes, polygons and points, alone or as tiles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy import spatial

from netrisk import notes
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.cells import column_numbers, plain
from netrisk.gis.datasets import LAYERS, archive_members, split_source
from netrisk.gis.features import POINTS, Features
from netrisk.gis.geodesy import WGS84, Frame, earth_centred_m
from netrisk.gis.joins import joined
from netrisk.gis.mesh import CODE_COLUMNS, Mesh, read_jshis
from netrisk.gis.raster import RASTERS, Raster
from netrisk.gis.reading import Layer, read_layer
from netrisk.gis.where import select
from netrisk.stages import note_surroundings

CELL_REACH_M, POLYGON_REACH_M, POINT_REACH_M = 2000.0, 500.0, 5000.0
"""How far from a site the nearest value may be, where a map has none at the site itself."""
_TILES = (*RASTERS, ".csv", ".tsv")
_BLANK = ("", "nan", "na", "n/a", "null", "-")
_NAME_COLUMNS = ("id", "station", "name")


@dataclass(frozen=True)
class Wanted:
    """What the setting ``key`` gives, and messages call ``name``. A file holds it in one of ``columns``."""

    key: str
    name: str
    columns: Sequence[str]
    low: float
    high: float
    floor: float = -np.inf
    """A file's values up to this stand for no data."""


class Polygons:
    """Finds the rows of a layer by their shapes."""

    def __init__(self, layer: Features) -> None:
        self.shapes: Array = np.asarray(layer.table.geometry.to_crs(WGS84).array)
        self.tree = shapely.STRtree(self.shapes)

    def nearest_rows(self, lonlat: Floats, usable: Flags, reach_m: float) -> tuple[Ints, Floats]:
        """The nearest usable row and the distance to its shape. Beyond the reach it may be infinite."""
        rows, gap_m = np.full(len(lonlat), -1), np.full(len(lonlat), np.inf)
        degree_m = np.sqrt(Frame(WGS84).metric(lonlat).diagonal(0, 1, 2))
        for site, (place, scale) in enumerate(zip(lonlat, degree_m, strict=True)):
            near = np.sort(self.tree.query(shapely.box(*place - reach_m / scale, *place + reach_m / scale)))
            if len(near := near[usable[near]]):
                shapes = self.shapes[near]
                flat = shapely.set_coordinates(shapes, (shapely.get_coordinates(shapes) - place) * scale)
                gaps = shapely.distance(shapely.Point(0, 0), flat)
                rows[site], gap_m[site] = near[gaps.argmin()], gaps.min()
        return rows, gap_m


@dataclass(frozen=True)
class ValueTable:
    """A column of numbers, in rows that are cells of a mesh, polygons or, with no ``index``, points."""

    rows: Features
    column: str
    values: Floats
    """NaN where there is no data, and infinite where the cell is not a number."""
    index: Mesh | Polygons | None
    datum: Frame | None = None
    """Of a mesh that is not on JGD2000 or later."""

    @property
    def source(self) -> str:
        """Its name in messages."""
        return self.rows.source

    @property
    def reach_m(self) -> float:
        """How far a value may serve from its own row."""
        return {Mesh: CELL_REACH_M, Polygons: POLYGON_REACH_M}.get(type(self.index), POINT_REACH_M)

    def rows_at(self, sites: Features) -> Ints:
        """The row that holds each site, or -1. Points hold none."""
        if isinstance(self.index, Mesh):
            return self.index.rows_at(self._on_datum(sites.lonlat))
        rows = np.full(len(sites), -1)
        if self.index is not None:
            tree, points = self.index.tree, shapely.points(sites.lonlat)
            np.maximum.at(rows, *tree.query(points, predicate="intersects"))
            holders = np.bincount(tree.query(points, predicate="within")[0], minlength=len(sites))
            if (holders > 1).any():
                where = sites.label(holders > 1)
                notes.warn(f"{where}: polygons of {self.source} overlap there. The last one is used.")
        return rows

    def nearest_rows(self, lonlat: Floats, with_data: bool = True) -> tuple[Ints, Floats]:
        """The nearest row and how far it is. Beyond the reach that may be infinite."""
        usable = ~(np.isnan(self.values) & with_data)
        if self.index is not None:
            return self.index.nearest_rows(self._on_datum(lonlat), usable, self.reach_m)
        if not usable.any():
            return np.full(len(lonlat), -1), np.full(len(lonlat), np.inf)
        gap_m, at = spatial.KDTree(earth_centred_m(self.rows.lonlat[usable])).query(earth_centred_m(lonlat))
        return np.flatnonzero(usable)[at], gap_m

    def checked(self, rows: Ints, wanted: Wanted) -> Floats:
        """The values of these rows, with NaN for -1. Only rows that are in use need be valid."""
        values = np.where(rows < 0, np.nan, self.values[rows])
        _require_range(self.rows, self.column, rows, values, wanted)
        return values

    def _on_datum(self, lonlat: Floats) -> Floats:
        return lonlat if self.datum is None else self.datum.xy(lonlat)


def _require_range(table: Features, column: str, rows: Ints, values: Floats, wanted: Wanted) -> None:
    if len(bad := np.unique(rows[(values < wanted.low) | (values > wanted.high)])):
        cure = f"`{wanted.key}` needs a plain number from {wanted.low:g} to {wanted.high:g}, or a blank."
        table.take(bad).refuse(np.ones(len(bad), bool), table.table[column].iloc[bad], cure)


def numbers_or_blanks(table: Features, column: str) -> Floats:
    """A column's numbers, with NaN for any of the ways to write none, and infinity for other text."""
    cells = table.table[column]
    values = column_numbers(cells).copy()
    if cells.dtype.kind not in "iuf":
        unread = np.flatnonzero(np.isnan(values))
        values[unread] = [np.nan if plain(cell).lower() in _BLANK else np.inf for cell in cells.iloc[unread]]
    return values


def site_names(sites: Features, rows: Ints | Flags) -> str:
    """`Features.label`, followed by the rows' ids or names if they have any."""
    ids = [name for name in map(str, sites.table.columns) if name.lower().endswith("_id")]
    column = sites.find([*_NAME_COLUMNS, *ids])
    names = dict.fromkeys(filter(None, map(plain, sites.table[column].iloc[rows]))) if column else {}
    return sites.label(rows) + (f" ({listing(names)})" if names else "")


def tiles_of(layer: Layer) -> Iterator[Layer]:
    """The layer itself, or each tile in the folder or zip that it names, with the same options."""
    if not isinstance(layer.file, str | Path):
        yield layer
        return
    path, inner = split_source(layer.file)
    note_surroundings(path)
    if path.is_dir() and path.suffix.lower() != ".gdb":
        inside, kinds = sorted(file for file in path.rglob("*") if file.is_file()), (*_TILES, *LAYERS, ".zip")
        files = [file for file in inside if _is_tile(file.relative_to(path).as_posix(), kinds)]
        if not files:
            raise InputError(f"{path}: holds no raster, mesh or layer. Check that it is the right folder.")
        for file in files:
            yield from tiles_of(replace(layer, file=file))
        return
    members = archive_members(path) if path.suffix.lower() == ".zip" and not inner and not layer.layer else []
    tiles = [name for name in members if _is_tile(name, _TILES)]
    if not tiles or any(_is_tile(name, LAYERS) for name in members):
        yield layer
    else:
        yield from (replace(layer, file=f"{path}!{name}") for name in sorted(tiles))


def _is_tile(name: str, suffixes: tuple[str, ...]) -> bool:
    return name.lower().removesuffix(".gz").endswith(suffixes) and "/." not in f"/{name}"


def read_map(layer: Layer, wanted: Wanted, column: str | None) -> Raster | ValueTable:
    """One file. ``column`` chooses its column or band."""
    if layer.node is not None:
        raise InputError(f"`node` is for sources and targets, not for `{wanted.key}`. Remove it.")
    if isinstance(layer.file, str | Path):
        if _is_tile(Path(layer.file).name.lstrip("."), RASTERS):
            _require_only_crs(layer)
            return Raster.read(layer.file, wanted.columns, column, layer.crs)
        if mesh := _jshis(layer, layer.file, [column] if column else wanted.columns):
            return on_usable_rows(mesh, lambda rows: _table(rows, layer, wanted, column), layer.bad_rows)
    return read_layer(layer, lambda rows: _table(rows, layer, wanted, column), holds="cells")


def _require_only_crs(layer: Layer) -> None:
    for name, default in vars(Layer()).items():
        if name not in ("file", "crs") and getattr(layer, name) != default:
            raise InputError(f"{layer.file}: is a raster, which takes `crs` but not `{name}`. Remove it.")


def _jshis(layer: Layer, file: str | Path, columns: Sequence[str]) -> Features | None:
    if layer.lon or layer.x or not _is_tile(Path(file).name, (".csv", ".tsv", ".txt", ".zip")):
        return None
    mesh = read_jshis(file, None if layer.where or layer.join else columns, layer.layer, layer.encoding)
    mesh = mesh and joined(mesh, layer.join)
    return select(mesh, layer.where) if mesh and layer.where else mesh


def _table(rows: Features, layer: Layer, wanted: Wanted, asked: str | None) -> ValueTable:
    column = str(rows.column("column", asked).name) if asked else rows.find(wanted.columns)
    if column is None:
        raise InputError(
            f"{rows.source}: has no column of {wanted.name}. Call it one of: {listing(wanted.columns)}. "
            f"Its columns are {listing(rows.table.columns.drop('geometry'), 20)}."
        )
    values = numbers_or_blanks(rows, column)
    values[values <= wanted.floor] = np.nan
    if layer.bad_rows == "skip":
        _require_range(rows, column, np.arange(len(rows)), values, wanted)
    code = rows.find(CODE_COLUMNS)
    if shapely.is_missing(rows.geometry).all():
        if not code:
            raise InputError(f"{rows.source}: gives no positions. Add lon and lat, or mesh codes as CODE.")
        return ValueTable(rows, column, values, Mesh.of(rows, code), _datum(layer.crs, rows.source))
    if not np.isin(shapely.get_type_id(rows.geometry), (*POINTS, -1)).all():
        return ValueTable(rows, column, values, Polygons(rows))
    return ValueTable(rows.with_positions_required(), column, values, None)


def _datum(crs: Any, source: str) -> Frame | None:
    if crs is None:
        notes.assume(
            "Mesh codes are taken to be on JGD2000 or later. For the Tokyo datum, give the file with "
            'crs = "EPSG:4301".'
        )
        return None
    if not (frame := Frame(crs)).crs.is_geographic:
        raise InputError(f"{source}: mesh codes are in degrees, so `crs` must be geographic. Remove it.")
    return frame
