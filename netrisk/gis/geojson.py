"""GeoJSON, also as a sequence of features; and TopoJSON and Esri's JSON, which are rewritten as GeoJSON.

It is parsed here because GDAL would follow a link to a CRS.
"""

import json
import re
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.columns import EXACT_INTEGERS, with_geometry
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import WGS84, declared_crs
from netrisk.gis.geometry import MALFORMED, authority_code, from_geojson, warn_of_invalid
from netrisk.gis.limits import require_size

_CURE = "Export it again from your GIS, as GeoJSON."
_BETWEEN = re.compile(r"[\s\x1e,]*")
_SURROGATE = re.compile(r"(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f]..", re.IGNORECASE)
_INVALID = {"type": "invalid"}


def read_geojson(dataset: Dataset) -> gpd.GeoDataFrame:
    """Collections, features or bare geometries, indexed by position. TopoJSON and Esri JSON are converted."""
    features, members = [], []
    for document in _documents(dataset):
        found = _features(document := _as_geojson(document, dataset), dataset.name)
        features += found
        members += [document.get("crs") or one.get("crs") or _shape(one).get("crs") for one in found]
    rows = [_properties(feature) for feature in features]
    require_size(dataset.name, len(rows), "features")
    require_size(dataset.name, len(rows) * len({name for row in rows for name in row}), "cells")
    given = [one if "coordinates" in one or "geometries" in one else one.get("geometry") for one in features]
    geometry = [from_geojson(one) if one else None for one in given]
    warn_of_invalid(dataset.name, [row for row, one in enumerate(given) if one and geometry[row] is None])
    stated = [member for member in members if member]
    if any(member != stated[0] for member in stated):
        raise dataset.error("its features name different CRSs. Export it in one CRS.")
    return with_geometry(_table(rows), geometry, _crs(stated[0]) if stated else WGS84)


def _documents(dataset: Dataset) -> list[Any]:
    """The file's JSON values: one, a list of them, or one after another."""
    text = _SURROGATE.sub(lambda found: found[1] or r"\ufffd", dataset.text().rstrip("\x1a\0"))
    decoder, at = json.JSONDecoder(strict=False), 0
    documents: list[Any] = []
    try:
        while (at := _BETWEEN.match(text, at).end()) < len(text) or not documents:  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents += document if isinstance(document, list) and document else [document]
    except json.JSONDecodeError as error:
        problem = f"is not valid JSON ({error.msg}). {_CURE}"
        raise InputError(f"{dataset.name}, line {error.lineno}: {problem}") from None
    except (RecursionError, ValueError):
        raise dataset.error(f"is not GeoJSON. {_CURE}") from None
    return documents


def _as_geojson(document: Any, dataset: Dataset) -> dict[str, Any]:
    if not isinstance(document, dict) or not (isinstance(document.get("type"), str) or _is_esri(document)):
        overpass = isinstance(document, dict) and "elements" in document
        cure = "It is from Overpass: download it as .osm XML." if overpass else _CURE
        raise dataset.error(f"is not GeoJSON. {cure}")
    about = document.get("properties")
    if (about if isinstance(about, dict) else document).get("exceededTransferLimit"):
        notes.warn(
            f"{dataset.name}: its server cut it off at a limit, so features are missing. Download all."
        )
    if document.get("type") == "Topology":
        return _from_topology(document, dataset)
    return _from_esri(document, dataset) if _is_esri(document) else document


def _features(document: dict[str, Any], name: str) -> list[dict[str, Any]]:
    features = document.get("features") if document["type"].lower() == "featurecollection" else [document]
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{name}: is not GeoJSON: it has no list of features. {_CURE}")
    return features


def _shape(feature: dict[str, Any]) -> dict[str, Any]:
    shape = feature.get("geometry")
    return shape if isinstance(shape, dict) else {}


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


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Long integers stay as they are: beside a gap they would become floats, and ids would merge."""
    table = pd.DataFrame(rows, index=range(len(rows)), dtype=object)
    for name in table.columns:
        cells = table[name].tolist()
        longest = max((abs(cell) for cell in cells if isinstance(cell, int)), default=0)
        if longest < EXACT_INTEGERS or (longest < 2**63 and all(isinstance(cell, int) for cell in cells)):
            table[name] = pd.Series(cells)
        elif longest >= 2**63:
            table[name] = table[name].map(str, na_action="ignore")
    return table


def _crs(member: Any) -> Any:
    """The CRS that a ``crs`` member of the 2008 specification names. A link is not followed."""
    try:
        about = member.get("properties", member) if isinstance(member, dict) else {"name": member}
        name = str(about.get("name") or about.get("urn") or about["code"])
    except MALFORMED:
        return None
    return WGS84 if re.search("CRS:?84h?$", name) else declared_crs(name)


def _from_topology(topology: dict[str, Any], dataset: Dataset) -> dict[str, Any]:
    """One of a topology's objects, which are its layers, as a collection of features."""
    try:
        layers = {name: one.get("geometries", [one]) for name, one in topology["objects"].items()}
        has_lines = {name: "Line" in str([one["type"] for one in layers[name]]) for name in layers}
        shapes = _Arcs(topology, dataset.name)
    except MALFORMED:
        raise dataset.error("is not GeoJSON, nor valid TopoJSON. Export it again.") from None
    features = [
        {key: one[key] for key in ("id", "properties") if key in one} | {"geometry": shapes.geometry(one)}
        for one in layers[dataset.choose(has_lines)]
    ]
    return {"type": "FeatureCollection", "features": features, "crs": topology.get("crs")}


