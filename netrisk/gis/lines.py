"""Lines as flat arrays of vertices, measured in true metres while they stay in their own CRS.

Projecting first would bend long straight segments away from the ends that were drawn onto them, and no one
projection is true across a whole country.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import shapely

from netrisk.arrays import Array, Flags, Floats, Ints, least_in_group, offsets, ranges
from netrisk.gis.geodesy import Frame, distance_m

_POINTS_AT_ONCE = 20_000
_SEGMENTS_AT_ONCE = 1_000_000
_STRETCH = 16


@dataclass(frozen=True)
class Spots:
    """Spots on lines, each near one of the points that were asked about."""

    point: Ints
    line: Ints
    position: Floats
    """A vertex's number, plus the fraction of the way to the next."""
    distance_m: Floats

    def __getitem__(self, rows: Ints | Flags) -> "Spots":
        return Spots(*(getattr(self, column.name)[rows] for column in fields(self)))


class Lines:
    """Line geometries. Multipart ones count as one line, and missing ones have no vertices."""

    def __init__(self, geometry: Array, frame: Frame) -> None:
        self.geometry, self.frame = geometry, frame
        simple = (shapely.get_type_id(geometry) == shapely.GeometryType.LINESTRING).all()
        whole = geometry, np.arange(len(geometry))
        parts, owner = whole if simple else shapely.get_parts(geometry, return_index=True)
        self.xyz, part = shapely.get_coordinates(parts, include_z=True, return_index=True)
        self.xy = self.xyz[:, :2]
        self.line = owner[part]
        self.starts = offsets(self.line, len(geometry))
        self.continues = np.append(part[1:] == part[:-1], False)[: len(part)]
        """Whether a segment runs from each vertex to the next."""
        self.lonlat = frame.lonlat(self.xy)

    def __len__(self) -> int:
        return len(self.geometry)

    @cached_property
    def _running_m(self) -> Floats:
        steps = np.zeros(len(self.xy) + 1)
        first = np.flatnonzero(self.continues)
        steps[first + 1] = distance_m(self.lonlat[first], self.lonlat[first + 1])
        return np.cumsum(steps)

    @cached_property
    def length_m(self) -> Floats:
        """The horizontal length of each line."""
        return np.asarray(np.diff(self._running_m[self.starts]))

    def along_m(self, position: Floats) -> Floats:
        """How far positions are from the start of their lines."""
        first = self.starts[self.line[position.astype(int)]]
        return np.asarray(_between(self._running_m, position) - self._running_m[first])

    def at(self, position: Floats) -> Floats:
        """x, y and z at positions. z is NaN on a flat line."""
        return _between(self.xyz, position)

    @cached_property
    def _stretches(self) -> tuple[Ints, Ints, shapely.STRtree]:
        """Short runs of vertices, as starts and stops, and their index. A long line's box holds too much."""
        segments = np.diff(self.starts) - 1
        count = np.maximum(-(-segments // _STRETCH), 0)
        step, line = ranges(np.zeros_like(count), count)
        first = self.starts[line] + _STRETCH * step
        stop = np.minimum(first + _STRETCH, self.starts[line + 1] - 1)
        shapes = self.geometry[line]
        if len(part := np.flatnonzero(count[line] > 1)):
            vertex, owner = ranges(first[part], stop[part] + 1)
            shapes[part] = shapely.linestrings(self.xy[vertex], indices=owner)
        return first, stop, shapely.STRtree(shapes)

    def _beside(self, xy: Floats) -> Floats:
        return self.frame.beside(xy, self.xy[:, 0].mean())

    def within(self, xy: Floats, radius_m: Floats | float) -> Spots:
        """For every segment that passes within the radius of a point, its spot nearest to the point."""
        xy, radius = self._beside(xy), np.broadcast_to(radius_m, len(xy))
        return _joined([self._within(xy, radius, i) for i in range(0, max(len(xy), 1), _POINTS_AT_ONCE)])

    def _within(self, xy: Floats, radius_m: Floats, start: int) -> Spots:
        xy, radius_m = xy[start : start + _POINTS_AT_ONCE], radius_m[start : start + _POINTS_AT_ONCE]
        metric = self.frame.metric(xy)
        half = radius_m[:, None] * np.sqrt(np.diagonal(np.linalg.inv(metric), axis1=1, axis2=2))
        first, stop, tree = self._stretches
        point, stretch = tree.query(shapely.box(*(xy - half).T, *(xy + half).T))
        vertex, pair = ranges(first[stretch], stop[stretch])
        vertex, point = vertex[self.continues[vertex]], point[pair][self.continues[vertex]]
        spots = self._project(xy, metric, point, vertex)
        spots = spots[spots.distance_m <= radius_m[point]]
        return Spots(spots.point + start, spots.line, spots.position, spots.distance_m)

    def _project(self, xy: Floats, metric: Floats, point: Ints, vertex: Ints) -> Spots:
        """The nearest spot to each point on the segment from each vertex, by the metric at the point."""
        run, offset, local = self.xy[vertex + 1] - self.xy[vertex], xy[point] - self.xy[vertex], metric[point]
        fraction = np.clip(_dot(offset, local, run) / np.maximum(_dot(run, local, run), 1e-300), 0, 1)
        miss = offset - fraction[:, None] * run
        return Spots(point, self.line[vertex], vertex + fraction, np.sqrt(np.abs(_dot(miss, local, miss))))

    def spots_on(self, xy: Floats, line: Ints) -> Spots:
        """For each point, the nearest spot on its own ``line``, with the distance along the Earth."""
        return self._nearest_among(self._beside(xy), self.starts[line], self.starts[line + 1])

    def _nearest_among(self, xy: Floats, first: Ints, stop: Ints) -> Spots:
        """For each point, the nearest spot on the segments that start in its own range of vertices."""
        metric, found = self.frame.metric(xy), []
        batch = np.cumsum(stop - first) // _SEGMENTS_AT_ONCE
        for rows in np.split(np.arange(len(xy)), np.flatnonzero(np.diff(batch)) + 1):
            vertex, owner = ranges(first[rows], stop[rows])
            keep = self.continues[vertex]
            spots = self._project(xy, metric, rows[owner[keep]], vertex[keep])
            found.append(spots[least_in_group(spots.point, spots.distance_m)])
        spots = _joined(found)
        ends = (self.frame.lonlat(end) for end in (xy[spots.point], self.at(spots.position)[:, :2]))
        return replace(spots, distance_m=distance_m(*ends))

    def nearest(self, xy: Floats, search_m: float) -> Spots:
        """For each point, the nearest spot on any line. Beyond ``search_m`` it is only roughly so."""
        # The nearest in the CRS's own units may not be the nearest in metres, but it bounds the search.
        xy, (starts, stops, tree) = self._beside(xy), self._stretches
        stretch = tree.query_nearest(shapely.points(xy), all_matches=False)[1]
        first, stop = starts[stretch], stops[stretch]
        bound = np.minimum(self._nearest_among(xy, first, stop).distance_m, search_m)
        rivals = self.within(xy, bound * 1.01 + 1e-6)
        best = rivals[least_in_group(rivals.point, rivals.distance_m)]
        vertex = best.position.astype(int)
        first[best.point] = np.where(self.continues[vertex], vertex, vertex - 1)
        stop[best.point] = first[best.point] + 1
        return self._nearest_among(xy, first, stop)

    def cut(self, start: Floats, stop: Floats) -> Array:
        """The pieces between pairs of positions, each pair on one single-part line."""
        first, last = np.floor(start).astype(int), np.ceil(stop).astype(int)
        line = self.line[first]
        pieces = self.geometry[line]
        part = np.flatnonzero((start > self.starts[line]) | (stop < self.starts[line + 1] - 1))
        if len(part):
            vertex, owner = ranges(first[part], last[part] + 1)
            xyz = self.at(np.clip(vertex, start[part][owner], stop[part][owner]))
            made = shapely.linestrings(np.nan_to_num(xyz), indices=owner)
            pieces[part] = np.where(shapely.has_z(pieces[part]), made, shapely.force_2d(made))
        return np.asarray(pieces)


def _joined(parts: list[Spots]) -> Spots:
    return Spots(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Spots)))


def _dot(left: Floats, metric: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ni,nij,nj->n", left, metric, right))


def _between(values: Floats, position: Floats) -> Floats:
    low, high = np.floor(position).astype(int), np.ceil(position).astype(int)
    return np.asarray((values[low].T + (position - low) * (values[high] - values[low]).T).T)
