"""From line layers to a NetworkX graph."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Ints
from netrisk.errors import InputError, require_choice, require_range
from netrisk.gis.columns import with_columns
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame
from netrisk.gis.layers import Source, load
from netrisk.gis.lines import Lines
from netrisk.network import sources
from netrisk.network.collector import collector_paused
from netrisk.network.epanet.graph import is_epanet, read_epanet
from netrisk.network.levels import directions, levels
from netrisk.network.nodes import node_table, positions
from netrisk.network.noding import Topology, by_geometry, by_ids

NODING = ("auto", "ends", "vertices", "crossings")


@collector_paused()
def read_network(
    links: Source | Sequence[Source],
    *,
    id: str | None = None,
    from_node: str | None = None,
    to_node: str | None = None,
    directed: bool = False,
    oneway: str | None = None,
    weight: str | None = None,
    snap_m: float = 1.0,
    noding: str = "auto",
    bridge: str | None = None,
    tunnel: str | None = None,
    level: str | None = None,
    nodes: Source | Sequence[Source] | None = None,
    node_id: str | None = None,
    nodes_layer: str | None = None,
    layer: str | None = None,
    where: str | None = None,
    crs: str | int | None = None,
    encoding: str | None = None,
) -> nx.MultiGraph:
    """Read line layers into a ``MultiGraph``, or a ``MultiDiGraph`` if ``directed`` or ``oneway`` is set.

    The arguments are the keys of a study's ``[network]`` section. Each edge has its feature's attributes,
    ``geometry`` in the first layer's CRS, ``length_m``, its own number ``link_no`` (also its key), and its
    feature's number ``src_fid``. In a directed graph a two-way link is two edges with one ``link_no``.
    Nodes have ``x`` and ``y``. An EPANET ``.inp`` file stands alone, and takes only ``crs`` and ``encoding``.
    """
    if any(map(is_epanet, files := sources.listed(links))):
        others = (id, from_node, to_node, directed, oneway, weight, bridge, tunnel, level, layer, where)
        if len(files) > 1 or any((*others, node_id, nodes_layer, nodes is not None, noding != "auto")):
            raise InputError(
                "An EPANET file is a whole network. Give it alone, with no keys but `crs` and `encoding`."
            )
        return read_epanet(str(files[0]), crs, encoding)
    require_choice("noding", noding, NODING)
    require_range("snap_m", snap_m, 0, 1000, "metres")
    if (from_node is None) != (to_node is None):
        raise InputError(
            "from_node and to_node go together. Give both, or neither to join lines by geometry."
        )
    if nodes is None and (node_id or nodes_layer):
        raise InputError("node_id and nodes_layer describe the `nodes` file. Give it, or remove them.")
    if from_node and noding != "auto":
        raise InputError(
            f"noding = {noding!r} has no effect when from_node and to_node are given. Remove it."
        )
    if directed and oneway:
        raise InputError(
            "directed = true makes every link one-way, and `oneway` only some. Remove one of them."
        )

    with notes.collecting() as noted:
        features, points = sources.combine(
            [load(one, layer, where, encoding, wants_lines=True) for one in sources.listed(links)],
            [load(one, nodes_layer, None, encoding) for one in sources.listed(nodes)],
            crs,
            (from_node, to_node) if from_node and to_node else (),
        )
        frame_crs = features.table.crs or (points.table.crs if points else None)
        if from_node and to_node:
            topology = by_ids(features, from_node, to_node)
        else:
            xy = positions(points, frame_crs) if points else np.empty((0, 2))
            on_levels = levels(features, bridge, tunnel, level)
            topology = by_geometry(features, on_levels, noding, snap_m, xy[np.isfinite(xy[:, 0])])
        node_rows = node_table(topology, points, node_id, frame_crs, snap_m)
        link_rows = _link_table(features, _straightened(topology, node_rows, frame_crs), weight)
        way = directions(features, oneway, directed)
        id_column = sources.id_column(features, id) if id else None

    graph = nx.MultiDiGraph() if directed or oneway else nx.MultiGraph()
    graph.graph.update(crs=frame_crs, source=features.source, id=id_column, notes=noted)
    if points is not None and points.source != features.source:
        graph.graph["node_source"] = sources.joint_name([features.source, points.source])
    graph.graph["weight"] = "link_wt" if weight else None
    graph.add_nodes_from(zip(node_rows.index, _records(node_rows), strict=True))
    ids = node_rows.index.to_numpy()
    graph.add_edges_from(_edges(ids, topology, link_rows, way[topology.row], graph.is_directed()))
    return graph


def _straightened(topology: Topology, nodes: pd.DataFrame, crs: Any) -> Topology:
    """Give a link that has no geometry the straight line between its nodes, where both have a position."""
    ends = nodes[["x", "y"]].to_numpy(float)[np.column_stack([topology.tail, topology.head])]
    bare = shapely.is_missing(topology.geometry) & np.isfinite(ends).all(axis=(1, 2))
    if not bare.any():
        return topology
    notes.assume(f"{bare.sum():,} links have no geometry, and were drawn straight between their nodes.")
    geometry, length_m = topology.geometry.copy(), topology.length_m.copy()
    geometry[bare] = Frame(crs).unwrapped(shapely.linestrings(ends[bare]))
    length_m[bare] = Lines(geometry[bare], Frame(crs)).length_m
    return replace(topology, geometry=geometry, length_m=length_m)


def _link_table(features: Features, topology: Topology, weight: str | None) -> pd.DataFrame:
    table = pd.DataFrame(features.table.drop(columns="geometry")).iloc[topology.row].reset_index(drop=True)
    added: dict[str, Any] = {"link_no": np.arange(len(table))}
    # A feature's own length would be wrong for its pieces, so it keeps the name only where none is cut.
    if "length_m" in table and len(table) == len(features):
        notes.assume(
            f"{features.source}: its column 'length_m' is kept as it is. Lengths come from the geometry."
        )
    else:
        added["length_m"] = topology.length_m
    if weight:  # A feature's weight is shared among its links by their lengths.
        length = np.nan_to_num(topology.length_m) + 1e-12
        share = length / np.bincount(topology.row, length)[topology.row]
        added["link_wt"] = features.numbers("weight", weight, low=0)[topology.row] * share
    return with_columns(table, added).assign(geometry=topology.geometry)


def _records(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row as a dict, one at a time: NetworkX copies them, and a million are large."""
    names, columns = list(table.columns), [_cells(table[name]) for name in table.columns]
    return (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def _cells(column: pd.Series) -> list[Any]:
    """A column as Python objects. Equal texts share one."""
    if not isinstance(column.dtype, pd.StringDtype):
        return list(column.tolist())
    codes, texts = pd.factorize(column, use_na_sentinel=False)
    return list(texts.to_numpy(object)[codes])


def _edges(ids: Any, topology: Topology, table: pd.DataFrame, way: Ints, directed: bool) -> Iterator[Any]:
    for tail, head, record, sign in zip(
        ids[topology.tail], ids[topology.head], _records(table), way.tolist(), strict=True
    ):
        if sign >= 0:
            yield tail, head, record["link_no"], record
        if directed and sign <= 0:
            back_round_a_loop = sign == 0 and head == tail  # It needs a key of its own.
            yield head, tail, -1 - record["link_no"] if back_round_a_loop else record["link_no"], record
