"""The earthquake source: its fault planes, and distances from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, if_given, located, require_range
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame, east_north_m, require_lonlat
from netrisk.gis.outlines import read_outlines
from netrisk.hazard.mapped import Mapped

DEEPEST_KM = 700.0
_FARTHEST_KM = 2000.0
_POINT_SOURCE_MAGNITUDE = 7.0
_CURE = "Give each segment as [lon, lat, depth_km] vertices: along its top edge, then back along the bottom."


@dataclass(frozen=True, kw_only=True)
class Plane:
    """A rectangular fault, as fault models are usually tabulated.

    Args:
        corner, top_km: The top edge starts ``top_km`` below this [lon, lat].
        strike, length_km: It runs this far, in this direction: degrees clockwise from north.
        dip, width_km: The plane dips to the right of the strike, by these degrees from the horizontal.
            The width is measured down the dip.

    >>> import netrisk as nr
    >>> plane = nr.Plane(corner=[135, 35], top_km=2, strike=0, dip=30, length_km=40, width_km=20)
    >>> plane.outline()[:, 2].round(1).tolist()  # The depths: 2 + 20 sin 30° at the bottom.
    [2.0, 2.0, 12.0, 12.0]

    Source: docs/hazard.md, "Ground-motion equations".
    """

    corner: Sequence[float]
    top_km: float
    strike: float
    dip: float
    length_km: float
    width_km: float

    def __post_init__(self) -> None:
        require_lonlat("corner", self.corner)
        require_range("top_km", self.top_km, 0, DEEPEST_KM, "in km, downwards")
        require_range("strike", self.strike, -360, 360, "in degrees")
        require_range("dip", self.dip, 0, 90, "in degrees; the plane dips to the right of its strike")
        require_range("length_km", self.length_km, 0.01, 2000, "in km")
        require_range("width_km", self.width_km, 0.01, 500, "in km")

    def outline(self) -> Floats:
        """Four rows of lon, lat and depth_km: along the top edge, then back along the bottom."""
        dip = math.radians(self.dip)
        along_km = np.array([0, 1, 1, 0]) * self.length_km
        down_km = np.array([0, 0, 1, 1]) * self.width_km
        across_km = down_km * math.cos(dip)
        lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(
            np.full(4, float(self.corner[0])),
            np.full(4, float(self.corner[1])),
            self.strike + np.degrees(np.arctan2(across_km, along_km)),
            np.hypot(along_km, across_km) * 1e3,
        )
        return np.column_stack([lon, lat, self.top_km + down_km * math.sin(dip)])


@dataclass(frozen=True)
class Rupture:
    """A finite fault of one or more segments, which gives the distances Rrup and Rjb.

    Args:
        outlines: Each segment's [lon, lat, depth_km] vertices: along the top edge, then back along the
            bottom one. An outline of one vertex is a point source.

    >>> import netrisk as nr, numpy as np
    >>> fault = nr.Rupture([[[135, 35, 3], [135, 36, 3], [135, 36, 15], [135, 35, 15]]])
    >>> fault.closest_km(np.array([[135, 35.5]])).round(1).item()  # Straight down to the top edge.
    3.0

    Source: the layout of the USGS ShakeMap's rupture.json; docs/hazard.md, "Ground-motion equations".
    """

    outlines: Sequence[Floats]

    def __post_init__(self) -> None:
        if not len(self.outlines):
            raise InputError(f"the rupture has no outline. {_CURE}")
        for outline in self.outlines:
            _require_outline(outline)
        if not self.is_point and np.concatenate(self.outlines).astype(float)[:, 2].max() <= 0:
            notes.warn(
                "No vertex of the rupture is below the surface. Check that its third coordinate is depth in "
                "km, positive downwards."
            )

    @classmethod
    def read(cls, path: str | Path) -> "Rupture":
        """From a ShakeMap ``rupture.json`` or ``fault.txt``."""
        with located(path):
            return cls(read_outlines(path))

    @property
    def is_point(self) -> bool:
        """Whether it has no extent."""
        return len(np.unique(np.concatenate(self.outlines), axis=0)) == 1

    def closest_km(self, lonlat: Floats) -> Floats:
        """Rrup: from sites on the surface to the nearest point of the rupture."""
        return self._distance_km(lonlat, depth_scale=1.0)

    def surface_km(self, lonlat: Floats) -> Floats:
        """Rjb: from sites to the rupture's projection on the surface."""
        return self._distance_km(lonlat, depth_scale=0.0)

    def _distance_km(self, lonlat: Floats, depth_scale: float) -> Floats:
        nearest = np.full(len(lonlat), np.inf)
        for outline in self.outlines:
            vertices = _unclosed(np.asarray(outline, float))
            # The map is centred on the segment's own middle, which keeps it true for a fault 500 km long.
            offsets = (vertices[:, :2] - vertices[0, :2] + 180) % 360 - 180
            origin = vertices[0, :2] + (offsets.min(axis=0) + offsets.max(axis=0)) / 2
            depth_km = vertices[:, 2] * depth_scale
            corners = np.column_stack([east_north_m(origin, vertices[:, :2]) / 1e3, depth_km])
            sites = np.column_stack([east_north_m(origin, lonlat) / 1e3, np.zeros(len(lonlat))])
            for triangle in _triangles(corners):
                nearest = np.minimum(nearest, _to_triangle(sites, triangle))
        return nearest


