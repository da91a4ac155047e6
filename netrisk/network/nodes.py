"""Matching a layer of nodes to the topology, to give nodes their names and attributes."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from netrisk import notes
from netrisk.arrays import Floats, Ints, least_in_group
from netrisk.errors import InputError, listing
from netrisk.gis.cells import Id, column_ids
from netrisk.gis.columns import free_name
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame, distance_m, earth_centred_m
from netrisk.gis.ids import IdIndex, graph_keys
from netrisk.network.noding import SUSPECT_GAP_M, Topology

USUAL_IDS = ("node_id", "nodeid", "node", "id", "name")


def positions(layer: Features, crs: Any) -> Floats:
    """The layer's points in the network's CRS. NaN where a row has none."""
    xy = np.full((len(layer), 2), np.nan)
    if not layer.is_blank.all():
        shapes = np.asarray(layer.table.geometry.to_crs(crs).array)[~layer.is_blank]
        xy[~layer.is_blank] = shapely.get_coordinates(shapely.centroid(shapes))
    return xy


def node_table(
    topology: Topology, layer: Features | None, node_id: str | None, crs: Any, snap_m: float
) -> pd.DataFrame:
    """Attributes of the topology's nodes and then of the layer's other nodes, indexed by node id."""
    count = len(topology.node_xy)
    if layer is None:
        index = pd.Index(topology.node_ids or range(count), dtype=object)
        return pd.DataFrame(topology.node_xy, columns=["x", "y"], index=index)

    xy = positions(layer, crs)
    if len(known := topology.node_xy[np.isfinite(topology.node_xy[:, 0]), 0]):
        xy = Frame(crs).beside(xy, known.mean())
    column = node_id or _id_column(layer, topology, xy)
    ids: list[Id] = layer.ids("node_id", column) if column else list(layer.table.index)
    if topology.node_ids is not None and not column:
        raise InputError(
            f"{layer.source}: no column holds the links' node ids. Set `node_id` to that column."
        )
    if topology.node_ids is not None:
        row = _rows(ids, topology.node_ids, layer.source)
        spare = np.setdiff1d(np.arange(len(layer)), row)
        if (row < 0).any():
            absent = listing(np.array(topology.node_ids, object)[row < 0])
            notes.warn(f"{layer.source}: has no row for the nodes {absent}, so they have no attributes.")
        _warn_of_strays(layer, row, xy, topology.node_xy, crs)
    else:
        row, spare = _by_position(topology, layer, Frame(crs), snap_m)
    if len(spare):
        notes.warn(f"{layer.label(spare)}: not on any link, and kept as nodes that nothing reaches.")

    unused = 1 + max((name for name in graph_keys(ids) if isinstance(name, int)), default=-1)
    names = topology.node_ids or [ids[r] if r >= 0 else unused + i for i, r in enumerate(row)]
    row = np.append(row, spare)
    table = pd.DataFrame(layer.table.drop(columns="geometry")).reset_index(drop=True).reindex(row)
    taken = {str(name).lower() for name in table.columns}
    table = table.rename(columns={axis: free_name(f"{axis}_in", taken) for axis in "xy"})
    table = table.set_axis(pd.Index(names + [ids[r] for r in spare], dtype=object))
    own = np.vstack([topology.node_xy, xy[spare]])
    table[["x", "y"]] = np.where((row[:, None] >= 0) & np.isfinite(xy[row]), xy[row], own)
    return table


def _rows(ids: list[Id], wanted: list[Id], source: str) -> Ints:
    """The row among ``ids`` of each node that the links name, or -1."""
    row = pd.Index(ids, dtype=object).get_indexer(pd.Index(wanted, dtype=object))
    if (row >= 0).all():
        return np.asarray(row)
    return np.array([rows[0] if rows else -1 for rows in IdIndex(ids).find_all(wanted, source)], np.int64)


def _id_column(layer: Features, topology: Topology, xy: Floats) -> str | None:
    """The column of ids. If the links name their nodes, the one that puts them where the links end."""
    usual = [found for name in USUAL_IDS if (found := layer.find([name]))]
    wanted = topology.node_ids or []
    others = [name for name in layer.table.columns if name != "geometry"] if len(wanted) else []
    misfit = {}
    for column in dict.fromkeys(usual + others):
        ids = pd.Index(column_ids(layer.id_cells("node_id", column)), dtype=object)
        if ids.hasnans or ids.has_duplicates:
            continue
        row = notes.unheard(_rows, list(ids), wanted, layer.source)
        if 2 * (row >= 0).sum() >= min(len(wanted), len(layer)):
            gaps = np.hypot(*(xy[row] - topology.node_xy[: len(row)]).T)[row >= 0]
            gaps = gaps[np.isfinite(gaps)]
            misfit[column] = np.median(gaps) if len(gaps) else 0, (row < 0).sum()
    if not misfit:
        return None
    best = min(misfit, key=lambda column: misfit[column])
    notes.assume(f"{layer.source}: column '{best}' was taken to hold the node ids. `node_id` sets it.")
    return str(best)


def _warn_of_strays(layer: Features, row: Ints, xy: Floats, node_xy: Floats, crs: Any) -> None:
    both = np.flatnonzero((row >= 0) & np.isfinite(xy[row] + node_xy).all(axis=1))
    if not len(both):
        return
    gap_m = distance_m(*(Frame(crs).lonlat(points) for points in (xy[row[both]], node_xy[both])))
    if (far := gap_m > SUSPECT_GAP_M).any():
        notes.warn(
            f"{layer.label(row[both[far]])}: up to {gap_m.max():,.0f} m from the ends of the links that name "
            "them. Check `node_id`, and the layer's CRS."
        )


def _by_position(topology: Topology, layer: Features, frame: Frame, snap_m: float) -> tuple[Ints, Ints]:
    """Each node's row in the layer, or -1; and the rows that are on no node."""
    tree = spatial.KDTree(earth_centred_m(frame.lonlat(topology.node_xy)))
    # A point may be snap_m to the side of a line, and its stop be merged with another snap_m along.
    gap, node = tree.query(earth_centred_m(layer.lonlat))
    near = np.flatnonzero(gap <= 2 * max(snap_m, 1e-3))
    if not len(near):
        raise InputError(
            f"{layer.source}: none of its points is on a link, and the nearest is {gap.min():,.0f} m from a "
            "node. Check its CRS and the order of its coordinates, raise snap_m, or remove `nodes`."
        )
    best = near[least_in_group(node[near], gap[near])]
    if len(best) < len(near):
        notes.warn(
            f"{layer.label(np.setdiff1d(near, best))}: left out, as another point is on the same node. "
            "Lower snap_m, or give from_node and to_node, to keep them apart."
        )
    row = np.full(len(topology.node_xy), -1)
    row[node[best]] = best
    return row, np.setdiff1d(np.arange(len(layer)), near)
