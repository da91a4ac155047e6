"""GraphML, as OSMnx, NetworkX, igraph and yEd write it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError, located
from netrisk.gis.columns import free_name
from netrisk.gis.datasets import Dataset, opened_file
from netrisk.gis.features import BadRowsError, Features
from netrisk.gis.geodesy import WGS84, parse_crs
from netrisk.gis.geometry import parse_geometry
from netrisk.gis.layers import Loaded
from netrisk.gis.markup import elements
from netrisk.gis.placing import with_shapes
from netrisk.gis.reading import Layer
from netrisk.network.noding import Keys
from netrisk.network.sources import Input
from netrisk.network.whole import WholeNetwork, features_of, with_points

_Record: TypeAlias = dict[str, str]
_ENDS, _NODE_ID, _OWN_ID, _WAY = ("from_node", "to_node"), "node_id", "graphml_id", "edge_way"
_RESERVED = {"edge": (*_ENDS, _OWN_ID, _WAY), "node": (_NODE_ID, _OWN_ID), "graph": ()}
_LONGITUDES, _LATITUDES = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
_NAMES = ("name", "id", "label")
_FLAGS = {"true": True, "false": False}


@dataclass
class _Document:
    """The attributes of the graph, and of each node and edge, as text."""

    graph: _Record = field(default_factory=dict)
    nodes: list[_Record] = field(default_factory=list)
    edges: list[_Record] = field(default_factory=list)


def read_graphml(layer: Layer, keys: Keys, has_nodes: bool) -> WholeNetwork:
    """The edges, numbered from 1, and the nodes. Groups of nodes are flattened."""
    with opened_file(str(layer.file), (".graphml",), layer.encoding) as file:
        source, document = file.name, _parsed(file)
    if not document.edges:
        raise InputError(f"{source}: has no edges. Check that it is the right file.")
    _name_nodes(document, None if has_nodes else keys.node_id, source)
    keys = _with_directions(document, keys, source)
    links = _table(document.edges, source, "edge", _ENDS)
    nodes = _table(document.nodes, source, "node", (_NODE_ID,))
    nodes, own_crs = _placed(nodes, _stated_crs(document, source, layer.crs), layer.crs)
    links, unread = _with_lines(links, own_crs, layer.crs)
    links, own_id = _with_edge_ids(links)
    ends = keys.ends or _ENDS
    node_id = keys.node_id if has_nodes else _NODE_ID
    keys = replace(keys, id=keys.id or own_id, from_node=ends[0], to_node=ends[1], node_id=node_id)
    return WholeNetwork(
        Input(Loaded(links, False, layer.where), unread, layer),
        [Input(Loaded(nodes, False, None), [], Layer(bad_rows=layer.bad_rows))] * bool(len(nodes)),
        replace(keys, exact_ids=True),
    )


def _parsed(file: Dataset) -> _Document:
    document, graphs = _Document(), 0
    names: dict[str, str] = {}
    defaults: dict[str, _Record] = {"graph": {}, "node": {}, "edge": {}}
    for element, around in elements(file, "graphml"):
        tag, parent = element.tag, around[-1].tag if around else ""
        if tag == "key" and parent == "graphml":
            name = names[element.get("id", "")] = element.get("attr.name") or element.get("id", "")
            for kind, values in defaults.items():
                if element.get("for", "all") in (kind, "all") and (text := element.findtext("default")):
                    values[name] = text.strip()
        elif tag == "hyperedge" and parent == "graph":
            raise InputError(f"{file.name}: has hyperedges, which are not links. Export it with plain edges.")
        elif tag == "graph" and parent == "graphml":
            if (graphs := graphs + 1) > 1:
                raise InputError(f"{file.name}: holds several graphs. Save each in a file of its own.")
            document.graph = _attributes(element, names, defaults)
        elif tag == "edge" and parent == "graph":
            document.edges.append(_attributes(element, names, defaults) | _structure(element, around[-1]))
            element.clear()
        elif tag == "node" and parent == "graph":
            record = _attributes(element, names, defaults) | {_NODE_ID: element.get("id", "").strip()}
            # A group is no place of its own, unless an edge ends at it.
            document.nodes += [record] * (element.find("graph") is None)
            element.clear()
    return document


def _attributes(element: Element, names: dict[str, str], defaults: dict[str, _Record]) -> _Record:
    given, drawn = {}, dict[str, str]()
    for data in element.iterfind("data"):
        if len(data):
            drawn |= dict(_graphics(data))
        else:
            given[names.get(key := data.get("key", ""), key)] = (data.text or "").strip()
    record = drawn | defaults[element.tag] | given
    return {f"{name}_in" if name in _RESERVED[element.tag] else name: text for name, text in record.items()}


def _graphics(data: Element) -> Iterator[tuple[str, str]]:
    """A label, and a node's centre, from yEd's graphics. Its y axis points down."""
    labels = (part.text or "" for part in data.iter() if part.tag in ("NodeLabel", "EdgeLabel"))
    if label := next(filter(None, map(str.strip, labels)), None):
        yield "label", label
    if (box := data.find(".//Geometry")) is not None:
        sides = (box.get(name, "0") for name in ("x", "y", "width", "height"))
        x, y, width, height = (float(pd.to_numeric(side, errors="coerce")) for side in sides)
        yield "yed_x", str(x + width / 2)
        yield "yed_y", str(-y - height / 2)


def _structure(edge: Element, graph: Element) -> _Record:
    """An edge's ends, id and direction. yEd calls every graph directed, and shows direction by arrows."""
    default = graph.get("edgedefault", "undirected").strip().lower() == "directed"
    way = int(edge.get("directed", str(default)).strip().lower() in ("true", "1"))
    if way and (arrows := edge.find("data//Arrows")) is not None:
        way = (arrows.get("target", "none") != "none") - (arrows.get("source", "none") != "none")
    ends = dict(zip(_ENDS, (edge.get(end, "").strip() for end in ("source", "target")), strict=True))
    return ends | {_OWN_ID: edge.get("id", ""), _WAY: str(way)}


