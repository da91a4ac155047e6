"""Linear referencing: from a place to its kilometre along a line, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import spatial

from netrisk import notes
from netrisk.arrays import Array, Floats
from netrisk.errors import InputError, listing, located, require_range
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame, distance_m, earth_centred_m, require_lonlat
from netrisk.gis.lines import Lines
from netrisk.network.tracing import Course, trace

_BESIDE_M = 50.0
"""Track this near to the course is the same line: its other track, or a platform."""
_TOLD_GAP_M = 1.0
_TOLD_STRETCH, _MOST_STRETCH = 0.02, 0.2


@dataclass(frozen=True)
class Chainage:
    """A line's vertices, in the order of their rising kilometres."""

    xy: Floats
    km: Floats
    frame: Frame
    source: str

    @classmethod
    def of(
        cls,
        features: Features,
        *,
        start: Sequence[float] | None = None,
        end: Sequence[float] | None = None,
        start_km: float = 0.0,
        end_km: float | None = None,
        reverse: bool = False,
        max_gap_m: float = 500.0,
    ) -> "Chainage":
        """Measure along the ellipsoid, from ``start_km`` at ``start``, and evenly to any ``end_km``.

        With neither ``start`` nor ``end`` it runs as most of the line was drawn, or the ``reverse``.
        """
        require_range("start_km", start_km, -1e5, 1e5)
        require_range("end_km", end_km or 0, -1e5, 1e5)
        require_range("max_gap_m", max_gap_m, 0, 50_000)
        given = {"start": start, "end": end}
        ends = {key: require_lonlat(key, at) for key, at in given.items() if at is not None}
        if ends and reverse:
            raise InputError("`start` and `end` already settle the direction. Remove `reverse`.")
        geometry = features.geometry[features.is_line]
        if not len(geometry):
            raise InputError(f"{features.source}: has no lines. Give the railway as a layer of lines.")
        frame = Frame(features.table.crs)
        with located(features.source):
            course = trace(geometry, frame, ends, max_gap_m)
        if not ends:
            course = _directed(course, reverse, f"{features.source}: kilometre {start_km:g}", frame)
        along_km = np.concatenate([[0], np.cumsum(course.step_m)]) / 1e3
        km = start_km + along_km * _scale(along_km[-1], start_km, end_km, features.source)
        _tell_gaps(course, km, features.source)
        rising = slice(None, None, 1 if km[-1] > km[0] else -1)
        chainage = cls(course.xy[rising], km[rising], frame, features.source)
        chainage._tell_left_out(geometry)
        chainage._tell_doubling_back()
        return chainage

    @cached_property
    def _lines(self) -> Lines:
        return Lines(np.array([shapely.linestrings(self.xy)]), self.frame)

    def locate(self, lonlat: Floats, search_m: float = 1000.0) -> tuple[Floats, Floats]:
        """The kilometre of the nearest spot to each place, to the metre, and how many metres away it is."""
        spots = self._lines.nearest(self.frame.xy(lonlat), search_m)
        return np.interp(spots.position, np.arange(len(self.km)), self.km).round(3), spots.distance_m

    def _position(self, km: Floats) -> Floats:
        return np.asarray(np.interp(km, self.km, np.arange(len(self.km))))

    def points(self, km: Floats) -> Array:
        """The point at each kilometre. One beyond an end is that end."""
        return np.asarray(shapely.points(self._lines.at(self._position(km))[:, :2]))

    def pieces(self, from_km: Floats, to_km: Floats) -> Array:
        """The line between each pair of kilometres, or None where it has no length there."""
        start, stop = self._position(from_km), self._position(to_km)
        pieces = np.full(len(start), None)
        pieces[stop > start] = self._lines.cut(start[stop > start], stop[stop > start])
        return pieces

    def _tell_left_out(self, geometry: Array) -> None:
        given = Lines(geometry, self.frame)
        first = np.flatnonzero(given.continues)
        km, away_m = self.locate(given.lonlat)
        off = first[np.maximum(away_m[first], away_m[first + 1]) > _BESIDE_M]
        if len(off):
            length_km = distance_m(given.lonlat[off], given.lonlat[off + 1]).sum() / 1e3
            notes.warn(
                f"{self.source}: up to {length_km:,.1f} km of lines are off the course that is measured, "
                f"and were left out (near km {listing(np.unique(km[off].round()).astype(int), 5)}). "
                "`start`, `end` and `where` choose the course."
            )

    def _tell_doubling_back(self) -> None:
        """Two tracks that meet at one end only would be measured out and back."""
        km = np.arange(self.km[0], self.km[-1], _BESIDE_M / 1e3)
        places = earth_centred_m(self.frame.lonlat(self._lines.at(self._position(km))[:, :2]))
        pairs = km[spatial.KDTree(places).query_pairs(0.8 * _BESIDE_M, output_type="ndarray")]
        pairs = pairs[np.abs(pairs[:, 1] - pairs[:, 0]) > 0.3]
        if len(pairs) > 10:
            notes.warn(
                f"{self.source}: runs back beside itself between km {pairs.min():.1f} and {pairs.max():.1f}. "
                "If those are two tracks of one line, give `start` and `end`."
            )


def _directed(course: Course, reverse: bool, origin: str, frame: Frame) -> Course:
    along, against = (course.step_m[course.drawn * sign > 0].sum() for sign in (1, -1))
    course = course.reversed() if (against > along) != reverse else course
    lon, lat = frame.lonlat(course.xy[:1])[0]
    place = f"{origin} is taken to be the end at [{lon:.5f}, {lat:.5f}]"
    if min(along, against) > 0 or along == against:
        notes.warn(f"{place}, but the features are drawn in both directions. Set `start` to be sure.")
    else:
        notes.assume(f"{place}. `start` sets it.")
    return course


def _scale(length_km: float, start_km: float, end_km: float | None, source: str) -> float:
    if end_km is None:
        return 1.0
    scale = (end_km - start_km) / length_km
    stated_km = abs(end_km - start_km)
    told = f"{source}: is {length_km:,.2f} km long, but start_km to end_km is {stated_km:,.2f} km."
    if abs(abs(scale) - 1) > _MOST_STRETCH:
        raise InputError(f"{told} Check them, and `start` and `end`.")
    if abs(abs(scale) - 1) > _TOLD_STRETCH:
        notes.warn(f"{told} The difference is spread evenly.")
    return scale


def _tell_gaps(course: Course, km: Floats, source: str) -> None:
    gaps = np.flatnonzero(course.is_gap & (course.step_m > _TOLD_GAP_M))
    if len(gaps):
        widest = gaps[np.argsort(-course.step_m[gaps])]
        told = listing(f"{course.step_m[at]:,.0f} m at km {km[at]:.1f}" for at in widest)
        notes.warn(f"{source}: gaps were crossed in a straight line, and count in the kilometres: {told}.")
