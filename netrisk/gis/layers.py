"""The one reader for every layer and table."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from netrisk import notes
from netrisk.errors import InputError, listing, located, require_choice
from netrisk.gis.features import Features
from netrisk.gis.files import detect_encoding, input_file, read_text, require_encoding
from netrisk.gis.geodesy import WGS84, Frame, parse_crs
from netrisk.gis.tables import read_table
from netrisk.gis.where import select

Source: TypeAlias = Path | str | pd.DataFrame
"""A file, or a table that is already in memory."""

_TABLES = (".csv", ".tsv", ".txt")
_GEOJSON = (".geojson", ".json")
_LAYERS = (".shp", ".gpkg", *_GEOJSON)
_LONGITUDE, _LATITUDE = ("lon", "longitude", "lng", "long", "経度"), ("lat", "latitude", "緯度")
_GDAL_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.GEOSException)
_LANGUAGE_BYTE = 29  # In a .dbf header.
_LANGUAGE_UNSET = (b"\x00", b"\x57")  # The second is "the writer's code page", whichever that was.


def read_features(
    source: Source,
    *,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> Features:
    """Read a layer or a table. Rows that have geometry are sure to have a CRS that puts them on Earth."""
    if isinstance(source, gpd.GeoDataFrame):
        named = source if source.active_geometry_name == "geometry" else source.rename_geometry("geometry")
        features = Features(named, "the GeoDataFrame", "row")
    elif isinstance(source, pd.DataFrame):
        features = _with_points(source, "the DataFrame", "row", crs)
    elif Path(source).suffix.lower() in _TABLES:
        features = _with_points(read_table(source, encoding), str(source), "line", crs)
    else:
        features = Features(_read_layer(input_file(source), layer, encoding), str(source))
    if not len(features):
        raise InputError(f"{features.source}: has no features. Check that it is the right file.")
    return _with_crs(select(features, where) if where else features, crs)


def _read_layer(path: Path, layer: str | None, encoding: str | None) -> gpd.GeoDataFrame:
    suffix = path.suffix.lower()
    if suffix not in _LAYERS:
        raise InputError(
            f"{path}: this kind of file is not read. Use one of: {listing(_LAYERS + _TABLES, 20)}."
        )
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", RuntimeWarning)
            if suffix in _GEOJSON:
                table = _read(read_text(path, encoding).strip().encode())
            elif suffix == ".shp":
                table = _read_shapefile(path, encoding)
            else:
                table = _read(path, layer=_only_layer(path, layer))
    except (*_GDAL_ERRORS, UnicodeError) as error:
        reason = "its content is not valid" if "/vsimem/" in str(error) else str(error).rstrip(".")
        raise InputError(f"{path}: cannot be read ({reason}). Export it again from your GIS.") from None
    # GDAL numbers GeoJSON features by their "id" and complains of repeats; the column itself is untouched.
    for message in dict.fromkeys(str(each.message) for each in complaints if each.category is RuntimeWarning):
        if not message.startswith("Several features with id"):
            notes.warn(f"{path}: {message}")
    if not isinstance(table, gpd.GeoDataFrame):
        table = gpd.GeoDataFrame(table, geometry=np.full(len(table), None))
    return table.reset_index(drop=True) if suffix in _GEOJSON else table.rename_axis(None)


def _read(source: Path | bytes, **options: Any) -> gpd.GeoDataFrame:
    return pyogrio.read_dataframe(source, fid_as_index=True, on_invalid="warn", **options)


def _only_layer(path: Path, layer: str | None) -> str:
    names = [str(name) for name, _ in pyogrio.list_layers(path)]
    if layer is None and len(names) != 1:
        raise InputError(
            f"{path}: has {len(names)} layers ({listing(names, 20)}). Set `layer` to one of them."
        )
    with located(path):
        require_choice("layer", layer or names[0], names)
    return layer or names[0]


def _read_shapefile(path: Path, encoding: str | None) -> gpd.GeoDataFrame:
    parts = {part.suffix.lower(): part for part in path.parent.iterdir() if part.stem == path.stem}
    for suffix in (".dbf", ".shx", ".prj", ".cpg"):
        if suffix in parts:
            input_file(parts[suffix])
    if ".shx" not in parts:
        raise InputError(
            f"{path}: its .shx file is missing. Put it beside the .shp, or export the layer again."
        )
    if ".dbf" not in parts:
        notes.warn(f"{path}: has no .dbf file, so its features have geometry only.")
    elif encoding:
        require_encoding(encoding)
    elif ".cpg" not in parts:
        with parts[".dbf"].open("rb") as file:
            language = file.read(_LANGUAGE_BYTE + 1)[_LANGUAGE_BYTE:]
        if language in _LANGUAGE_UNSET:
            table = _read(path, encoding="ISO-8859-1")
            words = [
                *table.columns,
                *(c for name in table for c in table[name].tolist() if isinstance(c, str)),
            ]
            text = "\n".join(words)
            if text.isascii():
                return table
            encoding = detect_encoding(text.encode("latin-1"), path)
    return _read(path, encoding=encoding)


def _with_points(table: pd.DataFrame, source: str, noun: str, crs: Any) -> Features:
    """A plain table as points, if it has coordinate columns."""
    table = table.rename(columns={"geometry": "geometry_in"})
    bare = Features(gpd.GeoDataFrame(table, geometry=np.full(len(table), None)), source, noun)
    x, y = bare.find(_LONGITUDE), bare.find(_LATITUDE)
    if x and y:
        given = parse_crs(crs or WGS84)
        crs = given if given.is_geographic else given.geodetic_crs
    else:
        x, y = bare.find(["x"]), bare.find(["y"])
    if not (x and y):
        return bare
    placed = (table[x].notna() | table[y].notna()).to_numpy()
    points = np.full(len(table), None)
    points[placed] = shapely.points(*(bare.take(placed).numbers("a coordinate", name) for name in (x, y)))
    return replace(bare, table=gpd.GeoDataFrame(table, geometry=points, crs=crs and parse_crs(crs)))


def _with_crs(features: Features, crs: Any) -> Features:
    xy, row = shapely.get_coordinates(features.geometry, return_index=True)
    if not len(xy):
        return features
    own = features.table.crs
    with located(features.source):
        if own is None and crs is None:
            raise InputError(
                "does not say what its coordinates are (a shapefile's .prj file does). "
                'Set `crs`, as in crs = "EPSG:4326" for longitude and latitude.'
            )
        frame = Frame(crs or own)
    if own is not None and not own.equals(frame.crs, ignore_axis_order=True):
        notes.warn(
            f"{features.source}: says it is in {own.name}, but was read as {frame.crs.name}, as `crs` asks."
        )
    lon, lat = np.abs(frame.lonlat(xy)).T
    astray = ~((lon <= 360) & (lat <= 90))
    if astray.any():
        x, y = xy[astray][0]
        raise InputError(
            f"{features.label(row[astray])}: the point ({x:g}, {y:g}) is not on Earth in {frame.crs.name}. "
            "Set `crs` to the right one, and check that longitude and latitude are not swapped."
        )
    return replace(features, table=features.table.set_crs(frame.crs, allow_override=True))