def _name_nodes(document: _Document, column: str | None, source: str) -> None:
    """Put an attribute in place of the nodes' ids: ``column``, or their names if the ids are n0, n1, ..."""
    nodes = document.nodes

    def names_each(name: str) -> bool:
        return len({node[name] for node in nodes if node.get(name)}) == len(nodes) > 0

    generated = all(re.fullmatch(r"n[0-9]+(::n[0-9]+)*", node[_NODE_ID]) for node in nodes)
    if column is None and generated and (column := next(filter(names_each, _NAMES), None)):
        notes.assume(
            f"{source}: nodes are known by their attribute '{column}'. node_id = \"{_OWN_ID}\" keeps the "
            "file's own ids."
        )
    if column in (None, _OWN_ID, _NODE_ID):
        return
    if not names_each(str(column)):
        raise InputError(
            f"{source}: node_id = {column!r} is not an attribute that gives each node a value of its own. "
            "Name another, or remove `node_id`."
        )
    renamed = {node[_NODE_ID]: node[str(column)] for node in nodes}
    for node in nodes:
        node.update({_OWN_ID: node[_NODE_ID], _NODE_ID: node[str(column)]})
    for edge in document.edges:
        edge.update({end: renamed.get(edge[end], edge[end]) for end in _ENDS})


def _with_directions(document: _Document, keys: Keys, source: str) -> Keys:
    ways = {edge[_WAY] for edge in document.edges}
    for edge in document.edges:
        # OSMnx keeps the direction of an undirected edge in two attributes.
        if edge[_WAY] == "0" and (edge.get("to"), edge.get("from")) == (edge[_ENDS[0]], edge[_ENDS[1]]):
            edge.update(zip(_ENDS, (edge["from"], edge["to"]), strict=True))
        if ways in ({"0"}, {"1"}):
            del edge[_WAY]
    if keys.sets_direction or ways == {"0"}:
        return keys
    notes.assume(f'{source}: its directed edges are one-way. oneway = "" makes every link two-way.')
    return replace(keys, directed=True) if ways == {"1"} else replace(keys, oneway=_WAY)


