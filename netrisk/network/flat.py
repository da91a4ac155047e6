"""Any NetworkX graph as flat arrays and tables."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError
from netrisk.gis.cells import as_id, column_ids
from netrisk.gis.features import Features
from netrisk.gis.geodesy import WGS84, Frame, distance_m, parse_crs
from netrisk.gis.lines import Lines
from netrisk.network.collector import collector_paused
from netrisk.network.junctions import clusters

_SAME_LINE_M = 1.0


@dataclass(frozen=True)
class Network:
    """Nodes and links, numbered by their rows. Links of `read_network` keep the order of their layer."""

    node_ids: list[Hashable]
    nodes: Features
    links: Features
    edges: list[tuple[Any, ...]]
    """The graph's edges, as it names them."""
    edge_link: Ints
    """Each edge's link. The two edges of a two-way link in a directed graph have the same."""
    tail: Ints
    head: Ints
    two_way: Flags
    against: Flags
    """Whether a link's geometry is drawn from its head to its tail."""
    id_column: str | None
    weight_column: str | None

    @classmethod
    @collector_paused()
    def of(cls, graph: nx.Graph) -> "Network":
        """Flatten a graph of any of NetworkX's four kinds.

        Nodes are placed by ``lon`` and ``lat``, or by ``x`` and ``y`` or ``pos`` in ``graph.graph["crs"]``.
        An edge with no ``geometry`` is straight. Positions are needed only if the study uses them.
        """
        if not isinstance(graph, nx.Graph) or not graph.number_of_nodes():
            raise InputError("The network must be a NetworkX graph with nodes. Make one with read_network.")
        if isinstance(noted := graph.graph.get("notes"), notes.Notes):
            notes.repeat(noted)
        source = str(graph.graph.get("source", "the graph"))
        node_ids = list(graph)
        nodes, xy = _nodes(graph, str(graph.graph.get("node_source", source)))
        number = {node: row for row, node in enumerate(node_ids)}
        view = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
        found = list(iter(view))  # Given the view itself, list would first walk it to learn its length.
        table = pd.DataFrame([edge[-1] for edge in found], index=range(len(found)))
        tail, head = (np.array([number[edge[end]] for edge in found], np.int64) for end in (0, 1))

        first, edge_link = _group_edges(table, tail, head)
        two_way = np.bincount(edge_link, tail != tail[first][edge_link], len(first)) > 0
        two_way |= np.bincount(edge_link, tail == head, len(first)) > 1
        two_way |= not graph.is_directed()
        table, tail, head = table.iloc[first], tail[first], head[first]
        geometry, against = _geometry(table, xy[tail], xy[head], nodes.table.crs)
        turn = against & two_way
        tail, head = np.where(turn, head, tail), np.where(turn, tail, head)

        edges = [edge[:-1] for edge in found]
        id_column = graph.graph.get("id") or ("id" if "id" in table and "src_fid" not in table else None)
        naming = next((name for name in (id_column, "src_fid") if name in table), None)
        table = table.set_axis(table[naming].tolist() if naming else [str(edges[edge]) for edge in first])
        table = gpd.GeoDataFrame(table.assign(geometry=geometry), geometry="geometry", crs=nodes.table.crs)
        links = Features(table, source, "feature" if naming == "src_fid" else "link")
        weight = graph.graph.get("weight")
        return cls(
            node_ids, nodes, links, edges, edge_link, tail, head, two_way, against & ~turn, id_column, weight
        )

    @cached_property
    def lines(self) -> Lines:
        """The links' geometry, for measuring and searching."""
        if self.links.table.crs is None or shapely.is_missing(self.links.geometry).all():
            raise InputError(
                f"{self.links.source}: has no positions on Earth, so points cannot join it. Name links and "
                "nodes by id, or give its nodes lon and lat, or x and y with graph.graph['crs']."
            )
        return Lines(self.links.geometry, Frame(self.links.table.crs))

    @cached_property
    def islands(self) -> int:
        """How many pieces the network is in, if direction is ignored. A whole network is one."""
        return int(clusters(len(self.nodes), self.tail, self.head).max()) + 1

    @cached_property
    def link_ids(self) -> list[Hashable]:
        """What the user calls each link. Links cut from one feature have the same id."""
        column = self.id_column or self.links.find(["src_fid"])
        if column is None:
            return [self.edges[edge] for edge in np.unique(self.edge_link, return_index=True)[1]]
        return list(column_ids(self.links.column("id", column)))

    @cached_property
    def _node_rows(self) -> dict[Hashable, int]:
        exact = {node: row for row, node in enumerate(self.node_ids)}
        return {as_id(node): row for node, row in exact.items() if isinstance(node, str)} | exact

    def find_node(self, node: object) -> int | None:
        """The row of the node with this id, however a number in it is spelt."""
        if not isinstance(node, Hashable):
            return None
        return self._node_rows.get(
            node, None if isinstance(node, tuple) else self._node_rows.get(as_id(node))
        )

    def along_m(self, link: Ints, position: Floats) -> Floats:
        """How far positions on `lines` are from their links' tails."""
        along = self.lines.along_m(position)
        return np.where(self.against[link], self.lines.length_m[link] - along, along)

    def copies(self) -> Ints:
        """For each link, the first link that joins the same nodes along the same line, either way round."""
        return self._copies

    @cached_property
    def _copies(self) -> Ints:
        count = len(self.links)
        ends = np.minimum(self.tail, self.head) * len(self.nodes) + np.maximum(self.tail, self.head)
        _, group, size = np.unique(ends, return_inverse=True, return_counts=True)
        rows = np.flatnonzero((size[group] > 1) & ~shapely.is_missing(self.links.geometry))
        if not len(rows) or self.links.table.crs is None:
            return np.arange(count)
        parallel = pd.DataFrame({"link": rows, "group": group[rows]})
        a, b = (
            parallel.merge(parallel, on="group").query("link_x < link_y")[["link_x", "link_y"]].to_numpy().T
        )
        label = clusters(count, *np.array([a, b])[:, self._separation_m(a, b) <= _SAME_LINE_M])
        return np.asarray(np.unique(label, return_index=True)[1][label])

    def _separation_m(self, a: Ints, b: Ints) -> Floats:
        """The widest gap between pairs of lines, at seven points along them."""
        if not len(a):
            return np.empty(0)
        shares = np.linspace(0, 1, 9)[1:-1]
        points = [
            shapely.line_interpolate_point(self.links.geometry[side, None], shares, normalized=True)
            for side in (a, b)
        ]
        one, other = (
            self.lines.frame.lonlat(shapely.get_coordinates(p)).reshape(len(a), -1, 2) for p in points
        )
        gaps = [distance_m(one.reshape(-1, 2), way.reshape(-1, 2)) for way in (other, other[:, ::-1])]
        return np.asarray(np.reshape(gaps, (2, len(a), -1)).max(axis=2).min(axis=0))


