"""From an EPANET file to a NetworkX graph."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.features import Features
from netrisk.gis.placing import placed
from netrisk.network.epanet.elements import Records, Units, in_service, links_of, nodes_of
from netrisk.network.epanet.text import read_sections


def is_epanet(links: object) -> bool:
    """Whether this names an ``.inp`` file."""
    return isinstance(links, str | Path) and Path(links).suffix.lower() == ".inp"


def read_epanet(path: str | Path, crs: str | int | None = None, encoding: str | None = None) -> nx.MultiGraph:
    """A graph that names its own sources and demands. It is directed if any link is one-way."""
    source = str(path)
    with notes.collecting() as noted:
        sections = read_sections(path, encoding)
        units = Units.of(sections, source)
        nodes = nodes_of(sections, units)
        links = in_service(links_of(sections, units, nodes), sections, source)
        if not links:
            raise InputError(f"{source}: has no open pipes, pumps or valves. Name an EPANET input file.")
        placed_crs, supplies = _crs(nodes, crs, source), _sources(nodes, source)
        if one_way := sum(link["one_way"] for link in links.values()):
            notes.assume(f"{source}: {one_way:,} pumps, check valves and pressure valves pass water one way.")
    graph = nx.MultiDiGraph() if one_way else nx.MultiGraph()
    graph.graph.update(crs=placed_crs, source=source, id="id", notes=noted, weight="length_m")
    graph.graph["sources"] = supplies
    if any(node["demand_lps"] for node in nodes.values()):
        graph.graph["demand"] = "demand_lps"
    graph.add_nodes_from(nodes.items())
    for number, link in enumerate(links.values()):
        (tail, head), vertices = link.pop("ends"), link.pop("vertices")
        link.update(link_no=number, length_m=link["pipe_len_m"], geometry=None)
        if "x" in nodes[tail] and "x" in nodes[head]:
            start, end = ((nodes[name]["x"], nodes[name]["y"]) for name in (tail, head))
            link["geometry"] = shapely.LineString([start, *vertices, end])
        graph.add_edges_from([(tail, head, number, link)])
        if one_way and not link["one_way"]:
            graph.add_edges_from([(head, tail, number, link)])
    return graph


def _sources(nodes: Records, source: str) -> list[str]:
    """Reservoirs, tanks, and junctions with an inflow, whose demand is set to 0."""
    if inflows := [name for name, node in nodes.items() if node["demand_lps"] < 0]:
        notes.assume(
            f"{source}: the junctions {listing(inflows)} have negative demands, so they are sources."
        )
    for name in inflows:
        nodes[name]["demand_lps"] = 0.0
    notes.assume(
        f"{source}: its sources are the reservoirs and tanks, however little they hold. Demands are base "
        "demands, without patterns. Pressure is not computed."
    )
    return [name for name, node in nodes.items() if node["kind"] != "junction"] + inflows


def _crs(nodes: Records, crs: str | int | None, source: str) -> Any:
    """The CRS, checked against the coordinates."""
    drawn = {name: (node["x"], node["y"]) for name, node in nodes.items() if "x" in node}
    if crs is None:
        notes.assume(f"{source}: no `crs` is given, so its coordinates are only a drawing.")
        return None
    if not drawn:
        raise InputError(f"{source}: has no [COORDINATES] for `crs` to place. Add them, or remove `crs`.")
    if len(drawn) < len(nodes):
        notes.warn(
            f"{source}: the nodes {listing(name for name in nodes if name not in drawn)} have no place."
        )
    points = shapely.points(list(drawn.values()))
    table = gpd.GeoDataFrame(geometry=points, index=pd.Index(list(drawn)))
    checked = placed(Features(table, source, "node"), crs)
    if not shapely.equals_exact(checked.geometry, points).all():
        raise InputError(f"{source}: its coordinates do not fit crs = {crs!r}. Check that x comes before y.")
    return checked.table.crs