def _table(records: list[_Record], source: str, noun: str, ids: tuple[str, ...]) -> Features:
    """OSMnx declares every attribute a string, so a column's type comes from its values."""
    names = dict.fromkeys([*ids, *(name for record in records for name in record)])
    columns = {name: [record.get(name, "") for record in records] for name in names}
    columns = {
        name: cells if name in ids else ["" if cell in ("nan", "NaN") else cell for cell in cells]
        for name, cells in columns.items()
    }
    columns = {name: cells for name, cells in columns.items() if name in ids or any(cells)}
    features = features_of(columns, range(1, len(records) + 1), source, noun).as_written(ids)
    for name, cells in columns.items():
        if name not in (*ids, "geometry") and {cell.lower() for cell in set(cells)} <= set(_FLAGS):
            features.table[name] = [_FLAGS[cell.lower()] for cell in cells]
    return features


def _stated_crs(document: _Document, source: str, crs: Any) -> Any:
    """The graph's own CRS. Early OSMnx wrote ``{'init': 'epsg:4326'}``, and then ``+init=epsg:4326``."""
    stated = document.graph.get("crs", "")
    if stated.lower() in ("", "none"):
        return None
    if code := re.search(r"""(?i)init['"]?\s*[=:]\s*['"]?(epsg:[0-9]+)""", stated):
        stated = code[1]
    elif stated.startswith("{'"):
        pairs = re.findall(r"'(\w+)': '?([^',}]+)", stated)
        stated = " ".join(f"+{key}" if value == "True" else f"+{key}={value}" for key, value in pairs)
    try:
        with located(source):
            return parse_crs(stated)
    except InputError:
        if crs is None:
            raise
        return None


def _placed(nodes: Features, own_crs: Any, crs: Any) -> tuple[Features, Any]:
    """The nodes with their points, and the CRS that the file states or implies."""
    x, y = nodes.find(["x"]), nodes.find(["y"])
    lon, lat = nodes.find(_LONGITUDES), nodes.find(_LATITUDES)
    if lon and lat and not (x and y and (own_crs or crs)):
        x, y, own_crs = lon, lat, parse_crs(own_crs or WGS84).geodetic_crs
    if x and y:
        nodes = with_points(nodes, x, y, own_crs, crs)
    elif "geometry_in" in nodes.table and (own_crs or crs):
        points = parse_geometry(nodes.table["geometry_in"].to_numpy(object)).geometry
        nodes = with_shapes(replace(nodes, table=nodes.table.drop(columns="geometry_in")), points, own_crs)
    elif "yed_x" in nodes.table and "yed_y" in nodes.table:
        nodes = with_points(nodes, "yed_x", "yed_y", None, crs)
    return nodes, own_crs or nodes.table.crs


def _with_lines(links: Features, own_crs: Any, crs: Any) -> tuple[Features, list[BadRowsError]]:
    """The attribute ``geometry`` as lines, if it can be placed; and the edges in which it is not valid."""
    if "geometry_in" not in links.table or not (own_crs or crs):
        return links, []
    parsed = parse_geometry(links.table["geometry_in"].to_numpy(object))
    if shapely.is_missing(parsed.geometry).all():
        return links, []
    table = links.table.drop(columns="geometry_in")
    links = with_shapes(replace(links, table=table), parsed.geometry, own_crs)
    if not parsed.invalid.any():
        return links, []
    return links.take(~parsed.invalid), [links.error(parsed.invalid, "its geometry is not WKT. Correct it.")]


def _with_edge_ids(links: Features) -> tuple[Features, str | None]:
    """The links and their column of ids, if any. In a multigraph an edge's own id is only its key."""
    if _OWN_ID in links.table:
        is_id = _identifies(links, _OWN_ID) and not links.find(["id"])
        name = "id" if is_id else free_name("key", {name.lower() for name in links.table.columns})
        links = links.as_written([_OWN_ID])
        links = replace(links, table=links.table.rename(columns={_OWN_ID: name}))
    column = links.find(["id"])
    return links, column if column and _identifies(links, column) else None


def _identifies(links: Features, column: str) -> bool:
    cells = links.id_cells("id", column)
    return bool(cells.is_unique and np.all(cells.notna()))