class _Arcs:
    """The lines that a topology's shapes share. With a transform, each position is a step from the last."""

    def __init__(self, topology: dict[str, Any], name: str) -> None:
        self._name, self._vertices = name, 0
        transform = topology.get("transform")
        self._scale = np.array(transform["scale"] if transform else 1, float)
        self._shift = np.array(transform["translate"] if transform else 0, float)
        arcs = [np.array([position[:2] for position in arc], float) for arc in topology["arcs"]]
        self._arcs = [self._placed(arc.cumsum(axis=0) if transform else arc) for arc in arcs]

    def geometry(self, shape: dict[str, Any]) -> dict[str, Any] | None:
        """GeoJSON for a TopoJSON geometry object."""
        try:
            if shape["type"] is None:
                return None
            if "geometries" in shape:
                return {"geometries": [self.geometry(part) for part in shape["geometries"]]}
            if "coordinates" in shape:
                found = self._placed(np.array(shape["coordinates"], float)[..., :2]).tolist()
            else:
                found = self._joined(shape["arcs"])
        except InputError:
            raise
        except MALFORMED:
            return _INVALID
        return {"type": shape["type"], "coordinates": found}

    def _placed(self, xy: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(xy * self._scale + self._shift)

    def _joined(self, numbers: list[Any]) -> list[Any]:
        """A negative number is the ones' complement of an arc that is followed backwards."""
        if isinstance(numbers[0], list):
            return [self._joined(part) for part in numbers]
        arcs = [self._arcs[number] if number >= 0 else self._arcs[~number][::-1] for number in numbers]
        self._vertices += sum(map(len, arcs))
        require_size(self._name, 2 * self._vertices, "cells")
        return list(np.vstack([arcs[0], *(arc[1:] for arc in arcs[1:])]).tolist())


def _is_esri(document: dict[str, Any]) -> bool:
    """Whether this is a feature set, as ArcGIS and its servers write them."""
    features = document.get("features")
    if "type" in document or not isinstance(features, list):
        return False
    return not any(isinstance(feature, dict) and "type" in feature for feature in features[:1])


def _from_esri(document: dict[str, Any], dataset: Dataset) -> dict[str, Any]:
    """A feature set as a collection of features. One that states no CRS has none."""
    try:
        shapes = [feature.get("geometry") or {} for feature in document["features"]]
        unread = "transform" in document or any("curvePaths" in one or "curveRings" in one for one in shapes)
        system: Any = next(filter(None, (one.get("spatialReference") for one in (document, *shapes))), {})
        code = system.get("latestWkid") or system.get("wkid")
        crs = authority_code(int(code)) if code else system.get("wkt", "unstated")
        features = [
            {"properties": feature.get("attributes"), "geometry": _esri_shape(shape, document)}
            for feature, shape in zip(document["features"], shapes, strict=True)
        ]
    except MALFORMED:
        raise dataset.error("is not GeoJSON, nor valid Esri JSON. Export it again, as GeoJSON.") from None
    if unread:
        raise dataset.error("is Esri JSON with true curves or quantized coordinates. Export it as GeoJSON.")
    return {"type": "FeatureCollection", "features": features, "crs": {"name": crs}}


def _esri_shape(shape: dict[str, Any], document: dict[str, Any]) -> dict[str, Any] | None:
    """The third number of a position is a height only where ``hasZ`` says so: otherwise it is M."""
    if not any(shape.get(key) not in (None, [], "NaN") for key in ("x", "points", "paths", "rings")):
        return None
    width = 3 if shape.get("hasZ", document.get("hasZ")) else 2
    with suppress(*MALFORMED):
        if "x" in shape:
            return {"type": "Point", "coordinates": [shape[key] for key in "xyz" if key in shape]}
        if "points" in shape:
            return {"type": "MultiPoint", "coordinates": [point[:width] for point in shape["points"]]}
        lines = [[point[:width] for point in line] for line in shape.get("paths") or shape["rings"]]
        if "rings" in shape:
            return dict(shapely.build_area(shapely.MultiLineString(lines)).__geo_interface__)
        if lines[1:]:
            return {"type": "MultiLineString", "coordinates": lines}
        return {"type": "LineString", "coordinates": lines[0]}
    return _INVALID
