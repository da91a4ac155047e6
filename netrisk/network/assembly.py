"""From a table of links and one of nodes to a NetworkX graph."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Floats, Ints
from netrisk.gis.columns import with_columns
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame
from netrisk.gis.ids import graph_keys
from netrisk.gis.lines import Lines
from netrisk.gis.pieces import length_shares
from netrisk.network import sources
from netrisk.network.directions import directions, note_unused_direction, weights
from netrisk.network.levels import level_columns, levels
from netrisk.network.nodes import node_table, positions
from netrisk.network.noding import Keys, Topology, by_geometry, by_ids


def graph_of(links: Features, points: Features | None, keys: Keys) -> nx.MultiGraph:
    """The graph that `read_network` describes. Rows are checked before the costly work is done."""
    crs = links.table.crs or (points.table.crs if points else None)
    id_column = sources.id_column(links, keys.id) if keys.id else None
    way = directions(links, keys.oneway, keys.directed)
    cost = weights(links, keys.weight, keys.oneway) if keys.weight else None
    marks = level_columns(links, keys.bridge, keys.tunnel, keys.level)
    if keys.ends:
        topology = by_ids(links, keys)
    else:
        xy = positions(points, crs) if points else np.empty((0, 2))
        topology = by_geometry(links, levels(links, **marks), keys, xy[np.isfinite(xy[:, 0])])
    if keys.oneway is None:
        note_unused_direction(links, topology.tail, topology.head, topology.row, keys.directed)
    node_rows = node_table(topology, points, keys.node_id, crs, keys.snap_m)
    drawn = _straightened(topology, node_rows, crs)
    spelt = list(node_rows.index)
    ids = spelt if keys.exact_ids else graph_keys(spelt)

    graph = nx.MultiDiGraph() if keys.directed or keys.oneway else nx.MultiGraph()
    graph.graph.update(
        crs=crs,
        source=links.source,
        id=id_column,
        weight="link_wt" if keys.weight else None,
        levels=marks,
        from_node=links.find(keys.ends[:1]),
        straightened=drawn is not topology,
        spellings={key: name for key, name in zip(ids, spelt, strict=True) if key != name},
    )
    if points is not None:
        graph.graph["node_source"] = sources.joint_name([links.source, points.source])
    graph.add_nodes_from(zip(ids, _records(node_rows), strict=True))
    table = _link_table(links, drawn, cost)
    edges = _edges(np.array(ids, object), topology, table, way[topology.row], graph.is_directed())
    graph.add_edges_from(edges)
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


def _link_table(features: Features, topology: Topology, cost: Floats | None) -> pd.DataFrame:
    table = pd.DataFrame(features.table.drop(columns="geometry")).iloc[topology.row].reset_index(drop=True)
    added: dict[str, Any] = {"link_no": np.arange(len(table))}
    # A feature's own length would be wrong for its pieces, so it keeps the name only where none is cut.
    if "length_m" in table and len(table) == len(features):
        kept = "its column 'length_m' is kept as it is"
        notes.assume(f"{features.source}: {kept}. Lengths come from the geometry.")
    else:
        added["length_m"] = topology.length_m
    if cost is not None:  # A feature's weight is shared among its links by their lengths.
        share = length_shares(topology.row, np.nan_to_num(topology.length_m) + 1e-12, least_m=0)
        added["link_wt"] = cost[topology.row] * share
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
    tails, heads = ids[topology.tail], ids[topology.head]
    for tail, head, record, sign in zip(tails, heads, _records(table), way.tolist(), strict=True):
        if sign >= 0:
            yield tail, head, record["link_no"], record
        if directed and sign <= 0:
            back_round_a_loop = sign == 0 and head == tail  # It needs a key of its own.
            yield head, tail, -1 - record["link_no"] if back_round_a_loop else record["link_no"], record
