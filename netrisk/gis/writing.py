"""Writing one file: JSON, CSV, GeoPackage, shapefile or GeoJSON, from any columns, shapes and CRS.

A failure to write is an `OSError`, whichever library met it.
"""

import json
import re
import sqlite3
import struct
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from netrisk import notes
from netrisk.errors import listing
from netrisk.gis.columns import as_json, as_text, free_name
from netrisk.gis.features import NAME_BYTES
from netrisk.gis.geodesy import WGS84, Frame, with_xy
from netrisk.gis.geometry import simple_features
from netrisk.gis.styles import Column, add_styles, qgis_style

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NULLABLE = {"integer": "Int64", "floating": float, "mixed-integer-float": float, "boolean": "boolean"}
_SAID_ALREADY = "(?s)'crs' was not|Value .* has been truncated|Value '.{254}|Creating a 256th|NaN o. Inf"
_DBF_TEXT_BYTES = 254
_DBF_NUMBER_LIMIT = 1e22
_DBF_COLUMNS = 255
_DBF_ROW_BYTES = 65_000
_SQLITE_COLUMNS = 1990
_YEARS = np.datetime64("0001-01-02"), np.datetime64("9999-12-31")
_SHAPEFILE_KINDS = {
    "Point": "points",
    "MultiPoint": "multipoints",
    **dict.fromkeys(("LineString", "MultiLineString"), "lines"),
    **dict.fromkeys(("Polygon", "MultiPolygon"), "polygons"),
}


