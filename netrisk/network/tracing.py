"""One continuous course through line features that may be unordered, reversed, repeated or apart."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse, spatial
from scipy.sparse import csgraph

from netrisk.arrays import Array, Flags, Floats, Ints, least_in_group
from netrisk.errors import InputError
from netrisk.gis.geodesy import Frame, distance_m, earth_centred_m
from netrisk.gis.lines import Lines
from netrisk.network.junctions import clusters

_GAP_COST = 10.0
"""A metre of gap costs this many of track, so that a course never cuts a corner where there is track."""
_FARTHEST_END_M = 2000.0


@dataclass(frozen=True)
class Course:
    """Vertices in order, and what is known of each step between them."""

    xy: Floats
    step_m: Floats
    is_gap: Flags
    drawn: Floats
    """Above 0 where the features were drawn in the course's direction, and below 0 where against it."""

    def reversed(self) -> "Course":
        """From the other end."""
        return Course(self.xy[::-1], self.step_m[::-1], self.is_gap[::-1], -self.drawn[::-1])


def trace(geometry: Array, frame: Frame, ends: dict[str, Floats], max_gap_m: float) -> Course:
    """The shortest way from ``ends["start"]`` to ``ends["end"]``, which are longitude and latitude.

    An end that is not given is the tip of a feature that is farthest along the track from the other end.
    """
    track = _Track(geometry, frame)
    given = {key: track.position_of(key, lonlat) for key, lonlat in ends.items()}
    graph = _Graph(track, track.gaps(max_gap_m), list(given.values()))
    nodes = {key: int(graph.node_at(np.array([position]))[0]) for key, position in given.items()}
    tips = graph.node_at(track.tips)
    if len(nodes) < 2:
        graph.require_one_piece(tips, max_gap_m)
    if not nodes:
        centred = earth_centred_m(graph.lonlat[tips])
        outermost = tips[np.linalg.norm(centred - centred.mean(axis=0), axis=1).argmax()]
        nodes["start"] = graph.farthest(outermost, tips)
    start = nodes["start"] if "start" in nodes else graph.farthest(nodes["end"], tips)
    return graph.course(start, nodes["end"] if "end" in nodes else graph.farthest(start, tips), max_gap_m)


