"""GeoParquet, GeoArrow in Parquet, and plain Parquet tables."""

import json
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import CRSError

from netrisk.arrays import Array
from netrisk.errors import InputError
from netrisk.gis.columns import EXACT_INTEGERS, with_geometry, with_plain_cells
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import declared_crs
from netrisk.gis.geometry import MALFORMED, parse_geometry, warn_of_invalid
from netrisk.gis.limits import require_size

_DEFAULT_CRS = "OGC:CRS84"


def read_parquet(dataset: Dataset) -> pd.DataFrame:
    """A GeoDataFrame if the file describes a geometry column, indexed by position."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise dataset.error("Parquet needs pyarrow. Install netrisk with its extra [parquet].") from None
    try:
        with dataset.path.open("rb") as file:  # Given a name, pyarrow would look for a file system in it.
            opened = parquet.ParquetFile(file)
            about = opened.metadata
            require_size(dataset.name, about.num_rows, "features")
            require_size(dataset.name, about.num_rows * about.num_columns, "cells")
            groups = map(about.row_group, range(about.num_row_groups))
            require_size(dataset.name, sum(group.total_byte_size for group in groups), "bytes")
            return _layer(opened.read(), _described(opened), dataset)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, CRSError, NotImplementedError, *MALFORMED) as error:
        raise dataset.error(f"cannot be read ({str(error)[:200]}). Export it again.") from None


def _described(file: Any) -> dict[str, dict[str, Any]]:
    """The geometry columns, the primary one first, as GeoParquet, GeoArrow or Parquet describes them."""
    if geo := json.loads((file.metadata.metadata or {}).get(b"geo", b"{}")):
        columns, held = {geo["primary_column"]: None} | geo["columns"], file.schema_arrow.names
        return {name: {"crs": _DEFAULT_CRS} | columns[name] for name in columns if name in held}
    found = {}
    for column in map(file.schema.column, range(len(file.schema))):
        if str(column.logical_type).startswith(("Geometry", "Geography")):
            crs = json.loads(column.logical_type.to_json()).get("crs") or _DEFAULT_CRS
            if str(crs).startswith("projjson:"):
                crs = file.metadata.metadata[crs.removeprefix("projjson:").encode()].decode()
            crs = crs.replace("srid:", "EPSG:") if isinstance(crs, str) else crs
            found[column.path] = {"encoding": "WKB", "crs": crs}
    for field in file.schema_arrow:
        about = field.metadata or {}
        if (kind := about.get(b"ARROW:extension:name", b"").decode()).startswith(("geoarrow.", "ogc.wkb")):
            crs = json.loads(about.get(b"ARROW:extension:metadata") or b"{}").get("crs")
            found[field.name] = {"encoding": kind.partition(".")[2], "crs": crs}
    return found


def _layer(arrow: Any, described: dict[str, dict[str, Any]], dataset: Dataset) -> pd.DataFrame:
    """The primary geometry column, or the one that `layer` names, is the geometry. Others become WKT."""
    boxes = [about["covering"]["bbox"]["xmin"][0] for about in described.values() if about.get("covering")]
    spatial = [name for name in arrow.column_names if name in (*described, *boxes)]
    table = _attributes(arrow.drop_columns(spatial))
    if not described:
        return table
    shapes = {name: _shapes(arrow, name, one["encoding"], dataset.name) for name, one in described.items()}
    named = dataset.layers and len(shapes) > 1
    chosen = dataset.choose(dict.fromkeys(shapes, True), "geometry column") if named else next(iter(shapes))
    others = {name: shapely.to_wkt(shapes[name], rounding_precision=-1) for name in shapes if name != chosen}
    table = table.reindex(range(arrow.num_rows)).assign(**others)
    return with_geometry(table, shapes[chosen], declared_crs(described[chosen]["crs"]))


def _shapes(arrow: Any, name: str, encoding: str, source: str) -> Array:
    import pyarrow

    if encoding.lower() in ("wkb", "wkt"):
        geometry, invalid, _ = parse_geometry(arrow[name].to_pylist())
        warn_of_invalid(source, np.flatnonzero(invalid))
        return geometry
    marks = {"ARROW:extension:name": f"geoarrow.{encoding}", "ARROW:extension:metadata": "{}"}
    schema = pyarrow.schema([arrow.schema.field(name).with_metadata(marks)])
    return np.asarray(gpd.GeoDataFrame.from_arrow(pyarrow.table([arrow[name]], schema=schema)).geometry.array)


def _attributes(arrow: Any) -> pd.DataFrame:
    from pyarrow import types

    table = arrow.to_pandas()
    table = table.reset_index(drop=not any(table.index.names))
    for field in arrow.schema:
        name, kind = field.name, field.type
        if name not in table or table.columns.has_duplicates:
            continue
        column = table[name]
        if types.is_map(kind):
            table[name] = column.map(dict, na_action="ignore")
        elif types.is_decimal(kind) and kind.scale:
            table[name] = column.astype(float)
        elif types.is_decimal(kind):
            table[name] = pd.Series([cell if cell is None else int(cell) for cell in column], dtype=object)
        elif types.is_integer(kind) and column.dtype.kind == "f" and column.abs().max() >= EXACT_INTEGERS:
            table[name] = pd.Series(arrow[name].to_pylist(), dtype=object)
    return with_plain_cells(table)
