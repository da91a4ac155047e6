"""Geometry from text and bytes, reduced to the seven simple feature types in two or three dimensions."""

import json
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyogrio
import shapely
from shapely import GeometryType
from shapely.geometry import shape

from netrisk import notes
from netrisk.arrays import Array, Flags
from netrisk.errors import listing
from netrisk.gis.cells import plain

_NAMES = ("wkt", "geometry_in", "geom")
_OTHER_NAMES = "geometry the_geom wkb_geometry shape wkb wkt_geom geometry_wkt geo_shape"
_BLANKS = ("", "null", "none", "nan", "na", "\\n")
_SRID = re.compile(r"SRID\s*=\s*(-?[0-9]{1,9})\s*;\s*", re.IGNORECASE)
_HEX = re.compile(r"(?:0x|\\x)?(0[01][0-9a-f]{16,})", re.IGNORECASE)
_JOINED_DIMENSIONS = re.compile(r"(POINT|STRING|POLYGON|CURVE|SURFACE|COLLECTION)(ZM|Z|M)\b")
_CURVE_WORDS = re.compile("CIRCULAR|CURVE|SURFACE")
_WKT_LETTERS = re.compile(r"[A-Z][A-Z0-9(),.+\- ]*")
# GEOS reads nested collections recursively, with no limit. GDAL has one, so it checks the longer cells.
_MOST_COLLECTIONS = 100
_MOST_UNCHECKED_BYTES = 10_000
_MULTI = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)
_SAMPLE_CELLS = 20
_WKB_POLYGON, _WKB_COLLECTION, _WKB_MULTICURVE = 3, 7, 11
M_DROPPED = "M values (measures along shapes) are not used, and are left out of the results."
_WRONG_CONTENT = (AttributeError, LookupError, TypeError, ValueError)
MALFORMED = (*_WRONG_CONTENT, ArithmeticError, RecursionError, shapely.errors.ShapelyError)
"""What parsing a malformed file, or building a shape from it, may raise."""


class Parsed(NamedTuple):
    """The geometry that some cells hold."""

    geometry: Array
    """None where a cell is blank or invalid."""
    invalid: Flags
    """Cells that hold something else, or whose SRID differs from the others'."""
    crs: str | None
    """The CRS that the cells themselves name."""


def geometry_column(table: pd.DataFrame, any_name: bool = True) -> tuple[str, Parsed] | None:
    """The name and content of the column that holds the table's geometry, if there is one.

    ``wkt``, ``geometry`` and ``geom`` come first. With ``any_name``, other usual names are tried next, and
    then every column of text or bytes.

    >>> name, parsed = geometry_column(pd.DataFrame({"shape": ["round"], "at": ["SRID=6677;PointM(1 2 3)"]}))
    >>> name, parsed.geometry[0].wkt, parsed.crs
    ('at', 'POINT (1 2)', 'EPSG:6677')
    """
    usual = [*_NAMES, *_OTHER_NAMES.split()]
    rank = {name: usual.index(word) for name in table.columns if (word := str(name).strip().lower()) in usual}
    for name in sorted(table.columns, key=lambda name: rank.get(name, len(usual))):
        certain = rank.get(name, len(usual)) < len(_NAMES)
        if table[name].dtype.kind != "O" or not (certain or any_name):
            continue
        cells = table[name].to_numpy(object)
        # Under an unusual name, most of a sample must be geometry: a long code may be valid WKB by chance.
        sample = parse_geometry(cells[pd.notna(cells)][:_SAMPLE_CELLS])
        valid = (~shapely.is_missing(sample.geometry)).sum()
        if certain or valid > (0 if name in rank else sample.invalid.sum()):
            parsed = parse_geometry(cells)
            if not shapely.is_missing(parsed.geometry).all():
                return name, parsed
    return None