def write_json(content: Any, path: Path) -> None:
    """Strict JSON in UTF-8: a number that is not finite becomes null."""
    text = json.dumps(as_json(content), indent=2, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """The attributes, in UTF-8 marked for Excel. Text that looks like a formula gets a ``'``."""
    plain = _attributes(table, path.name)
    for name in plain.columns:
        if plain[name].dtype.kind == "O":
            plain[name] = plain[name].map(_inert)
    plain.to_csv(path, index=False, header=[_inert(name) for name in plain.columns], encoding="utf-8-sig")


def write_geopackage(
    layers: Mapping[str, pd.DataFrame], path: Path, styles: Mapping[str, Sequence[Column]] | None = None
) -> None:
    """A new GeoPackage. A layer without geometry becomes a table; one with ``styles`` opens in the first."""
    for name, layer in layers.items():
        place = f"{path.name}, layer {name}"
        table = _narrowed(_attributes(layer, place), _SQLITE_COLUMNS, place)
        shapes = _in_writable_crs(geometry_of(layer), place)
        # The format's own two columns give way, so that the user's `fid` and `geom` keep name and values.
        taken = {column.lower() for column in table.columns}
        options = {"FID": free_name("fid", taken), "GEOMETRY_NAME": free_name("geom", taken)}
        # Version 1.3 opens without a warning in the GDAL of older QGIS releases.
        _write(table, shapes, path, layer=name, layer_options=options, dataset_options={"VERSION": "1.3"})
        if shapes is not None and styles and styles.get(name):
            dimension = int(shapely.get_dimensions(shapes.to_numpy()).max())
            documents = [(column, qgis_style(column, dimension, table)) for column in styles[name]]
            try:
                add_styles(path, name, documents)
            except sqlite3.OperationalError as error:
                raise OSError(str(error)) from error


def write_geojson(layer: pd.DataFrame, path: Path) -> None:
    """In longitude and latitude, as the format requires, if the layer's CRS is known."""
    shapes = geometry_of(layer)
    if shapes is not None and shapes.crs is not None:
        shapes = _in_degrees(shapes)
    _write(_attributes(layer, path.name), shapes, path, driver="GeoJSON")


def write_shapefile(layer: pd.DataFrame, path: Path, results: Collection[str] = ()) -> None:
    """One shapefile, or one for each kind of a mixed layer. The ``results`` have first claim on names."""
    shapes = _in_writable_crs(geometry_of(layer), path.name)
    if shapes is None:
        notes.warn(f"{path.name} was not written, because the layer has no geometry.")
        return
    # Esri's WKT drops a datum shift, so such a .prj is written again.
    flat = shapes.crs and shapes.crs.to_2d()
    shifted = flat.to_wkt("WKT1_GDAL") if flat and flat.is_bound and _has_wkt1(flat) else None
    table = _for_dbf(_attributes(layer, path.name, NAME_BYTES, results), path.name)
    kinds = shapes.geom_type.where(~shapes.is_empty).map(_SHAPEFILE_KINDS)
    kinds = kinds.fillna(kinds.mode()[0] if kinds.notna().any() else "lines")
    other = (shapes.geom_type == "GeometryCollection").to_numpy()
    if other.any():
        notes.warn(f"{path.name}: {other.sum():,} geometry collections have no shape in this format.")
    shapes = shapes.where(~other & ~shapes.is_empty, None)
    for kind in kinds.unique():
        rows = (kinds == kind).to_numpy()
        target = path if rows.all() else path.with_stem(f"{path.stem}_{kind}")
        _write(table[rows], shapes[rows], target, encoding="UTF-8")
        if shifted:
            target.with_suffix(".prj").write_text(shifted, encoding="utf-8")


def geometry_of(layer: pd.DataFrame) -> gpd.GeoSeries | None:
    """The layer's shapes, if it has any."""
    if _geometry_name(layer) is None or (layer.geometry.isna() | layer.geometry.is_empty).all():
        return None
    geometry = simple_features(np.array(layer.geometry.array))
    xy, row = shapely.get_coordinates(geometry, return_index=True)
    geometry[row[~np.isfinite(xy).all(axis=1)]] = None
    return gpd.GeoSeries(geometry, crs=layer.crs)


def _in_writable_crs(shapes: gpd.GeoSeries | None, place: str) -> gpd.GeoSeries | None:
    """A CRS with no EPSG code is stated in WKT 1, which has no third axis and lacks a few projections."""
    if shapes is None or shapes.crs is None or _has_wkt1(shapes.crs) or shapes.crs.to_epsg():
        return shapes
    if _has_wkt1(flat := shapes.crs.to_2d()):
        return shapes.set_crs(flat, allow_override=True)
    notes.warn(f"{place}: is in longitude and latitude, because the format cannot state the input's CRS.")
    return _in_degrees(shapes)


def _has_wkt1(crs: pyproj.CRS) -> bool:
    try:
        return bool(crs.to_wkt("WKT1_GDAL"))
    except pyproj.exceptions.CRSError:
        return False


def _in_degrees(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    geometry = np.asarray(shapes.array)
    lonlat = Frame(shapes.crs).lonlat(shapely.get_coordinates(geometry))
    return gpd.GeoSeries(with_xy(geometry, lonlat), crs=WGS84)


def _narrowed(table: pd.DataFrame, most: int, place: str) -> pd.DataFrame:
    """At most this many columns: the first, and the last, among which are the results."""
    if table.shape[1] <= most:
        return table
    dropped = table.columns[most // 2 : -(most // 2)]
    lost = f"cannot hold {table.shape[1]:,} columns, and lacks {listing(dropped)}"
    notes.warn(f"{place}: {lost}. CSV has them all.")
    return table.drop(columns=dropped).copy()


def _geometry_name(layer: pd.DataFrame) -> str | None:
    name = layer.active_geometry_name if isinstance(layer, gpd.GeoDataFrame) else None
    return name if name in layer.columns else None


def _attributes(layer: pd.DataFrame, place: str, most_bytes: int = 255, first: Collection[str] = ()) -> Any:
    """The columns other than the geometry, under names and in types that any format takes."""
    geometry = _geometry_name(layer)
    kept = ((name, values) for name, values in layer.items() if geometry is None or name != geometry)
    columns = [(as_text(str(name)) or "", values) for name, values in kept]
    old = [name for name, _ in columns]
    taken: set[str] = set()
    order = sorted(range(len(old)), key=lambda at: (old[at] not in first, len(old[at].encode()) > most_bytes))
    legal = [re.sub(r"[\s:\0]" if most_bytes == NAME_BYTES else r"\0", "_", name) for name in old]
    new = {at: free_name(legal[at] or "column", taken, most_bytes) for at in order}
    changed = [f"'{name}' is '{new[at]}'" for at, name in enumerate(old) if name != new[at]]
    if changed:
        notes.warn(f"{place}: columns keep their order, but some need new names here: {listing(changed)}.")
    data = {new[at]: _storable(values) for at, (_, values) in enumerate(columns)}
    return pd.DataFrame(data, index=pd.RangeIndex(len(layer)))


def _storable(values: pd.Series) -> Any:
    if values.dtype == object and (dtype := _NULLABLE.get(pd.api.types.infer_dtype(values))):
        with suppress(OverflowError, TypeError):  # Integers too long for any format become text.
            values = values.astype(dtype)
    kind = values.dtype.kind
    too_large = kind == "u" and (values > np.iinfo(np.int64).max).any()
    if kind == "M" and isinstance(values.dtype, np.dtype):
        days = values.to_numpy().astype("datetime64[D]")
        if ((days < _YEARS[0]) | (days > _YEARS[1])).any():
            return np.where(values.isna(), None, np.datetime_as_string(values.to_numpy()))
    if values.dtype in (np.float16, np.longdouble):
        return values.astype(float).array
    valid_text = isinstance(values.dtype, pd.StringDtype) and values.dtype.storage == "pyarrow"
    if (kind in "biufM" and not too_large) or valid_text:
        return values.array
    return np.array([as_text(value) for value in values], dtype=object)


def _for_dbf(table: pd.DataFrame, place: str) -> pd.DataFrame:
    row_bytes = 0
    for name in table.columns:
        kind = table[name].dtype.kind
        if kind == "M" or (kind == "f" and (table[name].abs() >= _DBF_NUMBER_LIMIT).any()):
            table[name] = table[name].map(as_text)
        texts = table[name].dropna().unique() if table[name].dtype.kind == "O" else ()
        longest = max((len(text.encode()) for text in texts), default=0)
        row_bytes += min(max(longest, 80), _DBF_TEXT_BYTES) if table[name].dtype.kind == "O" else 24
        if longest > _DBF_TEXT_BYTES:
            notes.warn(f"{place}: text in '{name}' was cut to 254 bytes. The GeoPackage has all of it.")
    fits = row_bytes <= _DBF_ROW_BYTES and table.shape[1] <= _SQLITE_COLUMNS
    if fits and table.shape[1] > _DBF_COLUMNS:
        notes.warn(f"{place}: has more than {_DBF_COLUMNS} columns, which some programs cannot open.")
    return table if fits else _narrowed(table, _DBF_COLUMNS, place)


def _write(table: pd.DataFrame, shapes: gpd.GeoSeries | None, path: Path, **options: Any) -> None:
    if shapes is not None:
        name = free_name("geometry", {column.lower() for column in table.columns})
        table = gpd.GeoDataFrame(table.assign(**{name: shapes.array}), geometry=name)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _SAID_ALREADY)
            pyogrio.write_dataframe(table, path, **options)
        if not _is_whole(path, options.get("layer"), len(table), placed=shapes is not None):
            raise OSError(f"{path.name} was cut short")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"{path.name}: {error}") from error


def _is_whole(path: Path, layer: str | None, count: int, placed: bool) -> bool:
    """GDAL does not report a disk that fills while it closes a file."""
    if layer is not None:
        found = pyogrio.read_info(path, layer=layer)
        return found["features"] == count and (not placed or found["capabilities"]["fast_spatial_filter"])
    if path.suffix != ".shp":
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 8, 0))
            return file.read().split()[-2:] == [b"]", b"}"]
    for part in (path.with_suffix(suffix) for suffix in (".shp", ".shx", ".dbf")):
        with part.open("rb") as file:
            head = file.read(28).ljust(28, b"\xff")
        rows, start, width = struct.unpack_from("<IHH", head, 4)
        stated = start + rows * width if part.suffix == ".dbf" else 2 * int.from_bytes(head[24:], "big")
        if part.stat().st_size - stated not in (0, 1):  # A .dbf ends with one more byte.
            return False
    return all(part.stat().st_size for part in path.parent.iterdir() if part.stem == path.stem)


def _inert(value: Any) -> Any:
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value
