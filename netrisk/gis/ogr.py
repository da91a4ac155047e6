"""Binary formats that GDAL reads.

GDAL picks a driver by a file's content, and some drivers open other files and URLs. So a file reaches it only
if it starts as its own format must, and no text format reaches it at all.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.columns import with_geometry
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import declared_crs
from netrisk.gis.limits import require_size

_STARTS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0", ".pbf": b"\0\0\0"}
_NOT_DATA = ("layer_styles", "qgis_projects")


def read_database(dataset: Dataset) -> gpd.GeoDataFrame:
    """A layer of a GeoPackage or FileGDB, indexed by feature id."""
    with _guarded(dataset):
        kinds = {str(name): kind for name, kind in pyogrio.list_layers(dataset.path) if name not in _NOT_DATA}
    layer = dataset.choose(
        {
            name: any(word in str(kind) for word in ("Line", "Curve", "Unknown"))
            for name, kind in kinds.items()
        }
    )
    return read_layer(dataset, layer=layer)


def read_layer(dataset: Dataset, **options: Any) -> gpd.GeoDataFrame:
    """One layer, indexed by feature id. A key column with a name of its own, like OBJECTID, is kept."""
    with _guarded(dataset):
        info = pyogrio.read_info(dataset.path, **options)
        require_size(dataset.name, info["features"], "features")
        meta, fids, shapes, fields = pyogrio.raw.read(dataset.path, return_fids=True, **options)
    table = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), index=fids)
    if (key := info["fid_column"]) and key.lower() != "fid" and key not in table:
        table.insert(0, key, fids)
    shapes = np.full(len(table), None) if shapes is None else shapes
    geometry = shapely.from_wkb(shapes, on_invalid="ignore")
    if (broken := shapely.is_missing(geometry) & pd.notna(shapes)).any():
        notes.warn(f"{dataset.name}, features {listing(fids[broken])}: invalid geometry was read as none.")
    return with_geometry(table, geometry, declared_crs(meta["crs"]))


@contextmanager
def _guarded(dataset: Dataset) -> Iterator[None]:
    """Check the file's start, and put GDAL's errors and warnings into our words."""
    if dataset.suffix == ".gdb":
        genuine = (dataset.path / "a00000001.gdbtable").is_file()
    else:
        with dataset.path.open("rb") as file:
            genuine = file.read(16).startswith(_STARTS[dataset.suffix])
    if not genuine:
        raise InputError(f"{dataset.name}: is not a {dataset.suffix} file. Export it again from your GIS.")
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            yield
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        reason = str(error).replace(str(dataset.path), "it").split(";")[0].rstrip(".")
        raise InputError(
            f"{dataset.name}: cannot be read ({reason}). Export it again from your GIS."
        ) from None
    for message in dict.fromkeys(str(each.message) for each in complaints if each.category is RuntimeWarning):
        notes.warn(f"{dataset.name}: {message}")
