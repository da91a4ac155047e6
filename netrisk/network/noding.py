"""Which links there are and between which nodes, and the settings that decide it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Array, Floats, Ints, least_in_group
from netrisk.errors import InputError, require_choice, require_range
from netrisk.gis.cells import Id, column_ids
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame, distance_m
from netrisk.gis.ids import shared_ids
from netrisk.gis.lines import Lines
from netrisk.network import junctions
from netrisk.network.junctions import HEIGHT_GAP, SAME_SPOT_M
from netrisk.network.levels import Heights, LinkLevels

NODING = ("auto", "ends", "vertices", "crossings")
_MANY_LINES = 1000
SUSPECT_GAP_M = 100.0
"""Two positions of one node that differ by more than this deserve a warning."""


@dataclass(frozen=True)
class Keys:
    """Those arguments of `read_network` that do not concern files. A whole network's file supplies some."""

    id: str | None = None
    from_node: str | None = None
    to_node: str | None = None
    directed: bool = False
    oneway: str | None = None
    weight: str | None = None
    snap_m: float = 1.0
    noding: str = "auto"
    bridge: str | None = None
    tunnel: str | None = None
    level: str | None = None
    use_z: bool = True
    node_id: str | None = None
    exact_ids: bool = False
    """The format compares node ids as text, so the two ends' columns cannot differ in style."""

    def __post_init__(self) -> None:
        require_choice("noding", self.noding, NODING)
        require_range("snap_m", self.snap_m, 0, 1000, "metres")
        if (self.from_node is None) != (self.to_node is None):
            raise InputError(
                "from_node and to_node go together. Give both, or neither to join lines by geometry."
            )
        if self.from_node and self.noding != "auto":
            raise InputError(
                f"noding = {self.noding!r} has no effect when from_node and to_node are given. Remove it."
            )
        if self.directed and self.oneway:
            raise InputError(
                "directed = true makes every link one-way, and `oneway` only some. Remove one of them."
            )

    @property
    def ends(self) -> tuple[str, ...]:
        """The columns of a link's two nodes, or none if lines are joined by geometry."""
        return (self.from_node, self.to_node) if self.from_node and self.to_node else ()

    @property
    def sets_direction(self) -> bool:
        """Whether the user chose the links' directions. ``oneway = ""`` chooses two-way."""
        return self.directed or self.oneway is not None


@dataclass(frozen=True)
class Topology:
    """Links as pieces of features, and nodes numbered from 0."""

    row: Ints
    """The position of each link's feature in its layer."""
    geometry: Array
    length_m: Floats
    tail: Ints
    head: Ints
    node_xy: Floats
    """NaN where the position is not known."""
    node_ids: list[Id] | None = None


def by_geometry(features: Features, levels: LinkLevels, keys: Keys, points: Floats) -> Topology:
    """Join lines where they meet, and cut them there and at any of ``points`` that lie on them."""
    parts, row = shapely.get_parts(features.geometry, return_index=True)
    drawn = ~shapely.is_empty(parts)
    lines, row = Lines(parts[drawn], Frame(features.table.crs)), row[drawn]
    levels, snap_m = levels.take(row), max(keys.snap_m, SAME_SPOT_M)

    if len(lines) > _MANY_LINES and (usual_m := np.median(lines.length_m)) < snap_m:
        raise InputError(
            f"{features.source}: its usual line is {usual_m:.2g} m long, so snap_m = {snap_m:g} would join "
            "everything to everything. Check its CRS, or lower snap_m."
        )
    heights = Heights.of(lines, keys.use_z)
    found = _meetings(heights, levels, keys.noding, snap_m)
    if len(gaps_m := found.gaps_m[found.gaps_m > SAME_SPOT_M]):
        notes.warn(
            f"{features.source}: gaps between lines were closed, {len(gaps_m):,} in all and "
            f"the widest {gaps_m.max():.2f} m (snap_m = {snap_m:g}). The geometry itself is unchanged."
        )
    if np.isfinite(z := heights.passing.xyz[:, 2]).any():
        _note_filled_z(features.take(row), lines, heights)
        if np.nanmax(z) - np.nanmin(z) > HEIGHT_GAP:
            flat = _meetings(Heights.of(lines, False), levels, keys.noding, snap_m)
            _note_heights(features.take(row), heights.ending, found, flat)
    pairs = [found.pairs]
    if len(points):
        spots = lines.nearest(points, snap_m)
        pairs.append(np.repeat(spots.position[spots.distance_m <= snap_m, None], 2, axis=1))
    return _cut(lines, row, np.concatenate(pairs), snap_m)