def _nodes(graph: nx.Graph, source: str) -> tuple[Features, Floats]:
    names = pd.Index(list(graph), dtype=object, tupleize_cols=False)
    table = pd.DataFrame([data for _, data in graph.nodes(data=True)], index=names)
    crs = graph.graph.get("crs")
    crs = crs and parse_crs(crs)
    xy = np.full((len(table), 2), np.nan)
    try:
        if {"lon", "lat"} <= set(table) and not (crs and {"x", "y"} <= set(table)):
            crs = crs or parse_crs(WGS84)
            xy = Frame(crs).xy(table[["lon", "lat"]].to_numpy(float))
        elif {"x", "y"} <= set(table):
            xy = table[["x", "y"]].to_numpy(float)
        elif "pos" in table:
            xy = np.array([pos[:2] if np.ndim(pos) else (np.nan, np.nan) for pos in table["pos"]], float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: a node's position is not two numbers ({error}). Correct it.") from None
    if crs and crs.is_geographic and (np.abs(xy[:, 1]) > 90).any():
        raise InputError(
            f"{source}: a node's latitude is over 90. Check its CRS, and that lon and lat are not swapped."
        )
    points = np.where(np.isfinite(xy).all(axis=1), shapely.points(np.nan_to_num(xy)), None)
    return Features(
        gpd.GeoDataFrame(table.assign(geometry=points), geometry="geometry", crs=crs), source, "node"
    ), xy


def _group_edges(table: pd.DataFrame, tail: Ints, head: Ints) -> tuple[Ints, Ints]:
    """Each link's first edge, and each edge's link. Edges with one ``link_no`` and the same ends are one."""
    number = np.full(len(table), np.nan)
    if "link_no" in table:
        number = pd.to_numeric(table["link_no"], errors="coerce").to_numpy(float)
    number = np.where(np.isnan(number), np.nanmax(number, initial=0) + 1 + np.arange(len(table)), number)
    keys = (np.maximum(tail, head), np.minimum(tail, head), number)
    order = np.lexsort(keys)
    new = np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0))[: len(order)]
    return order[new], (np.cumsum(new) - 1)[np.argsort(order)]


def _geometry(table: pd.DataFrame, tail_xy: Floats, head_xy: Floats, crs: Any) -> tuple[Any, Flags]:
    """Each link's line, and whether it is drawn from head to tail."""
    geometry = np.full(len(table), None)
    if "geometry" in table:
        given = table["geometry"].to_numpy(object)
        drawn = shapely.is_geometry(given)
        geometry[drawn] = given[drawn]
    straight = shapely.is_missing(geometry) & np.isfinite(tail_xy + head_xy).all(axis=1)
    geometry[straight] = shapely.linestrings(np.stack([tail_xy, head_xy], axis=1)[straight])
    geometry = Frame(crs).unwrapped(geometry) if crs else geometry
    xy, link = shapely.get_coordinates(geometry, return_index=True)
    if crs and len(xy):
        tail_xy, head_xy = (Frame(crs).beside(end, xy[:, 0].mean()) for end in (tail_xy, head_xy))
    start, stop = np.full((2, len(table), 2), np.nan)
    start[link[::-1]], stop[link] = xy[::-1], xy
    as_drawn, turned = (
        np.hypot(*(a - tail_xy).T) + np.hypot(*(b - head_xy).T) for a, b in ((start, stop), (stop, start))
    )
    return geometry, turned < as_drawn