def parse_geometry(cells: Sequence[Any] | Array) -> Parsed:
    """Read WKT, EWKT, WKB, EWKB (as bytes or in hexadecimal), GeoJSON text and Shapely objects.

    Curves become lines with a vertex every 4° or less, and M values are dropped.

    >>> round(parse_geometry(["CIRCULARSTRING (0 0, 500 500, 1000 0)"]).geometry[0].length, -1)
    1570.0
    """
    geometry = np.full(len(cells), None)
    srid, filled = np.zeros(len(cells), int), np.ones(len(cells), bool)
    wkt: dict[int, str] = {}
    wkb: dict[int, bytes] = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, bytes | bytearray | memoryview):
            wkb[row], filled[row] = bytes(cell), len(cell) > 0
        elif isinstance(cell, shapely.Geometry):
            geometry[row] = cell
        elif not isinstance(cell, str):
            filled[row] = pd.isna(cell) is not True
        elif len(text := cell.strip("\0\u200b\ufeff").strip()) < 5:
            filled[row] = text.lower() not in _BLANKS
        elif text.startswith("{"):
            geometry[row] = _from_json(text)
        elif (digits := _HEX.fullmatch(text)) and len(digits[1]) % 2 == 0:
            wkb[row] = bytes.fromhex(digits[1])
        else:
            if prefix := _SRID.match(text):
                srid[row], text = int(prefix[1]), text[prefix.end() :]
            wkt[row] = text
    geometry[list(wkt)] = _from_wkt(list(wkt.values()))
    geometry[list(wkb)] = _from_wkb(list(wkb.values()))
    srid[list(wkb)] = [_srid(data) for data in wkb.values()]
    counts = Counter(srid[(srid > 0) & ~shapely.is_missing(geometry)].tolist())
    usual = max(counts, key=counts.__getitem__, default=0)
    geometry[(srid > 0) & (srid != usual)] = None
    geometry = simple_features(geometry)
    crs = authority_code(usual) if usual else None
    return Parsed(geometry, filled & shapely.is_missing(geometry), crs)


def authority_code(srid: int) -> str:
    """The name of a CRS that is given by number alone. Esri's own numbers lie above EPSG's."""
    return f"ESRI:{srid}" if 32_767 < srid < 200_000 else f"EPSG:{srid}"


def warn_of_invalid(source: str, features: Collection[object]) -> None:
    """Name the features whose geometry could not be built, if there are any."""
    if len(features):
        notes.warn(f"{source}, features {listing(features)}: invalid geometry was read as none.")


def from_gdal(wkb: Array) -> Array:
    """`simple_features` from the well-known binary that GDAL gives. What is invalid becomes None."""
    return simple_features(_parsed(shapely.from_wkb, wkb))


def from_geojson(description: Any) -> Any:
    """The shape of a GeoJSON geometry object, or None if it is not valid.

    A position's fourth number is dropped, and so are heights unless every position has one.

    >>> from_geojson({"type": "LineString", "coordinates": [[0, 0, 5, 0], [1, 1, None, 9]]}).wkt
    'LINESTRING (0 0, 1 1)'
    """
    for width in (None, 3, 2):
        try:
            if "geometries" in description:
                parts = [from_geojson(part) for part in description["geometries"]]
                return None if None in parts else shapely.GeometryCollection(parts)
            coordinates = _trimmed(description["coordinates"], width) if width else description["coordinates"]
            return shape({"type": description["type"], "coordinates": coordinates})
        except MALFORMED:
            if not isinstance(description, dict) or "geometries" in description:
                break
    return None


def _trimmed(coordinates: Any, width: int) -> Any:
    if isinstance(coordinates[0], list):
        return [_trimmed(part, width) for part in coordinates]
    return [float(coordinates[axis]) for axis in range(width)]


def simple_features(geometry: Array) -> Array:
    """The shapes without M values or heights that are not numbers, and with rings as lines.

    A collection of one dimension becomes a multipart shape. The array is copied only if something changes.
    """
    kind, has_z = shapely.get_type_id(geometry), shapely.has_z(geometry)
    solid = np.flatnonzero(has_z)
    xyz, owner = shapely.get_coordinates(geometry[solid], include_z=True, return_index=True)
    no_height = solid[np.unique(owner[~(np.abs(xyz[:, 2]) < 1e30)])]  # Esri's "no data" is below -1e38.
    if (measured := shapely.has_m(geometry)).any():
        notes.assume(M_DROPPED)
    rewritten = measured | (kind == GeometryType.LINEARRING)
    rewritten[no_height], has_z[no_height] = True, False
    collections = np.flatnonzero(kind == GeometryType.GEOMETRYCOLLECTION)
    if not (rewritten.any() or len(collections)):
        return geometry
    geometry = geometry.copy()
    for dimension, rows in ((2, rewritten & ~has_z), (3, rewritten & has_z)):
        geometry[rows] = _parsed(shapely.from_wkb, shapely.to_wkb(geometry[rows], output_dimension=dimension))
    for row in collections:
        geometry[row] = _multipart(geometry[row])
    return geometry


