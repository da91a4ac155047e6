"""The one reader for every layer and table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import pandas as pd

from netrisk import notes
from netrisk.errors import InputError, listing, located
from netrisk.gis import osm
from netrisk.gis.axes import Axes
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.columns import with_geometry
from netrisk.gis.coordinates import with_positions
from netrisk.gis.datasets import JSON, TABLES, Dataset, opened
from netrisk.gis.dxf import read_dxf
from netrisk.gis.features import BadRowsError, Features
from netrisk.gis.geodesy import Frame, parse_crs
from netrisk.gis.geojson import read_geojson
from netrisk.gis.gml import read_gml
from netrisk.gis.kml import read_kml
from netrisk.gis.mapinfo import read_mif, read_tab
from netrisk.gis.ogr import read_database
from netrisk.gis.parquet import read_parquet
from netrisk.gis.placing import placed
from netrisk.gis.shapefile import read_shapefile
from netrisk.gis.tables import Table, parse_table
from netrisk.gis.where import select
from netrisk.stages import stage

_READERS: dict[str, Callable[[Dataset], pd.DataFrame | Table]] = {
    ".shp": read_shapefile,
    ".kml": read_kml,
    ".tab": read_tab,
    ".mif": read_mif,
    ".dxf": read_dxf,
    **dict.fromkeys((".gml", ".xml"), read_gml),
    **dict.fromkeys((".gpkg", ".gdb", ".fgb"), read_database),
    **dict.fromkeys(JSON, read_geojson),
    **dict.fromkeys((".parquet", ".geoparquet"), read_parquet),
    **dict.fromkeys((".osm", ".pbf"), osm.read_osm),
    **dict.fromkeys(TABLES, parse_table),
}
Source: TypeAlias = Path | str | pd.DataFrame
"""A file, or a table that is already in memory. ``city.gpkg!roads`` names a layer in a file."""

_Read: TypeAlias = tuple[Table, str, str]
"""A file's rows, its name in messages, and its format's extension."""


class Loaded(NamedTuple):
    """Rows that are read but not yet placed on Earth, and the condition that they must meet."""

    features: Features
    is_table: bool
    where: str | None


def read_features(
    source: Source,
    *,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> Features:
    """Read a layer or a table. Rows that have geometry are sure to have a CRS that puts them on Earth."""
    loaded, unread = load_leniently(source, layer, where, encoding)
    return on_usable_rows(
        loaded.features, lambda rows: place_together([loaded._replace(features=rows)], crs)[0], None, unread
    )


def load(
    source: Source, layer: str | None, where: str | None, encoding: str | None, wants_lines: bool = False
) -> Loaded:
    """The first half of `read_features`: the rows, as the file has them."""
    loaded, unread = load_leniently(source, layer, where, encoding, wants_lines)
    return on_usable_rows(loaded.features, lambda _: loaded, None, unread)


def load_leniently(
    source: Source, layer: str | None, where: str | None, encoding: str | None, wants_lines: bool = False
) -> tuple[Loaded, list[BadRowsError]]:
    """`load`, with the rows that could not be read set aside for `on_usable_rows`."""
    if isinstance(source, pd.DataFrame):
        (table, written, unread), name, noun = Table(source, {}, []), f"the {type(source).__name__}", "row"
    elif not isinstance(source, str | Path):
        raise InputError(f"{source!r} is not a file or a table. Give a path or a GeoDataFrame.")
    else:
        (table, written, unread), name, suffix = _kept(str(source), layer, encoding, wants_lines)
        noun = "line" if suffix in TABLES else "feature"
        if _READERS[suffix] is osm.read_osm and "oneway" in table and not where:
            where = osm.ROADS
            notes.warn(f"{name}: every way tagged highway was read, footpaths too. `where` picks others.")
    if not len(table) and not unread:
        raise InputError(f"{name}: has no features. Check that it is the right file.")
    if table.columns.has_duplicates:
        twice = listing(table.columns[table.columns.duplicated()])
        raise InputError(f"{name}: names the columns {twice} twice. Give each column its own name.")
    table = osm.with_tags(table, name)
    spatial = isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name in table
    if spatial:
        table = with_geometry(table.drop(columns=table.active_geometry_name), table.geometry.array, table.crs)
    else:
        table = with_geometry(table, [None] * len(table), None)
    holds = "lines" if wants_lines else "features"
    return Loaded(Features(table, name, noun, written, holds), not spatial, where), unread


@contextmanager
def each_file_once() -> Iterator[None]:
    """Keep what `load` reads inside, for work that tries several settings on the same files."""
    with notes.within(replace(notes.run_state(), keeps_tables=True)):
        yield


def _kept(source: str, layer: str | None, encoding: str | None, wants_lines: bool) -> _Read:
    run, file = notes.run_state(), (source, layer, encoding)
    if not run.keeps_tables:
        return _read(*file, wants_lines)
    # A file that needed no choice among its layers gives the same when lines are wanted.
    wants_lines = wants_lines and (*file, False) not in run.stages
    table, name, suffix = stage((*file, wants_lines), None, lambda: _read(*file, wants_lines))
    return table._replace(rows=table.rows.copy()), name, suffix


def _read(source: str, layer: str | None, encoding: str | None, wants_lines: bool) -> _Read:
    with opened(source, layer, encoding, wants_lines) as dataset:
        read = _READERS[dataset.suffix](dataset)
        return read if isinstance(read, Table) else Table(read, {}, []), dataset.name, dataset.suffix


def _selected(loaded: Loaded, crs: Any, axes: Axes | None) -> Features:
    """A table's rows are chosen first if they can be, so that `where` can leave out bad coordinates."""
    features, is_table, where = loaded
    if is_table and where and "geometry" not in where.lower():
        return with_positions(select(features, where), crs, axes)
    features = with_positions(features, crs, axes) if is_table else features
    return select(features, where) if where else features


def place_together(loaded: Sequence[Loaded], crs: Any, axes: Axes | None = None) -> list[Features]:
    """Place layers that share one `crs`. It is for those that state none; if all do, it overrules them."""
    with located(loaded[0].features.source):
        crs = None if crs is None else parse_crs(crs)
    layers = [_selected(one, crs, axes) for one in loaded]
    lacking = [one.table.crs is None and not one.table.geometry.isna().all() for one in layers]
    layers = [
        placed(one, crs if lacks or not (any(lacking) or is_table) else None)
        for one, lacks, (_, is_table, _) in zip(layers, lacking, loaded, strict=True)
    ]
    by_kind = {Frame(one.table.crs).is_local: one.source for one in layers if one.table.crs}
    if len(by_kind) > 1:
        raise InputError(
            f"{by_kind[True]}: is on a local grid, so it cannot join {by_kind[False]}, which has a place on "
            "Earth. Set `crs` to the grid's real CRS."
        )
    return layers
