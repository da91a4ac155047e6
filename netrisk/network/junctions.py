"""Finding the spots where lines meet.

A *stop* is a position on a line (see `Lines`) that will become a node. Each search gives pairs of stops that
are the same node.
"""

import numpy as np
import pandas as pd
import shapely
from scipy import sparse, spatial
from scipy.sparse import csgraph

from netrisk.arrays import Array, Flags, Floats, Ints, least_in_group
from netrisk.gis.geodesy import earth_centred_m
from netrisk.gis.lines import Lines
from netrisk.network.levels import Heights, LinkLevels

HEIGHT_GAP = 2.0
"""Lines whose Z values differ by more than this, in Z's own unit, are on different levels."""
SAME_SPOT_M = 1e-3
_STRAIGHT_ON = -0.5  # The cosine of the angle between two arms: a bend of less than 60°.


def clusters(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of ``count`` items, equal for items that a chain of these pairs joins."""
    pairs = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(csgraph.connected_components(pairs, directed=False)[1])


def _cells(xy: Floats) -> Array:
    """Each point's cell in a grid of 0.1 mm or less, since formats differ in a coordinate's last digits."""
    step = 1e-9 if np.abs(xy).max(initial=0) <= 360 else 1e-5
    column, row = np.floor(xy / step + 1 / np.pi).T  # No decimal number lies on the edge of a cell.
    return np.asarray(column + 1j * row)


def distinct(xy: Floats) -> tuple[Ints, Ints]:
    """The first row at each distinct point, and each row's point."""
    _, first, point = np.unique(_cells(xy), return_index=True, return_inverse=True)
    return first, point


def end_vertices(lines: Lines) -> Ints:
    """Every line's first vertex, then every line's last."""
    return np.concatenate([lines.starts[:-1], lines.starts[1:] - 1])


def snapped_ends(lines: Lines, snap_m: float) -> tuple[Ints, Floats]:
    """A label for each end, equal for ends that meet; and the gaps that were closed, in metres."""
    ends = end_vertices(lines)
    first, point = distinct(lines.xy[ends])
    xyz = earth_centred_m(lines.lonlat[ends[first]])
    a, b = spatial.KDTree(xyz, balanced_tree=False).query_pairs(snap_m, output_type="ndarray").T
    # Ends that very short lines already join stay apart, or a valve or a short pipe would be bypassed.
    short = np.flatnonzero(lines.length_m <= 2 * snap_m)
    joined = clusters(len(first), point[short], point[short + len(lines)])
    gap = np.linalg.norm(xyz[a] - xyz[b], axis=1)
    keep = (joined[a] != joined[b]) | (gap <= SAME_SPOT_M)
    return clusters(len(first), a[keep], b[keep])[point], gap[keep]


def parted_by_level(lines: Lines, levels: LinkLevels, node: Ints) -> Ints:
    """New labels for the ends, where roads on different levels were all cut at the spot where they cross.

    A bridge's end must join the road that it lands on, so levels part only if each passes straight through.
    """
    ends = end_vertices(lines)
    code, height = levels.code[lines.line[ends]], lines.xyz[ends, 2]
    if not np.ptp(code) and not np.ptp(np.nan_to_num(height)) > HEIGHT_GAP:
        return node
    order = np.lexsort((height, code, node))
    new_node = np.diff(node[order], prepend=-1) != 0
    new_deck = new_node | (np.diff(code[order], prepend=0) != 0)
    new_deck |= np.diff(height[order], prepend=0) > HEIGHT_GAP
    deck = (np.cumsum(new_deck) - 1)[np.argsort(order)]
    deck_node = node[order[new_deck]]

    rows = np.flatnonzero((np.bincount(deck_node)[node] > 1) & (np.bincount(node)[node] >= 4))
    heading = earth_centred_m(lines.lonlat[_inward(lines, rows)]) - earth_centred_m(lines.lonlat[ends[rows]])
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-12)
    arms = pd.DataFrame({"deck": deck[rows], "arm": np.arange(len(rows))})
    on_deck, a, b = arms.merge(arms, on="deck").to_numpy().T
    through = np.unique(on_deck[(heading[a] * heading[b]).sum(axis=1) < _STRAIGHT_ON])
    upper = np.setdiff1d(through, through[np.unique(deck_node[through], return_index=True)[1]])
    return np.where(np.isin(deck, upper), node.max() + 1 + deck, node)


