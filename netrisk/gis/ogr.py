"""Formats that GDAL reads.

GDAL picks a driver by a file's content, and some drivers open other files and URLs. So a binary file reaches
it only if it starts as its own format must, with a zero byte that ends any search for another format's
markup. A text file never reaches it: it gets a copy that netrisk wrote, which names no other file.
"""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.columns import EXACT_INTEGERS, with_geometry, with_plain_cells
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import declared_crs
from netrisk.gis.geometry import M_DROPPED, from_gdal, warn_of_invalid
from netrisk.gis.limits import require_size

_STARTS = {
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": rb"SQLite format 3\0",
    ".pbf": rb"\0\0\0",
    ".fgb": rb"fgb\x03fgb....\0",
}
_NOT_DATA = ("layer_styles", "qgis_projects")
EXPORT_AGAIN = "Export it again from your GIS."


def read_database(dataset: Dataset) -> gpd.GeoDataFrame:
    """A layer of a GeoPackage, FileGDB or FlatGeobuf file, indexed by feature id."""
    with _guarded(dataset):
        kinds = {str(name): kind for name, kind in pyogrio.list_layers(dataset.path) if name not in _NOT_DATA}
    may_be_lines = {name: bool(re.search("Line|Curve|Unknown", str(kind))) for name, kind in kinds.items()}
    return read_ogr_layer(dataset, layer=dataset.choose(may_be_lines))


def read_ogr_layer(dataset: Dataset, **options: Any) -> gpd.GeoDataFrame:
    """One layer, indexed by feature id. A key column with a name of its own, like OBJECTID, is kept."""
    with _guarded(dataset):
        info = pyogrio.read_info(dataset.path, **options)
        require_size(dataset.name, info["features"], "features")
        meta, fids, shapes, fields = pyogrio.raw.read(dataset.path, return_fids=True, **options)
        table = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), index=fids)
        for name, kind in zip(info["fields"], info["dtypes"], strict=True):
            if kind == "int64" and name in table and table[name].hasnans:
                table[name] = _exact_integers(dataset, table[name], options)
    if dataset.suffix == ".fgb" and len(table) < info["features"]:
        raise dataset.error("is cut short. Copy or export it again.")
    if (key := info["fid_column"]) and key.lower() != "fid" and key not in table:
        table.insert(0, key, fids)
    shapes = np.full(len(table), None) if shapes is None else shapes
    geometry = from_gdal(shapes)
    warn_of_invalid(dataset.name, fids[shapely.is_missing(geometry) & pd.notna(shapes)])
    return with_geometry(with_plain_cells(table), geometry, declared_crs(meta["crs"]))


def read_copy(dataset: Dataset, text: str, suffix: str, settings: dict[str, str], **options: Any) -> Any:
    """`read_ogr_layer` of ASCII text that netrisk wrote, alone in a folder, under GDAL's ``settings``."""
    earlier = {key: pyogrio.get_gdal_config_option(key) for key in settings}
    with tempfile.TemporaryDirectory(prefix="netrisk-") as folder:
        (path := Path(folder, f"layer{suffix}")).write_text(text, encoding="ascii", errors="replace")
        pyogrio.set_gdal_config_options(settings)
        try:
            return read_ogr_layer(replace(dataset, path=path), **options)
        finally:
            pyogrio.set_gdal_config_options(earlier)


def _exact_integers(dataset: Dataset, column: pd.Series, options: dict[str, Any]) -> pd.Series:
    """Integers with gaps arrive as floats, in which long ids would merge. Those are read again."""
    if not (column.abs() >= EXACT_INTEGERS).any():
        return column
    filled = '"{}" IS NOT NULL'.format(str(column.name).replace('"', '""'))
    only = {"columns": [column.name], "where": filled, "read_geometry": False, "return_fids": True}
    _, fids, _, (values,) = pyogrio.raw.read(dataset.path, **only, **options)
    return pd.Series(values.tolist(), fids, object).reindex(column.index)


@contextmanager
def _guarded(dataset: Dataset) -> Iterator[None]:
    """Check a binary file's start, and put GDAL's errors and warnings into our words."""
    if dataset.suffix == ".gdb":
        genuine = (dataset.path / "a00000001.gdbtable").is_file()
    else:
        genuine = bool(re.match(_STARTS.get(dataset.suffix, b""), dataset.start(16), re.DOTALL))
    if not genuine:
        raise dataset.error(f"is not a {dataset.suffix} file. {EXPORT_AGAIN}")
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            yield
    except InputError:
        raise
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError, IndexError) as error:
        reason = str(error).replace(str(dataset.path), "it").split(";")[0].rstrip(".")
        raise dataset.error(f"cannot be read ({reason}). {EXPORT_AGAIN}") from None
    if any(str(each.message).startswith("Measured (M)") for each in complaints):
        notes.assume(M_DROPPED)
    for message in dict.fromkeys(str(each.message) for each in complaints if each.category is RuntimeWarning):
        notes.warn(f"{dataset.name}: {message}")