def _multipart(collection: Any) -> Any:
    parts = np.array([collection])
    try:
        while (shapely.get_type_id(parts) >= GeometryType.MULTIPOINT).any():
            parts = shapely.get_parts(parts)
    except NotImplementedError:  # It holds curves, which GDAL divides only if it is called a MultiCurve.
        data = bytearray(shapely.to_wkb(collection, byte_order=1))
        data[1] = _WKB_MULTICURVE
        return _linearised([data.hex()])[0]
    parts = parts[~shapely.is_empty(parts)]
    dimensions = set(shapely.get_dimensions(parts).tolist())
    if len(dimensions) != 1:
        return shapely.geometrycollections(parts) if dimensions else collection
    return parts[0] if len(parts) == 1 else _MULTI[dimensions.pop()](parts)


def _from_wkb(cells: list[bytes]) -> Array:
    kind = np.array([_wkb_type(cell) if cell else 0 for cell in cells], int)
    long = np.array([len(cell) > _MOST_UNCHECKED_BYTES for cell in cells], bool)
    by_gdal, data = kind > np.where(long, _WKB_POLYGON, _WKB_COLLECTION), np.array(cells, object)
    geometry = np.full(len(cells), None)
    geometry[~by_gdal] = _parsed(shapely.from_wkb, data[~by_gdal])
    geometry[by_gdal] = _linearised([cell.hex() for cell in data[by_gdal]])
    return geometry


def _from_wkt(texts: list[str]) -> Array:
    cells = np.array([_standard_wkt(text) for text in texts], object)
    curved = np.array([bool(cell and _CURVE_WORDS.search(cell)) for cell in cells], bool)
    geometry = np.full(len(cells), None)
    geometry[~curved] = _parsed(shapely.from_wkt, cells[~curved])
    curves = [" ".join(cell.split()) for cell in cells[curved]]
    geometry[curved] = _linearised([curve if _WKT_LETTERS.fullmatch(curve) else "" for curve in curves])
    return geometry


def _standard_wkt(text: str) -> str | None:
    text = (text if text.isascii() else plain(text)).upper()
    if not text.isascii() or "\0" in text or text.count("COLLECTION") > _MOST_COLLECTIONS:
        return None
    text = text.replace("NULL", "NAN")  # SQL Server's missing height.
    return _JOINED_DIMENSIONS.sub(r"\1 \2", text) if "M" in text or "Z" in text else text


def _from_json(text: str) -> Any:
    try:
        return from_geojson(json.loads(text))
    except (ValueError, RecursionError):
        return None


def _parsed(parse: Any, cells: Array) -> Array:
    """Shapely raises for the whole array if one cell hides a curve, so that cell is found by halving."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(parse(cells, on_invalid="fix"))
    except (NotImplementedError, shapely.errors.ShapelyError):
        halves = np.array_split(cells, 2) if len(cells) > 1 else None
        return np.concatenate([_parsed(parse, half) for half in halves]) if halves else np.array([None])


def _wkb_type(data: bytes) -> int:
    """The type's number without its dimensions, which ISO adds in thousands and PostGIS in the top bits."""
    return (int.from_bytes(data[1:5], "little" if data[0] else "big") & 0xFFFF) % 1000


def _srid(data: bytes) -> int:
    order: Any = "little" if data[:1] == b"\1" else "big"
    return int.from_bytes(data[5:9], order, signed=True) if int.from_bytes(data[1:5], order) & 1 << 29 else 0


def _linearised(texts: list[str]) -> Array:
    """GDAL divides the curves, as it does those of a GeoPackage. It sees only WKT's letters or hex digits."""
    if not texts:
        return np.full(0, None)
    rows = "".join(f'"{text}",0\n' for text in texts)
    with tempfile.TemporaryDirectory(prefix="netrisk-") as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder, "curves.csv")).write_text(f"curve,n\n{rows}", encoding="ascii")
        shapes = pyogrio.raw.read(path, columns=[], GEOM_POSSIBLE_NAMES="curve", MAX_LINE_SIZE="-1")[2]
    return _parsed(shapely.from_wkb, shapes)