class _Meetings(NamedTuple):
    """Pairs of stops that are one node, a label for each line's ends, and the gaps that were closed."""

    pairs: Floats
    end_node: Ints
    gaps_m: Floats


def _meetings(heights: Heights, levels: LinkLevels, noding: str, snap_m: float) -> _Meetings:
    lines = heights.passing
    ends = junctions.end_vertices(lines)
    node, gaps = junctions.snapped_ends(lines, snap_m)
    node = np.unique(junctions.parted_by_level(lines, levels, node), return_inverse=True)[1]
    pairs = [np.column_stack([ends, ends[np.unique(node, return_index=True)[1]][node]]).astype(float)]
    if noding != "ends":
        tees, tee_gaps = junctions.tees(heights, levels, node, snap_m)
        pairs += [tees, junctions.shared_vertices(lines, levels)]
        gaps = np.concatenate([gaps, tee_gaps])
    if noding == "crossings":
        pairs.append(junctions.crossings(lines, levels))
    return _Meetings(np.concatenate(pairs), node, gaps)


def _note_filled_z(features: Features, lines: Lines, heights: Heights) -> None:
    z = lines.xyz[:, 2]
    filled, doubted = (np.isnan(one.xyz[:, 2]) & ~np.isnan(z) for one in heights)
    if filled.any():
        notes.warn(
            f"{features.label(np.unique(lines.line[filled]))}: Z is {z[filled][0]:g}, which looks filled in, "
            "so it was not taken for a height. Mark any overpass with `bridge` or `level`."
        )
    if (doubted := doubted & ~filled).any():
        notes.warn(
            f"{features.label(np.unique(lines.line[doubted]))}: Z is 0, which may be the ground or only "
            "filled in. It keeps apart lines that pass each other, but not a line that ends on another."
        )


def _note_heights(features: Features, lines: Lines, found: _Meetings, flat: _Meetings) -> None:
    """Name the lines whose junctions Z decided, or might have. ``flat`` is how they meet without it."""
    ends = junctions.end_vertices(lines)
    heights = pd.Series(lines.xyz[ends, 2]).groupby(found.end_node)
    if (steps := (heights.max() - heights.min() > HEIGHT_GAP).to_numpy()[found.end_node]).any():
        notes.warn(
            f"{features.label(lines.line[ends[steps]])}: ends that meet on the map were joined although "
            "their Z values differ. If they are on different levels, give from_node and to_node."
        )
    parted = pd.Series(found.end_node).groupby(flat.end_node).transform("nunique").to_numpy() > 1
    unjoined = flat.pairs[~np.isin(flat.pairs, found.pairs).all(axis=1)]
    if len(apart := np.append(ends[parted], unjoined).astype(int)):
        notes.warn(
            f"{features.label(np.unique(lines.line[apart]))}: meet on the map, but were not joined, as "
            f"their Z values differ by over {HEIGHT_GAP:g}. If they are on one level, set use_z = false."
        )


