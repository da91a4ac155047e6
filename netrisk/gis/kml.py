"""KML, with a layer for each folder of placemarks."""

import re
from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.columns import with_geometry
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import WGS84
from netrisk.gis.limits import require_size
from netrisk.gis.markup import elements
from netrisk.gis.tables import typed

_MULTI = {"Point": shapely.MultiPoint, "LineString": shapely.MultiLineString, "Polygon": shapely.MultiPolygon}


def read_kml(dataset: Dataset) -> gpd.GeoDataFrame:
    """One folder's placemarks, with their names and extended data, indexed by position."""
    folders: dict[str, list[Element]] = defaultdict(list)
    for element, around in elements(dataset, "kml"):
        if element.tag == "Placemark":
            folders[(around[-1].findtext("name") or around[-1].tag).strip()].append(element)
        elif element.tag == "NetworkLink":
            notes.warn(f"{dataset.name}: links to other files, which were not read.")
    has_lines = {
        name: any(mark.find(".//LineString") is not None for mark in marks) for name, marks in folders.items()
    }
    marks = folders[dataset.choose(has_lines)]
    rows, geometry = [_attributes(mark) for mark in marks], []
    for number, mark in enumerate(marks):
        try:
            geometry.append(_geometry(mark))
        except (ValueError, IndexError, shapely.errors.ShapelyError):
            raise InputError(
                f"{dataset.name}, feature {number}: its coordinates are not valid. Export it again."
            ) from None
    names = dict.fromkeys(name for row in rows for name in row)
    require_size(dataset.name, len(rows) * len(names), "cells")
    columns = {name: typed([row.get(name, "") for row in rows]) for name in names}
    return with_geometry(pd.DataFrame(columns, index=range(len(rows))), geometry, WGS84)


def _attributes(mark: Element) -> dict[str, str]:
    row = {tag: mark.findtext(tag) for tag in ("name", "description") if mark.findtext(tag)}
    row |= {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    row |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    return {name: (text or "").strip() for name, text in row.items() if name}


def _geometry(mark: Element) -> Any:
    parts = [_shape(element) for element in mark.iter() if element.tag in _MULTI]
    if len(parts) < 2:
        return parts[0] if parts else None
    kinds = {part.geom_type for part in parts}
    return _MULTI[kinds.pop()](parts) if len(kinds) == 1 else shapely.GeometryCollection(parts)


def _shape(element: Element) -> Any:
    """Heights count only where they are absolute: otherwise the shape follows the ground."""
    width = 3 if element.findtext("altitudeMode") == "absolute" else 2
    rings = [
        np.array([p.split(",")[:width] for p in re.sub(r"\s*,\s*", ",", ring.text or "").split()], float)
        for ring in element.iter("coordinates")
    ]
    if element.tag == "Polygon":
        return shapely.Polygon(rings[0], rings[1:])
    return shapely.points(rings[0][0]) if element.tag == "Point" else shapely.linestrings(rings[0])
