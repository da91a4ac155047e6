"""GeoJSON. It is parsed here because GDAL would follow a CRS that is given as a link."""

import json
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from shapely.geometry import shape

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.columns import with_geometry
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import WGS84, declared_crs
from netrisk.gis.limits import require_size

_CURE = "Export it again from your GIS, as GeoJSON."
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError)


def read_geojson(dataset: Dataset) -> gpd.GeoDataFrame:
    """A collection, a feature or a bare geometry, indexed by position."""
    document = _document(dataset)
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{dataset.name}: is not GeoJSON: it has no list of features. {_CURE}")
    rows = [_properties(feature) for feature in features]
    require_size(dataset.name, len(rows), "features")
    require_size(dataset.name, len(rows) * len({name for row in rows for name in row}), "cells")
    geometry, broken = [], []
    for number, feature in enumerate(features):
        given = feature if "coordinates" in feature else feature.get("geometry")
        try:
            geometry.append(shape(given) if given else None)
        except _MALFORMED:
            geometry.append(None)
            broken.append(number)
    if broken:
        notes.warn(f"{dataset.name}, features {listing(broken)}: invalid geometry was read as none.")
    return with_geometry(pd.DataFrame(rows, index=range(len(rows))), geometry, _crs(document))


def _document(dataset: Dataset) -> dict[str, Any]:
    text = dataset.text().rstrip("\x1a\0")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{dataset.name}, line {error.lineno}: is not valid JSON ({error.msg}). {_CURE}"
        ) from None
    except (RecursionError, ValueError):
        document = None
    if not isinstance(document, dict) or document.get("type", "Topology") == "Topology":
        raise InputError(f"{dataset.name}: is not GeoJSON. {_CURE}")
    return document


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    """A feature's attributes and its own id. Lists and objects become text, which every format can hold."""
    given = feature.get("properties")
    row = given if isinstance(given, dict) else {}
    if "id" in feature and "id" not in map(str.lower, row):
        row = {"id": feature["id"]} | row
    return {
        name: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        for name, value in row.items()
    }


def _crs(document: dict[str, Any]) -> Any:
    """The CRS that the 2008 specification lets a file name. None if it is given in any other way."""
    try:
        name = document["crs"]["properties"]["name"] if document.get("crs") else WGS84
    except _MALFORMED:
        return None
    return WGS84 if str(name).endswith("CRS84") else declared_crs(name)
