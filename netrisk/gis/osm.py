"""OpenStreetMap's extracts, as the layers ``lines`` and ``points``, and its tags as columns.

An export of any format may have packed the tags into one column, such as GDAL's ``other_tags``.
"""

import json
import re
from collections import Counter
from itertools import groupby
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import listing
from netrisk.gis.columns import with_geometry
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import WGS84
from netrisk.gis.markup import elements
from netrisk.gis.ogr import read_ogr_layer

ROADS = "highway NOT IN ('proposed', 'construction', 'abandoned', 'razed')"
"""The lines that are read when no condition is given. Rivers and fences are lines too."""

_COLUMNS = {
    "lines": "name ref highway railway waterway power man_made bridge tunnel layer oneway junction access "
    "service lanes maxspeed",
    "points": "name ref amenity emergency highway railway power man_made place",
}
_AREAS = {"amenity", "area", "building", "landuse", "leisure", "natural"}

_Element = tuple[int, dict[str, str], Any]
IMPLIED_ONEWAY = {"junction": ("roundabout", "circular"), "highway": ("motorway",)}
"""The tags that make a way one-way unless its ``oneway`` tag says otherwise."""
_PACKED = ("other_tags", "all_tags", "tags")
_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_PAIR = re.compile(rf"{_QUOTED}\s*=>\s*(?:{_QUOTED}|NULL)", re.DOTALL)
_KINDS = ("highway", "railway", "waterway", "power", "man_made", "amenity")
_ESSENTIAL = (*_KINDS, "bridge", "tunnel", "layer", "oneway", "junction", "access", "service", "name", "ref")
_RESERVED = frozenset(
    "id source target from to u v length weight direction level lon lat x y geometry geom wkt".split()  # noqa: SIM905
)
"""Tags that stay packed, because a column of that name means something else in a network's table."""
_DETAIL = re.compile(r"(?!bridge:|tunnel:|oneway:|name:(en|ja)$).*:")
"""Tags such as ``tiger:cfcc``, which stay packed too."""
_MOST_COLUMNS = 40
_MOST_CELLS = 10_000_000


def read_osm(dataset: Dataset) -> gpd.GeoDataFrame:
    """Tagged ways or nodes, indexed by their OpenStreetMap ids."""
    layer = dataset.choose({"lines": True, "points": False})
    found = (_from_pbf if dataset.suffix == ".pbf" else _from_xml)(dataset, layer)
    ids, tags = [number for number, _, _ in found], [each for _, each, _ in found]
    columns = {name: [each.pop(name, None) for each in tags] for name in _COLUMNS[layer].split()}
    rest = [json.dumps(each, ensure_ascii=False, sort_keys=True) if each else None for each in tags]
    table = pd.DataFrame({"osm_id": ids, **columns, "other_tags": rest}, ids)
    table = with_implied_oneway(table) if layer == "lines" else table
    return with_geometry(table, [shape for _, _, shape in found], WGS84)


def _from_pbf(dataset: Dataset, layer: str) -> list[_Element]:
    table = read_ogr_layer(dataset, layer=layer, TAGS_FORMAT="JSON")
    named = table.drop(columns=["osm_id", "z_order", "other_tags", "geometry"], errors="ignore")
    tags = [
        {name: value for name, value in zip(named.columns, row, strict=True) if isinstance(value, str)}
        | (json.loads(rest) if isinstance(rest, str) else {})
        for row, rest in zip(named.to_numpy().tolist(), table["other_tags"].tolist(), strict=True)
    ]
    return list(zip(map(int, table["osm_id"]), tags, table.geometry, strict=True))


def _from_xml(dataset: Dataset, layer: str) -> list[_Element]:
    """Ways may come before their nodes, as Overpass writes them."""
    places: dict[str, tuple[float, float]] = {}
    tagged = []
    for element, around in elements(dataset, "osm"):
        if len(around) != 1:
            continue
        try:
            if element.tag == "node":
                places[element.attrib["id"]] = float(element.attrib["lon"]), float(element.attrib["lat"])
            tags = {tag.attrib["k"]: tag.attrib["v"] for tag in element.iter("tag")}
            wanted = element.tag == ("way" if layer == "lines" else "node")
            if tags and wanted and element.get("action") != "delete":
                nodes = [node.attrib["ref"] for node in element.iter("nd")] or [element.attrib["id"]]
                tagged.append((int(element.attrib["id"]), tags, nodes))
        except (KeyError, ValueError):
            incomplete = f"{element.tag} {element.get('id')} is not complete"
            raise dataset.error(f"{incomplete}. Download it again.") from None
        around[0].clear()
    if layer == "points":
        return [(number, tags, shapely.Point(places[nodes[0]])) for number, tags, nodes in tagged]
    if cut := [number for number, _, nodes in tagged if not all(node in places for node in nodes)]:
        notes.warn(f"{dataset.name}, ways {listing(cut)}: only the stretches inside the extract were read.")
    return [
        (number, tags, _stretches(nodes, places))
        for number, tags, nodes in tagged
        if nodes[0] != nodes[-1] or not _AREAS & tags.keys()
    ]