def _require_outline(outline: Floats) -> None:
    try:
        vertices = np.asarray(outline, float)
    except (TypeError, ValueError):
        vertices = np.empty(0)
    if vertices.shape[1:] != (3,) or not len(vertices):
        raise InputError(f"a rupture outline is not a list of vertices. {_CURE}")
    for vertex in vertices.tolist():
        require_lonlat("a rupture vertex", vertex[:2])
        require_range("a rupture vertex's depth", vertex[2], -5, DEEPEST_KM, "in km, downwards")
    # Beyond four vertices the surface depends on which are paired, so each must have its partner below it.
    depth = _unclosed(vertices)[:, 2]
    drop = (depth[::-1] - depth)[: len(depth) // 2]
    if len(depth) > 4 and (len(depth) % 2 or not ((drop > 0).all() or (drop < 0).all())):
        raise InputError(
            f"the top and bottom edges of the rupture outline that starts at {vertices[0].tolist()} do not "
            f"pair up. {_CURE} Both edges need the same number of vertices."
        )


def _unclosed(vertices: Floats) -> Floats:
    return vertices[:-1] if len(vertices) > 1 and (vertices[0] == vertices[-1]).all() else vertices


def _triangles(corners: Floats) -> list[Floats]:
    """A strip of triangles between the top edge and the bottom one."""
    last = len(corners) - 1
    strip = [(i, min(i + 1, last), last - i) for i in range(max(last // 2, 1))]
    strip += [(i + 1, last - i - 1, last - i) for i in range(last // 2)]
    return [corners[list(triangle)] for triangle in strip]


def _to_triangle(points: Floats, corners: Floats) -> Floats:
    """Straight down to the triangle's plane where that lands inside it, and otherwise to its nearest side."""
    normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
    area = np.linalg.norm(normal)
    inside, to_side = np.full(len(points), area > 1e-9), np.full(len(points), np.inf)
    for start, stop in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        side, offset = stop - start, points - start
        fraction = np.clip(offset @ side / max(side @ side, 1e-300), 0, 1)
        to_side = np.minimum(to_side, np.linalg.norm(offset - fraction[:, None] * side, axis=1))
        inside &= offset @ np.cross(normal, side) >= 0
    return np.where(inside, np.abs((points - corners[0]) @ normal) / max(area, 1e-300), to_side)


@dataclass(frozen=True, kw_only=True)
class Earthquake:
    """What every ground-motion equation takes: a moment magnitude, a source, and the sites' Vs30."""

    magnitude: float
    depth_km: float | None = None
    epicenter: Sequence[float] | None = None
    rupture: Plane | Sequence[Plane] | Rupture | Path | str | None = None
    vs30: Mapped | None = None

    def __post_init__(self) -> None:
        require_range("magnitude", self.magnitude, 3, 10)
        if_given(require_range, "depth_km", self.depth_km, 0, DEEPEST_KM, "in km")
        if (self.epicenter is None) == (self.rupture is None):
            raise InputError("Give one source: rupture = a file or planes, or epicenter = [lon, lat].")
        if self.epicenter is not None:
            require_lonlat("epicenter", self.epicenter)

    def _source(self) -> Rupture:
        match self.rupture:
            case None:
                assert self.epicenter is not None
                return Rupture([np.array([[*self.epicenter, self.depth_km or 0.0]])])
            case Rupture():
                return self.rupture
            case str() | Path():
                return Rupture.read(self.rupture)
            case Plane():
                return Rupture([self.rupture.outline()])
        return Rupture([plane.outline() for plane in self.rupture])

    def distance_km(self, sites: Features, to_surface: bool = False) -> Floats:
        """Rrup for each site, or Rjb if ``to_surface``."""
        source = self._source()
        if sites.table.crs is not None and Frame(sites.table.crs).is_local:
            raise InputError(
                f"{sites.source}: is on a local grid, which has no place on Earth, so its distance from the "
                'earthquake is not known. Set `crs` to its real CRS, or use model = "given".'
            )
        if source.is_point and self.magnitude >= _POINT_SOURCE_MAGNITUDE:
            notes.warn(
                f"An M{self.magnitude:g} earthquake is treated as a point, which understates the shaking "
                "near its fault. Give a `rupture` if there is one."
            )
        distance = source.surface_km(sites.lonlat) if to_surface else source.closest_km(sites.lonlat)
        if distance.min() > _FARTHEST_KM:
            raise InputError(
                f"{sites.source}: the earthquake is {distance.min():,.0f} km from the nearest site. Check "
                "that its position is [lon, lat], with west and south negative, and check the layer's CRS."
            )
        return distance