class _Track:
    """Each distinct segment once. A position is one of `Lines`: segment ``s`` runs from 2s to 2s + 1."""

    def __init__(self, geometry: Array, frame: Frame) -> None:
        xy, part = shapely.get_coordinates(shapely.get_parts(frame.unwrapped(geometry)), return_index=True)
        self.xy, vertex = np.unique(xy, axis=0, return_inverse=True)
        pairs = np.column_stack([vertex[:-1], vertex[1:]])[(np.diff(part) == 0) & (np.diff(vertex) != 0)]
        if not len(pairs):
            raise InputError("has no length. Give a layer of lines.")
        self.pairs, segment = np.unique(np.sort(pairs), axis=0, return_inverse=True)
        self.drawn = np.sign(np.bincount(segment, np.sign(pairs[:, 1] - pairs[:, 0])))
        self.lines = Lines(shapely.linestrings(self.xy[self.pairs]), frame)
        is_tip = (np.diff(part, prepend=-1) != 0) | (np.diff(part, append=-1) != 0)
        used, first = np.unique(self.pairs, return_index=True)
        self.tips = first[np.isin(used, vertex[is_tip])].astype(float)

    def position_of(self, key: str, lonlat: Floats) -> float:
        spot = self.lines.nearest(self.lines.frame.xy(lonlat[None]), _FARTHEST_END_M)
        if not spot.distance_m[0] <= _FARTHEST_END_M:
            away_km = spot.distance_m[0] / 1e3
            raise InputError(f"`{key}` is {away_km:,.1f} km from the line. Give a [lon, lat] on it.")
        return float(spot.position[0])

    def gaps(self, max_gap_m: float) -> Floats:
        """Pairs of positions: each tip, and the nearest spot of each other piece that is within reach."""
        piece = clusters(len(self.xy), *self.pairs.T)
        count = int(piece.max()) + 1
        if count == 1:
            return np.empty((0, 2))
        piece = piece[self.pairs[:, 0]].astype(np.int64)
        spots = self.lines.within(self.lines.at(self.tips)[:, :2], max_gap_m)
        spots = spots[piece[spots.line] != piece[self.tips.astype(int)[spots.point] // 2]]
        spots = spots[least_in_group(spots.point * count + piece[spots.line], spots.distance_m)]
        return np.column_stack([self.tips[spots.point], spots.position])


class _Graph:
    """The track, cut at the gaps' ends and at other positions, with a step across each gap."""

    def __init__(self, track: _Track, gaps: Floats, cuts: list[float]) -> None:
        self.positions = np.unique(np.concatenate([np.arange(track.pairs.size), gaps.ravel(), cuts]))
        self.xy, self.node = np.unique(track.lines.at(self.positions)[:, :2], axis=0, return_inverse=True)
        self.lonlat = track.lines.frame.lonlat(self.xy)
        segment = self.positions.astype(int) // 2
        along = np.flatnonzero(np.diff(segment) == 0)
        steps = np.vstack([np.column_stack([self.node[along], self.node[along + 1]]), self.node_at(gaps)])
        drawn = np.concatenate([track.drawn[segment[along]], np.zeros(len(gaps))])
        # Both ways, each pair of nodes once, and as track where it is both track and gap.
        keys = np.column_stack([self._key(*steps.T), self._key(*steps.T[::-1])])
        self.keys, first = np.unique(keys, return_index=True)
        tail, head = np.divmod(self.keys, len(self.xy))
        self.is_gap, self.drawn = first // 2 >= len(along), drawn[first // 2] * (1 - 2 * (first % 2))
        self.step_m = distance_m(self.lonlat[tail], self.lonlat[head])
        cost = self.step_m * np.where(self.is_gap, _GAP_COST, 1) + 1e-9
        self.cost = sparse.csr_matrix((cost, (tail, head)), shape=(len(self.xy),) * 2)

    def _key(self, tail: Ints, head: Ints) -> Ints:
        return np.asarray(tail.astype(np.int64) * len(self.xy) + head)

    def node_at(self, positions: Floats) -> Ints:
        return np.asarray(self.node[np.searchsorted(self.positions, positions)])

    def farthest(self, node: int, tips: Ints) -> int:
        return int(tips[csgraph.dijkstra(self.cost, indices=node)[tips].argmax()])

    def require_one_piece(self, tips: Ints, max_gap_m: float) -> None:
        count, piece = csgraph.connected_components(self.cost, directed=False)
        if count == 1:
            return
        inside = piece == np.bincount(piece).argmax()
        others = tips[~inside[tips]]
        tree = spatial.KDTree(earth_centred_m(self.lonlat[inside]))
        apart_m = tree.query(earth_centred_m(self.lonlat[others]))[0]
        lon, lat = self.lonlat[others[apart_m.argmin()]]
        raise InputError(
            f"is in {count} pieces, with a gap of about {apart_m.min():,.0f} m at [{lon:.5f}, {lat:.5f}]. "
            f"Raise max_gap_m (now {max_gap_m:g}) to cross it, pick one line with `where`, or give both "
            "`start` and `end`."
        )

    def course(self, start: int, end: int, max_gap_m: float) -> Course:
        cost, before = csgraph.dijkstra(self.cost, indices=end, return_predecessors=True)
        if np.isinf(cost[start]):
            raise InputError(
                f"does not lead from `start` to `end`: a gap is wider than max_gap_m = {max_gap_m:g}. "
                "Raise that, or correct the layer."
            )
        if cost[start] < 1:
            raise InputError("starts where it ends. Cut a ring open, or give another `start` or `end`.")
        path = [start]
        while path[-1] != end:
            path.append(int(before[path[-1]]))
        step = np.searchsorted(self.keys, self._key(np.array(path[:-1]), np.array(path[1:])))
        return Course(self.xy[path], self.step_m[step], self.is_gap[step], self.drawn[step])