def _cut(lines: Lines, row: Ints, pairs: Floats, snap_m: float) -> Topology:
    """Cut lines at their stops. Stops that are closer along a line than ``snap_m`` become one."""
    stops, paired = np.unique(pairs, return_inverse=True)
    paired = paired.reshape(-1, 2)
    line, along = lines.line[stops.astype(int)], lines.along_m(stops)
    is_end = np.isin(stops, junctions.end_vertices(lines))
    merges = (np.diff(line) == 0) & (np.diff(along) <= snap_m)
    # A line keeps both its ends, so one that is short all the way keeps its widest step as a link.
    steps = np.flatnonzero(np.diff(line) == 0)
    merges[steps[least_in_group(line[steps], -np.diff(along)[steps])]] = False
    close = np.flatnonzero(merges)
    label = junctions.clusters(len(stops), np.append(paired[:, 0], close), np.append(paired[:, 1], close + 1))

    kept = least_in_group(np.cumsum(np.append(True, ~merges)), ~is_end)
    stops, line, along, is_end = stops[kept], line[kept], along[kept], is_end[kept]
    node = pd.factorize(label[kept])[0]
    first = np.flatnonzero(np.diff(line) == 0)
    node_xy = lines.at(stops[least_in_group(node, ~is_end)])[:, :2]
    pieces = lines.cut(stops[first], stops[first + 1])
    return Topology(row[line[first]], pieces, np.diff(along)[first], node[first], node[first + 1], node_xy)


def by_ids(features: Features, keys: Keys) -> Topology:
    """One link for each feature, between the nodes that two of its columns name."""
    columns = []
    for key, name in zip(("from_node", "to_node"), keys.ends, strict=True):
        features.ids(key, name, unique=False)
        columns.append(features.id_cells(key, name))
    if keys.exact_ids:
        named = column_ids(pd.concat([column.astype(object) for column in columns]))
    else:
        named = [name for column in shared_ids(columns) for name in column]
    node, ids = pd.factorize(pd.Series(named, dtype=object))
    tail, head = node.reshape(2, -1)
    geometry = features.geometry.copy()
    geometry[shapely.is_empty(geometry)] = None
    node_xy, length_m = np.full((len(ids), 2), np.nan), np.full(len(features), np.nan)
    drawn = np.flatnonzero(~shapely.is_missing(geometry))
    if len(drawn):
        multipart = shapely.get_type_id(geometry) == shapely.GeometryType.MULTILINESTRING
        geometry[multipart] = shapely.line_merge(geometry[multipart])
        lines = Lines(geometry[drawn], Frame(features.table.crs))
        length_m[drawn] = lines.length_m
        _place_nodes(features.take(drawn), lines, np.append(tail[drawn], head[drawn]), node_xy)
    return Topology(np.arange(len(features)), geometry, length_m, tail, head, node_xy, list(ids))


def _place_nodes(features: Features, lines: Lines, node: Ints, node_xy: Floats) -> None:
    """Put each node where its lines meet. A line may well be drawn from its to_node to its from_node."""
    ends = junctions.end_vertices(lines)
    far_ends = np.roll(ends, len(lines))
    point = junctions.distinct(lines.xy)[1]
    # Each line votes for both its ends, and a little more for the one that its direction suggests.
    voter, vertex = np.tile(node, 2), np.append(ends, far_ends)
    _, first, choice = np.unique(voter * len(point) + point[vertex], return_index=True, return_inverse=True)
    votes = np.bincount(choice, np.repeat([1.0, 0.99], len(ends)))
    winner = first[least_in_group(voter[first], -votes)]
    at = np.zeros(len(node_xy), int)
    at[voter[winner]] = vertex[winner]

    shared = np.bincount(node)[node] > 1
    gaps = [distance_m(lines.lonlat[at[node]], lines.lonlat[side]) * shared for side in (ends, far_ends)]
    as_drawn, turned = (gap.reshape(2, -1).sum(axis=0) for gap in gaps)
    at[node[~shared]] = np.where(np.tile(turned < as_drawn, 2), far_ends, ends)[~shared]
    node_xy[node] = lines.xy[at[node]]
    if (apart := np.minimum(as_drawn, turned) > SUSPECT_GAP_M).any():
        notes.warn(
            f"{features.label(apart)}: drawn up to {np.minimum(as_drawn, turned).max():,.0f} m from other "
            "lines with the same node ids. They are joined as the ids say; check from_node and to_node."
        )