def _stretches(nodes: list[str], places: dict[str, tuple[float, float]]) -> Any:
    """A way's line, broken wherever a node is missing."""
    runs = [[places[node] for node in run] for known, run in groupby(nodes, places.__contains__) if known]
    runs = [run for run in runs if len(run) > 1]
    return shapely.LineString(runs[0]) if len(runs) == 1 else shapely.MultiLineString(runs)


def with_tags(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """The table with a column for each essential or common tag. Cells that it already has are kept.

    >>> with_tags(pd.DataFrame({"other_tags": ['"bridge"=>"yes","lanes"=>"2"']}), "a.shp").columns.tolist()
    ['other_tags', 'bridge', 'lanes']
    """
    own = {str(name).lower(): name for name in reversed(table.columns)}
    packed = next((own[name] for name in _PACKED if name in own), None)
    if packed is None or table[packed].dtype.kind != "O":
        return table
    cells = table[packed].tolist()
    tags = [_unpacked(cell) for cell in cells]
    every = Counter(key for each in tags for key in each)
    counts = {key: n for key, n in every.items() if key.lower() not in _RESERVED and not _DETAIL.match(key)}
    if not counts or (packed.lower() == "tags" and not any(kind in counts or kind in own for kind in _KINDS)):
        return table
    if cut := [row for row, cell in zip(table.index, cells, strict=True) if _is_cut(cell)]:
        notes.warn(
            f"{source}, rows {listing(cut)}: '{packed}' is cut short, as a shapefile cuts text, so tags such "
            "as bridge or oneway may be lost. Export it as a GeoPackage."
        )
    most = min(_MOST_COLUMNS, _MOST_CELLS // len(tags))
    common = sorted(counts, key=lambda key: (-counts[key], key))[:most]
    table = table.copy(deep=False)
    for key in dict.fromkeys([*(key for key in _ESSENTIAL if key in counts), *sorted(common)]):
        values = np.array([each.get(key) for each in tags], object)
        name = own.setdefault(key.lower(), key)
        if name not in table:
            table[name] = values
        elif table[name].dtype.kind == "O" or table[name].isna().all():
            table[name] = np.where(table[name].isna(), values, table[name].to_numpy(object))
    are_roads = "highway" in table and own.get("oneway", "oneway") == "oneway"
    return with_implied_oneway(table) if are_roads else table


def with_implied_oneway(table: pd.DataFrame) -> pd.DataFrame:
    """With "yes" in the blanks of ``oneway`` that `IMPLIED_ONEWAY` covers.

    A circular junction stays blank here. It becomes one-way, with a note, once a network follows the column.
    """
    rules = {tag: set(values) - {"circular"} for tag, values in IMPLIED_ONEWAY.items() if tag in table}
    oneway = table.get("oneway", pd.Series(None, table.index, object))
    implied = oneway.isna() & np.any([table[tag].isin(values) for tag, values in rules.items()], axis=0)
    return table.assign(oneway=oneway.astype(object).mask(implied, "yes")) if implied.any() else table


def _unpacked(cell: Any) -> dict[str, str]:
    """The tags in PostgreSQL's hstore text, a JSON object or a dictionary."""
    if isinstance(cell, str) and not cell.lstrip().startswith("{"):
        pairs = ((key, text) for key, text in _PAIR.findall(cell) if text)
        return {key: re.sub(r"\\(.)", r"\1", text) if "\\" in text else text for key, text in pairs}
    try:
        found = json.loads(cell) if isinstance(cell, str) else cell
    except (ValueError, RecursionError):
        return {}
    tags = found if isinstance(found, dict) else {}
    return {str(key): str(value) for key, value in tags.items() if key and value is not None}


def _is_cut(cell: Any) -> bool:
    if not isinstance(cell, str) or len(cell.encode(errors="replace")) < 250:
        return False
    return not cell.endswith("}") if cell.startswith("{") else bool(_PAIR.sub("", cell).strip(", "))
