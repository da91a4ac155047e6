"""From an EPANET file to a NetworkX graph."""

from typing import Any

import geopandas as gpd
import networkx as nx
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.columns import with_geometry
from netrisk.gis.datasets import opened_file
from netrisk.gis.features import Features
from netrisk.gis.joins import Joins, joined
from netrisk.gis.placing import placed
from netrisk.network.epanet.elements import Node
from netrisk.network.epanet.model import EpanetModel, flow_directions, read_model


def read_epanet(path: str, crs: Any, encoding: str | None, join: Joins | None) -> nx.MultiGraph:
    """A graph that names its own sources and demands. It is directed if any link is one-way."""
    with opened_file(path, (".inp",), encoding) as file:
        model = read_model(file)
    source, ways = model.source, _in_service(model)
    if not ways:
        raise InputError(f"{source}: has no open pipes, pumps or valves. Name an EPANET input file.")
    placed_crs, supplies = _crs(model, crs), _sources(model)
    if one_way := sum(not all(way) for way in ways.values()):
        notes.assume(f"{source}: {one_way:,} pumps, check valves and pressure valves pass water one way.")
    graph = nx.MultiDiGraph() if one_way else nx.MultiGraph()
    graph.graph.update(crs=placed_crs, source=source, id="id", weight="length_m", sources=supplies)
    if any(node.demand_lps > 0 for node in model.nodes.values()):
        graph.graph["demand"] = "demand_lps"
    graph.add_nodes_from((name, _node_record(node)) for name, node in model.nodes.items())
    records = _link_records(model, join)
    for number, (name, (forward, backward)) in enumerate(ways.items()):
        (tail, head), record = model.links[name].ends, records[name]
        record.update(one_way=not (forward and backward), link_no=number)
        if forward:
            graph.add_edges_from([(tail, head, number, record)])
        if one_way and backward:
            graph.add_edges_from([(head, tail, number, record)])
    return graph


def _in_service(model: EpanetModel) -> dict[str, tuple[bool, bool]]:
    """The links that can pass water, and whether forwards and back. A pump that is off can be started."""
    ways, opened = {}, []
    for name, link in model.links.items():
        forward, backward = at_start = flow_directions(link, link.state)
        for state in model.controlled.get(name, []):
            later = flow_directions(link, state)
            forward, backward = forward or later[0], backward or later[1]
        ways[name] = forward or link.kind == "pump", backward
        if any(ways[name]) and not any(at_start):
            opened.append(name)
    if opened:
        why = "pumps, or under a control"
        notes.assume(f"{model.source}: {listing(opened)} start closed, but count as open: {why}.")
    if closed := [name for name, way in ways.items() if not any(way)]:
        notes.warn(
            f"{model.source}: the links {listing(closed)} are closed and no control opens them, so they are "
            "left out, with their repairs. Set them to Open if a crew would open them."
        )
    return {name: way for name, way in ways.items() if any(way)}


def _node_record(node: Node) -> dict[str, Any]:
    record = {"kind": node.kind, "elev_m": node.elev_m, "demand_lps": max(node.demand_lps, 0.0)}
    place = dict(zip("xy", node.xy, strict=True)) if node.xy else {}
    return record | {"base_lps": node.base_lps} | place | _given(tag=node.tag)


def _link_records(model: EpanetModel, join: Joins | None) -> dict[str, dict[str, Any]]:
    """The attributes of every link, with those that are joined. A closed link may well have a row there."""
    records = {name: _link_record(model, name) for name in model.links}
    if join is not None:
        own = pd.DataFrame(list(records.values()), list(records)).drop(columns="geometry")
        table = joined(Features(with_geometry(own, None, None), model.source, "link"), join).table
        for name, added in table.drop(columns=[*own, "geometry"]).to_dict("index").items():
            records[name].update(added)
    return records


def _link_record(model: EpanetModel, name: str) -> dict[str, Any]:
    link = model.links[name]
    start, end = (model.nodes[node].xy for node in link.ends)
    return {
        "id": name,
        "kind": link.kind,
        "pipe_len_m": link.length_m,
        **_given(diam_mm=link.diam_mm, roughness=link.roughness),
        "status": "open" if any(flow_directions(link, link.state)) else "closed",
        "one_way": False,
        **_given(tag=link.tag),
        "link_no": -1,
        "length_m": link.length_m,
        "geometry": shapely.linestrings([start, *link.vertices, end]) if start and end else None,
    }


def _given(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def _sources(model: EpanetModel) -> list[str]:
    """Reservoirs, tanks, and junctions with an inflow."""
    source, nodes = model.source, model.nodes
    if inflows := [name for name, node in nodes.items() if node.demand_lps < 0]:
        named = listing(inflows)
        notes.assume(f"{source}: the junctions {named} have negative demands, so they are sources.")
    notes.assume(
        f"{source}: its sources are the reservoirs and tanks, however little they hold. Each demand is "
        "averaged over its pattern. Pressure is not computed."
    )
    if model.sections["EMITTERS"]:
        notes.assume(
            f"{source}: flow through its emitters depends on pressure, and is not counted as demand."
        )
    return [name for name, node in nodes.items() if node.kind != "junction"] + inflows


def _crs(model: EpanetModel, crs: str | int | None) -> Any:
    """The CRS, checked against the coordinates."""
    source, drawn = model.source, {name: node.xy for name, node in model.nodes.items() if node.xy}
    if crs is None:
        notes.assume(f"{source}: no `crs` is given, so its coordinates are only a drawing.")
        return None
    if not drawn:
        raise InputError(f"{source}: has no [COORDINATES] for `crs` to place. Add them, or remove `crs`.")
    if unplaced := [name for name in model.nodes if name not in drawn]:
        notes.warn(f"{source}: the nodes {listing(unplaced)} have no place.")
    points = shapely.points(list(drawn.values()))
    table = gpd.GeoDataFrame(geometry=points, index=pd.Index(list(drawn)))
    checked = placed(Features(table, source, "node"), crs)
    if not shapely.equals_exact(checked.geometry, points).all():
        raise InputError(f"{source}: its coordinates do not fit crs = {crs!r}. Check that x comes before y.")
    return checked.table.crs
