"""Sources, targets and the ends of pairs, and where they join the network."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Floats, Ints, least_in_group
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.features import Features
from netrisk.gis.geodesy import WGS84, require_lonlat
from netrisk.gis.joins import joined
from netrisk.gis.layers import Source
from netrisk.gis.reading import Layer, read_layer
from netrisk.gis.where import rows_where
from netrisk.network import attach
from netrisk.network.choosing import AT_NODE_M, Kinds
from netrisk.network.flat import Network

_NODE_COLUMNS = ("node_id", "node", "id")

Place: TypeAlias = int | str | Sequence[float]
Places: TypeAlias = Layer | Source | Sequence[Place]


@dataclass(frozen=True)
class Placed:
    """Places on the network. Each is at a node, or else part of the way along a link and its copies."""

    features: Features
    node: Ints
    """-1 for a place that is between nodes."""
    between: attach.OnLinks
    moved_m: Floats

    def __len__(self) -> int:
        return len(self.node)

    @classmethod
    def at_nodes(cls, features: Features, node: Ints) -> "Placed":
        """Places that are nodes."""
        none = np.empty(0, np.int64)
        return cls(features, node, attach.OnLinks(none, none, np.empty(0), np.empty(0)), np.zeros(len(node)))

    @classmethod
    def every_node(cls, network: Network) -> "Placed":
        """Each node of the network as a place."""
        return cls.at_nodes(network.nodes, np.arange(len(network.nodes)))


def locate(
    network: Network, key: str, places: Places, max_distance_m: float, weight: str | None = None
) -> Placed:
    """Put the places of the setting ``key`` on the network. A row with a bad ``weight`` is a bad row."""
    if _is_one_node(network, places):
        written = f'"{places}"' if isinstance(places, str | Path) else places
        raise InputError(f"`{key}` is a list of places or a file. For one node, write {key} = [{written}].")
    if isinstance(places, gpd.GeoSeries):
        places = gpd.GeoDataFrame(geometry=places)
    if isinstance(places, str | Path | pd.DataFrame):
        places = Layer(places)
    if not isinstance(places, Layer):
        return _from_list(network, key, list(places), max_distance_m)
    layer = places

    def work(features: Features) -> Placed:
        placed = _from_rows(network, features, layer.node, max_distance_m)
        if weight:
            features.numbers("weight", weight, low=0)
        return placed

    return (
        _from_nodes(network, layer, weight) if layer.file is None else read_layer(layer, work, _NODE_COLUMNS)
    )


def _from_nodes(network: Network, layer: Layer, weight: str | None) -> Placed:
    nodes = joined(network.named_nodes, layer.join) if layer.join is not None else network.nodes
    rows = rows_where(nodes, layer.where)
    selected = nodes.take(rows)

    def work(features: Features) -> Placed:
        if weight:
            features.numbers("weight", weight, low=0)
        return Placed.at_nodes(features, rows[selected.table.index.isin(features.table.index)])

    return on_usable_rows(selected, work, layer.bad_rows)


def _from_rows(network: Network, features: Features, column: str | None, max_distance_m: float) -> Placed:
    unplaced = shapely.is_missing(features.geometry).all()
    if column is None and unplaced and (column := features.find(_NODE_COLUMNS)):
        notes.assume(f"{features.source}: has no positions, so column '{column}' is taken to hold node ids.")
    elif column is None and network.links.table.crs is None and (column := features.find(_NODE_COLUMNS)):
        notes.warn(
            f"{features.source}: the network has no positions on Earth, so column '{column}' is taken to "
            "hold node ids. Check that it does, and name it with `node`."
        )
    if column:
        return Placed.at_nodes(features, attach.to_named_nodes(network, features, "node", column))
    return _from_points(network, features, max_distance_m)


def _is_one_node(network: Network, places: Places) -> bool:
    if isinstance(places, str | Path):
        return not Path(places).suffix and network.find_node(places) is not None
    return not isinstance(places, Layer | Iterable)


def _from_list(network: Network, key: str, places: list[Any], max_distance_m: float) -> Placed:
    if not places:
        raise InputError(f"`{key}` is empty. List at least one place: a node id, or [lon, lat].")
    is_flat = len(places) == 2 and all(isinstance(place, Real) for place in places)
    node = np.array([_node_of(network, key, place, is_flat) for place in places], np.int64)
    if key == "targets" and (again := pd.Index(node).duplicated() & (node >= 0)).any():
        twice = dict.fromkeys(network.node_ids[row] for row in node[again])
        notes.warn(f"`targets` lists {listing(twice)} more than once, and each mention counts in the shares.")
    free = np.flatnonzero(node < 0)
    names = [str(place) for place in places]
    if not len(free):
        return Placed.at_nodes(network.nodes.take(node), node)
    lonlat = np.array([require_lonlat(key, places[row]) for row in free])
    points = gpd.GeoDataFrame(geometry=shapely.points(lonlat), index=[names[row] for row in free], crs=WGS84)
    found = _from_points(network, Features(points, f"`{key}`", "place"), max_distance_m)
    geometry = np.array(network.nodes.table.geometry.to_crs(WGS84).iloc[np.maximum(node, 0)].array, object)
    moved_m = np.zeros(len(places))
    node[free], geometry[free], moved_m[free] = found.node, points.geometry.array, found.moved_m
    features = Features(gpd.GeoDataFrame(geometry=geometry, index=names, crs=WGS84), f"`{key}`", "place")
    return Placed(features, node, replace(found.between, point=free[found.between.point]), moved_m)


def _node_of(network: Network, key: str, place: Any, is_flat: bool) -> int:
    """The node that a place names, or -1 for a position. A tuple that is a node's id is that node."""
    row = network.find_node(place) if isinstance(place, Hashable) else None
    if row is not None:
        return row
    if not isinstance(place, str | Real):
        return -1
    hint = " A position is a list of its own, as in [[140.9, 37.6]]." if is_flat else ""
    raise InputError(
        f"`{key}` names the node {place!r}, which is not in {network.nodes.source}. "
        f"Its node ids are like {listing(network.node_ids[:3])}.{hint}"
    )


def _from_points(network: Network, points: Features, max_distance_m: float) -> Placed:
    found = attach.to_nearest_links(network, points, max_distance_m, Kinds.of_places(len(points)))
    best = least_in_group(found.point, found.distance_m)
    link, along_m = found.link[best], found.along_m[best]
    to_head_m = network.lines.length_m[link] - along_m
    node = np.where(along_m <= to_head_m, network.tail[link], network.head[link])
    node[np.minimum(along_m, to_head_m) > AT_NODE_M] = -1
    keep = node[found.point] < 0
    between = attach.OnLinks(found.point[keep], found.link[keep], found.along_m[keep], found.distance_m[keep])
    return Placed(points, node, between, found.distance_m[best])
