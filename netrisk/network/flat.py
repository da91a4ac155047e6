"""Any NetworkX graph as flat arrays and tables."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError, require_choice
from netrisk.gis.cells import column_ids
from netrisk.gis.features import Features
from netrisk.gis.geodesy import WGS84, Frame, parse_crs
from netrisk.gis.geometry import parse_geometry
from netrisk.gis.ids import IdIndex
from netrisk.gis.lines import Lines
from netrisk.gis.placing import anchored
from netrisk.network.collector import collector_paused
from netrisk.network.junctions import clusters
from netrisk.network.parallels import Parallels

COPIES = ("together", "apart")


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
    drawn: Flags
    """Whether a link's line was given, and is not merely the straight one between its nodes."""
    from_column: str | None
    level_columns: Mapping[str, str]
    together: bool
    """Whether opposed copies fail together."""
    spellings: Mapping[Hashable, Hashable]
    """The ids of nodes as their file has them, where the graph has a number in their place."""
    connector_column: str | None
    """It marks the links of a traffic model that join a zone to the roads, and are no roads themselves."""
    own_sources: Any
    demand_column: str | None
    """The sources and the nodes' column of demand that the network's file names, as EPANET's does."""
    kept_apart: Flags | bool = False
    """The links that fail on their own, though they have an opposed copy."""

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
        geometry, drawn, against = _geometry(table, xy[tail], xy[head], nodes.table.crs)
        turn = against & two_way
        tail, head = np.where(turn, head, tail), np.where(turn, tail, head)

        edges = [edge[:-1] for edge in found]
        id_column = graph.graph.get("id") or ("id" if "id" in table and "src_fid" not in table else None)
        naming = next((name for name in (id_column, "src_fid") if name in table), None)
        table = table.set_axis(table[naming].tolist() if naming else [str(edges[edge]) for edge in first])
        table = gpd.GeoDataFrame(table.assign(geometry=geometry), geometry="geometry", crs=nodes.table.crs)
        links = Features(table, source, "feature" if naming == "src_fid" else "link")
        if graph.graph.get("straightened"):
            drawn &= shapely.get_num_coordinates(geometry) > 2
        copies = graph.graph.get("copies") or "together"
        require_choice("copies", copies, COPIES)
        return cls(
            *(node_ids, nodes, links, edges, edge_link, tail, head, two_way, against & ~turn, id_column),
            weight_column=graph.graph.get("weight"),
            drawn=drawn,
            from_column=graph.graph.get("from_node"),
            level_columns=graph.graph.get("levels", {}),
            together=copies == "together",
            spellings=graph.graph.get("spellings") or {},
            connector_column=graph.graph.get("connectors"),
            own_sources=graph.graph.get("sources"),
            demand_column=graph.graph.get("demand"),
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
    def road_lines(self) -> Lines:
        """`lines` without the zones' connectors, which no component stands on."""
        if self.connector_column not in self.links.table:
            return self.lines
        connector = self.links.table[self.connector_column].eq(True).to_numpy()
        if connector.all():
            return self.lines
        return Lines(np.where(connector, np.array(None), self.links.geometry), self.lines.frame)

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
    def link_index(self) -> IdIndex:
        """Finds links by their ids."""
        return IdIndex(self.link_ids)

    @cached_property
    def node_index(self) -> IdIndex:
        """Finds nodes by their ids, as their file spells them."""
        return IdIndex(self.spellings.get(node, node) for node in self.node_ids)

    @property
    def named_nodes(self) -> Features:
        """The nodes with their ids in the column ``node_id``, unless they have a column of that name."""
        if self.nodes.find(["node_id"]):
            return self.nodes
        ids = np.fromiter((self.spellings.get(node, node) for node in self.node_ids), object)
        return replace(self.nodes, table=self.nodes.table.assign(node_id=ids))

    @cached_property
    def _node_rows(self) -> dict[Hashable, int]:
        return {node: row for row, node in enumerate(self.node_ids)}

    def find_node(self, node: object) -> int | None:
        """The row of the node with this id. Another spelling will do, if it fits only one node."""
        if isinstance(node, Hashable) and node in self._node_rows:
            return self._node_rows[node]
        return next(iter(self.node_index.find(node)), None)

    def along_m(self, link: Ints, position: Floats) -> Floats:
        """How far positions on `lines` are from their links' tails."""
        along = self.lines.along_m(position)
        return np.where(self.against[link], self.lines.length_m[link] - along, along)

    @cached_property
    def parallels(self) -> Parallels:
        """Which links between the same nodes are one road."""
        return Parallels.of(self.links, self.tail, self.head, self.two_way, self.drawn, self.from_column)

    def copies(self) -> Ints:
        """For each link, the first link that joins the same nodes along the same line, either way round."""
        return self.parallels.same_line

    @cached_property
    def opposite(self) -> Ints:
        """For each link, the opposed copy with which it fails, or -1."""
        if not self.together:
            return np.full(len(self.links), -1)
        return np.where(self.kept_apart, -1, self.parallels.opposed)

    def with_directions_apart(self, links: Flags, reason: str) -> "Network":
        """With these links and their opposed copies failing separately, where both are one-way.

        Such a pair cannot back each other up, so a study that describes each direction is taken at its word.
        """
        one_way = (self.opposite >= 0) & ~self.two_way & ~self.two_way[self.opposite]
        if not (apart := one_way & (links | links[self.opposite])).any():
            return self
        notes.warn(
            f"{self.links.label(apart)}: opposite directions of one road, but {reason}. "
            "Each fails on its own."
        )
        changed = replace(self, kept_apart=self.kept_apart | apart)
        vars(changed)["parallels"] = self.parallels  # Slow to find, and no different.
        return changed

    @cached_property
    def first_direction(self) -> Ints:
        """For each link, the earlier of itself and its `opposite`."""
        own = np.arange(len(self.links))
        return np.where(self.opposite >= 0, np.minimum(self.opposite, own), own)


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
    crs = crs and anchored(crs, xy, source)
    if crs and crs.is_geographic and (np.abs(xy[:, 1]) > 90).any():
        raise InputError(
            f"{source}: a node's latitude is over 90. Check its CRS, and that lon and lat are not swapped."
        )
    points = np.where(np.isfinite(xy).all(axis=1), shapely.points(np.nan_to_num(xy)), None)
    table = gpd.GeoDataFrame(table.assign(geometry=points), geometry="geometry", crs=crs)
    return Features(table, source, "node"), xy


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


def _geometry(table: pd.DataFrame, tail_xy: Floats, head_xy: Floats, crs: Any) -> tuple[Any, Flags, Flags]:
    """Each link's line, whether that was given, and whether it runs from head to tail."""
    geometry, drawn = np.full(len(table), None), np.zeros(len(table), bool)
    if "geometry" in table:
        geometry = parse_geometry(table["geometry"].to_numpy(object)).geometry
        drawn = ~shapely.is_missing(geometry)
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
    return geometry, drawn, turned < as_drawn
