"""KML, with a layer for each folder of placemarks."""

import re
from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.gis.datasets import Dataset
from netrisk.gis.features import BadRowsError
from netrisk.gis.geodesy import WGS84
from netrisk.gis.geometry import MALFORMED
from netrisk.gis.markup import elements
from netrisk.gis.tables import Table, table_of_records

_LINES = ("LineString", "Track")
_MULTI = {"Point": shapely.MultiPoint, "LineString": shapely.MultiLineString, "Polygon": shapely.MultiPolygon}


def read_kml(dataset: Dataset) -> Table:
    """One folder's placemarks, with their names and extended data, indexed by position."""
    folders: dict[str, list[Element]] = defaultdict(list)
    for element, around in elements(dataset, "kml"):
        if element.tag == "Placemark":
            folders[(around[-1].findtext("name") or around[-1].tag).strip()].append(element)
        elif element.tag == "NetworkLink":
            notes.warn(f"{dataset.name}: links to other files, which were not read.")
    has_lines = {
        name: any(element.tag in _LINES for mark in marks for element in mark.iter())
        for name, marks in folders.items()
    }
    marks = folders[dataset.choose(has_lines)]
    geometry, invalid = {}, []
    for number, mark in enumerate(marks):
        try:
            geometry[number] = _geometry(mark)
        except MALFORMED:
            invalid.append(number)
    rows = [_attributes(marks[number]) for number in geometry]
    table = table_of_records(rows, pd.Index(list(geometry)), dataset.name)
    problem = "the coordinates are not valid. Export it again."
    unread = BadRowsError.listed(dataset.name, "feature", invalid, problem)
    return table.with_shapes(list(geometry.values()), WGS84)._replace(unread=unread)


def _attributes(mark: Element) -> dict[str, str]:
    row = {tag: mark.findtext(tag) for tag in ("name", "description") if mark.findtext(tag)}
    row |= {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    row |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    return {name: (text or "").strip() for name, text in row.items() if name}


def _geometry(mark: Element) -> Any:
    for tracks in mark.findall(".//MultiTrack"):
        _tidy(tracks)
    shapes = [element for element in mark.iter() if element.tag in (*_MULTI, *_LINES)]
    parts = [_shape(element) for element in shapes or mark.iter("LinearRing")]
    if len(parts) < 2:
        return parts[0] if parts else None
    kinds = {part.geom_type for part in parts}
    return _MULTI[kinds.pop()](parts) if len(kinds) == 1 else shapely.GeometryCollection(parts)


def _tidy(multi_track: Element) -> None:
    """Join its tracks if it asks for that. Otherwise drop those of one fix, which have no length."""
    tracks = multi_track.findall("Track")
    if (multi_track.findtext("interpolate") or "").strip() in ("1", "true"):
        for track in tracks[1:]:
            tracks[0].extend(track.findall("coord"))
            multi_track.remove(track)
    elif any(len(_fixes(track)) > 1 for track in tracks):
        for track in tracks:
            if len(_fixes(track)) < 2:
                multi_track.remove(track)


def _fixes(track: Element) -> list[list[str]]:
    """An empty position marks a time with no fix."""
    return [words for fix in track.iter("coord") if (words := (fix.text or "").replace(",", " ").split())]


@np.errstate(invalid="ignore")  # A coordinate that is not a number makes a bad row later on.
def _shape(element: Element) -> Any:
    """Heights count only where they are absolute: otherwise the shape follows the ground."""
    if element.tag == "Track":
        lists = [_fixes(element)]
    else:
        texts = (" ".join((ring.text or "").split()) for ring in element.iter("coordinates"))
        lists = [[position.split(",") for position in re.sub(r" ?, ?", ",", text).split()] for text in texts]
    absolute = (element.findtext("altitudeMode") or "").strip() == "absolute"
    width = 3 if absolute and all(len(position) > 2 for ring in lists for position in ring) else 2
    rings = [np.array([position[:width] for position in ring], float) for ring in lists]
    if element.tag == "Polygon":
        return shapely.Polygon(rings[0], rings[1:])
    return shapely.points(rings[0][0]) if element.tag == "Point" else shapely.linestrings(rings[0])