def shared_vertices(lines: Lines, levels: LinkLevels) -> Floats:
    """Pairs of inner vertices at which lines on one level meet or part. Lines that run together do not."""
    point = distinct(lines.xy)[1]
    inner = np.flatnonzero(lines.continues & np.roll(lines.continues, 1))
    inner = inner[np.bincount(point[inner], minlength=len(point))[point[inner]] > 1]
    level, height = levels.code[lines.line[inner]], lines.xyz[inner, 2]
    order = np.lexsort((height, level, point[inner]))
    inner, level, height = inner[order], level[order], height[order]
    same = (np.diff(point[inner]) == 0) & (np.diff(level) == 0) & ~(np.diff(height) > HEIGHT_GAP)
    group = np.cumsum(np.append(True, ~same))[: len(inner)]
    beside = np.concatenate([point[inner - 1], point[inner + 1]])
    arms = np.unique((np.tile(group, 2) * len(point) + beside)[beside != np.tile(point[inner], 2)])
    junction = np.bincount(arms // len(point), minlength=len(inner) + 1) > 2
    pair = np.flatnonzero(same & junction[group[1:]])
    return np.column_stack([inner[pair], inner[pair + 1]]).astype(float)


def tees(heights: Heights, levels: LinkLevels, node: Ints, snap_m: float) -> tuple[Floats, Floats]:
    """Pairs of an end and a spot on the side of a line that it touches; and the gaps, in metres."""
    lines = heights.passing
    ends = end_vertices(lines)
    # One end speaks for all those at its point, level and height.
    keys = (np.nan_to_num(lines.xyz[ends, 2]), levels.code[lines.line[ends]], distinct(lines.xy[ends])[1])
    order = np.lexsort(keys)
    asking = order[np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0))]
    spots = lines.within(lines.xy[ends[asking]], snap_m)
    spots = spots[~_near_own_end(lines, node, asking[spots.point], spots.line, spots.position, snap_m)]
    spots = spots[least_in_group(spots.point * len(lines) + spots.line, spots.distance_m)]

    end = asking[spots.point]
    own_level, side_level = levels.code[lines.line[ends[end]]], levels.code[spots.line]
    lone = _lone(lines, node, end)
    lands = (side_level == 0) & lone  # A bridge that comes down onto a road.
    cell = _cells(lines.xy)
    on_vertex = cell[np.rint(spots.position).astype(int)] == cell[ends[end]]
    # A lone end on a vertex was put there. Two ends there are one road, cut where it passes another.
    ramp = on_vertex & lone
    passing, ending = (one.at(spots.position)[:, 2] - one.xyz[ends[end], 2] for one in heights)
    apart = np.abs(np.where(lone, ending, passing)) > HEIGHT_GAP
    keep = ((own_level == side_level) | lands | ramp) & ~apart
    return np.column_stack([ends[end], spots.position])[keep], spots.distance_m[keep]


def _inward(lines: Lines, end: Ints) -> Ints:
    """The vertex next to each of these ends."""
    return np.asarray(end_vertices(lines)[end] + np.where(end < len(lines), 1, -1))


def _lone(lines: Lines, node: Ints, end: Ints) -> Flags:
    """Whether these ends meet no other line, apart from a copy of their own for the other direction."""
    rows = np.flatnonzero(np.isin(node, node[end]))
    arms = np.unique(np.column_stack([node[rows], distinct(lines.xy[_inward(lines, rows)])[1]]), axis=0)
    return np.asarray(np.bincount(arms[:, 0])[node[end]] == 1)


def _near_own_end(lines: Lines, node: Ints, end: Ints, line: Ints, position: Floats, snap_m: float) -> Flags:
    """Spots that are close to an end only because their line starts or stops there too."""
    ends, along = end_vertices(lines), lines.along_m(position)
    xyz = earth_centred_m(lines.lonlat[ends])
    near = np.zeros(len(end), bool)
    for other, run in ((line, along), (line + len(lines), lines.length_m[line] - along)):
        meets = (node[other] == node[end]) | (np.linalg.norm(xyz[other] - xyz[end], axis=1) <= snap_m)
        near |= meets & (run <= 2 * snap_m)
    return near


def crossings(lines: Lines, levels: LinkLevels) -> Floats:
    """Pairs of spots where lines on one level cross, unless either is a bridge or a tunnel."""
    vertex = np.flatnonzero(lines.continues & ~levels.structure[lines.line])
    segments = shapely.linestrings(np.stack([lines.xy[vertex], lines.xy[vertex + 1]], axis=1))
    a, b = vertex[shapely.STRtree(segments).query(segments, predicate="intersects")]
    keep = (a < b) & (levels.code[lines.line[a]] == levels.code[lines.line[b]])
    a, b = a[keep], b[keep]
    # Segments with a vertex in common are the business of `shared_vertices` and `tees`.
    cell = _cells(lines.xy)
    touch = np.any([cell[a + i] == cell[b + j] for i in (0, 1) for j in (0, 1)], axis=0)
    run_a, run_b = lines.xy[a + 1] - lines.xy[a], lines.xy[b + 1] - lines.xy[b]
    offset = lines.xy[b] - lines.xy[a]
    turn = _cross(run_a, run_b)
    keep = ~touch & (turn != 0)
    fractions = np.column_stack([_cross(offset, run_b), _cross(offset, run_a)])[keep] / turn[keep, None]
    pairs = np.column_stack([a, b])[keep] + np.clip(fractions, 0, 1)
    z_gap = np.abs(lines.at(pairs[:, 0])[:, 2] - lines.at(pairs[:, 1])[:, 2])
    return np.asarray(pairs[~(z_gap > HEIGHT_GAP)])


def _cross(left: Floats, right: Floats) -> Floats:
    return np.asarray(left[:, 0] * right[:, 1] - left[:, 1] * right[:, 0])
