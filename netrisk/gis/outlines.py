"""Fault outlines in ShakeMap's ``rupture.json``: GeoJSON whose third coordinate is depth in km."""

import json
from pathlib import Path

import numpy as np

from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.files import read_text


def read_outlines(path: str | Path) -> list[Floats]:
    """Each segment's vertices as rows of lon, lat and depth_km. A point source is a single row."""
    text = read_text(path)
    try:
        document = json.loads(text)
        outlines = []
        for feature in document.get("features", [document]):
            geometry = feature.get("geometry", feature)
            coordinates = geometry["coordinates"]
            polygons = {"Point": [[[coordinates]]], "Polygon": [coordinates], "MultiPolygon": coordinates}
            # ShakeMap lists further segments where GeoJSON would list a polygon's holes.
            outlines += [np.array(ring, float) for polygon in polygons[geometry["type"]] for ring in polygon]
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: is not valid JSON ({error.msg}). Correct it, or give a "
            "ShakeMap's rupture.json."
        ) from None
    except (AttributeError, KeyError, TypeError, ValueError):
        outlines = []
    if not outlines or any(outline.ndim != 2 or outline.shape[1] != 3 for outline in outlines):
        raise InputError(
            f"{path}: is not a rupture. Give GeoJSON polygons whose vertices are [lon, lat, depth_km], "
            "as in a ShakeMap's rupture.json."
        )
    return outlines
