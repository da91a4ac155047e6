"""True positions and distances, from coordinates in any CRS."""

import math
import re
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely

from netrisk import notes
from netrisk.arrays import Array, Floats
from netrisk.errors import InputError

WGS84 = "EPSG:4326"
LOCAL_REACH_M = 200_000.0
"""How far a local grid may reach from the point that stands in at 0°N 0°E. Lengths are true to 0.05%."""
LARGEST_COORDINATE = 1e15
"""A number from here on is no position in any unit."""
_EARTH = pyproj.Geod(ellps="WGS84")
_LOCAL_UNITS = {"local-m": "m", "local-mm": "mm", "local-ft": "ft", "local-us-ft": "us-ft"}
_LOCAL_NAME = "Local grid, not placed on Earth"
_WIDEST_SPAN_DEG, _LEAST_REACH_DEG = 10.0, 20.0
_REMOTE_FILE = re.compile(r"(\w\s*=\s*\S*|PARAMETERFILE\[[^\]]*)https?://", re.IGNORECASE)


def parse_crs(crs: Any) -> pyproj.CRS:
    """A CRS from anything that names one, provided that it says where on Earth a point is."""
    if isinstance(crs, str) and crs in _LOCAL_UNITS:
        return _local_grid(_LOCAL_UNITS[crs], *(notes.run_state().grid_origin_m or (0, 0)))
    parsed = crs if isinstance(crs, pyproj.CRS) else declared_crs(crs)
    cure = f'a code such as "EPSG:6677", or for a local grid one of: {", ".join(_LOCAL_UNITS)}'
    if parsed is None:
        raise InputError(f"crs = {crs!r} is not known. Give {cure}.")
    if not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f"the CRS '{parsed.name}' is not tied to the Earth. Set `crs` to {cure}.")
    # Heights are never converted, and a geoid grid that is not installed would stop every reprojection.
    return parsed.to_2d() if parsed.is_compound and parsed.sub_crs_list[-1].is_bound else parsed


@lru_cache(maxsize=32)
def _local_grid(unit: str, east_m: int, north_m: int) -> pyproj.CRS:
    grid = pyproj.CRS(f"+proj=tmerc +datum=WGS84 +x_0={east_m} +y_0={north_m} +units={unit}")
    return pyproj.CRS(grid.to_json_dict() | {"name": f"{_LOCAL_NAME} ({unit})"})


def with_origin(local: pyproj.CRS, east_m: int, north_m: int) -> pyproj.CRS:
    """The same local grid, with this point of it standing in at 0°N 0°E."""
    unit = next((unit for unit in _LOCAL_UNITS.values() if local.name.endswith(f"({unit})")), "m")
    return _local_grid(unit, east_m, north_m)


def origin_of(local: pyproj.CRS) -> tuple[int, int]:
    """The reverse of `with_origin`: the point of a local grid that stands in at 0°N 0°E, in metres."""
    projection: Any = local.coordinate_operation
    false = (one for one in projection.params if one.name.startswith("False"))
    east, north = (round(one.value * one.unit_conversion_factor) for one in false)
    return east, north


def declared_crs(crs: Any) -> pyproj.CRS | None:
    """The CRS that a code or definition names, or None. PROJ's search for a similar name is not trusted.

    Nor is a definition that gives a URL for a grid, which PROJ would fetch if its network access is on.
    """
    if isinstance(crs, str) and not re.search(r"[:\[=]|^\s*\d+\s*$|^WGS ?84$", crs, re.IGNORECASE):
        return None
    try:
        parsed = None if _REMOTE_FILE.search(str(crs)) else pyproj.CRS.from_user_input(crs)
        return None if parsed is None or _REMOTE_FILE.search(parsed.to_wkt()) else parsed
    except (pyproj.exceptions.CRSError, ValueError, TypeError, RecursionError):
        return None


def require_lonlat(key: str, place: Any) -> Floats:
    """A user's ``[lon, lat]``, checked."""
    try:
        lon, lat = (float(value) for value in place)
    except (TypeError, ValueError):
        raise InputError(f"{key} = {place!r} is not a position. Write [lon, lat], in degrees.") from None
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError(f"{key} = {place!r} is not on Earth. Write [lon, lat], in degrees, longitude first.")
    return np.array([lon, lat])


def fits_degrees(xy: Floats) -> bool:
    """Whether every row of x and y is within the range of a longitude and a latitude."""
    return bool((np.abs(xy) <= [180, 90]).all())


def look_like_degrees(xy: Floats) -> bool:
    """Whether the finite rows have fractions and fit degrees, in either order. That suffices for a table."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    return bool((xy % 1).any()) and (fits_degrees(xy) or fits_degrees(xy[:, ::-1]))


def look_like_a_region(xy: Floats) -> bool:
    """The stricter test for what may be a drawing, which has round numbers or lies around its origin."""
    if not len(xy) or not fits_degrees(xy):
        return False
    is_regional = np.ptp(xy, axis=0).max() < _WIDEST_SPAN_DEG and np.abs(xy).max() > _LEAST_REACH_DEG
    return bool(is_regional and (np.abs(xy - xy.round(1)) > 1e-9).any())


def distance_m(first: Floats, second: Floats) -> Floats:
    """Along the ellipsoid, between rows of longitude and latitude."""
    a, b = np.broadcast_arrays(first, second)
    return np.asarray(_EARTH.inv(*_columns(a), *_columns(b))[2])


def earth_centred_m(lonlat: Floats) -> Floats:
    """Cartesian positions. A chord between them is within 0.1% of the surface distance to 1,000 km."""
    lon, lat = np.radians(lonlat).T
    normal = _EARTH.a / np.sqrt(1 - _EARTH.es * np.sin(lat) ** 2)
    across, up = normal * np.cos(lat), normal * (1 - _EARTH.es) * np.sin(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), up])


def east_north_m(origin: Floats, lonlat: Floats) -> Floats:
    """Flat coordinates that keep the true distance and bearing from ``origin``."""
    bearing, _, metres = _EARTH.inv(*_columns(np.broadcast_to(origin, lonlat.shape)), *_columns(lonlat))
    return np.column_stack([metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))])


def with_xy(geometry: Array, xy: Floats) -> Array:
    """Copies of shapes with other x and y, and the same heights."""
    xyz = shapely.get_coordinates(geometry, include_z=True)
    xyz[:, :2] = xy
    return np.asarray(shapely.set_coordinates(geometry.copy(), xyz))


def _columns(points: Floats) -> tuple[Any, Any]:
    # PROJ's wrapper treats an array of one value as a scalar, with a warning; a list it leaves alone.
    x, y = points[:, 0], points[:, 1]
    return (x.tolist(), y.tolist()) if len(points) == 1 else (x, y)


@lru_cache(maxsize=32)
def _to_wgs84(crs: pyproj.CRS) -> pyproj.Transformer:
    """Kept, because PROJ's search for a transformation takes longer than reading a small network."""
    try:
        return pyproj.Transformer.from_crs(crs.to_2d(), WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the CRS '{crs.name}' has no known tie to WGS 84. Set `crs`.") from None


class Frame:
    """The coordinates of one CRS, tied to the Earth. Nothing is ever measured in the CRS's own units."""

    def __init__(self, crs: Any) -> None:
        self.crs = parse_crs(crs)

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        return _to_wgs84(self.crs)

    @property
    def is_local(self) -> bool:
        """Whether this is a grid with a unit but no known place, which stands in at 0°N 0°E."""
        return self.crs.name.startswith(_LOCAL_NAME)

    @cached_property
    def turn(self) -> float:
        """How far x runs in going once round the Earth, in degrees and Web Mercator. Otherwise 0."""
        if self.crs.is_geographic:
            return round(2 * math.pi / self.crs.axis_info[0].unit_conversion_factor, 6)
        method = self.crs.coordinate_operation
        return 2 * math.pi * _EARTH.a if method and "Pseudo Mercator" in method.method_name else 0.0

    def unwrapped(self, geometry: Array) -> Array:
        """The same array, or if it spans the date line, copies whose x runs on across it without a jump."""
        xy = shapely.get_coordinates(geometry)
        if not (self.turn and len(xy) and np.ptp(xy[:, 0]) > self.turn / 2 > np.ptp(xy[:, 0] % self.turn)):
            return geometry
        return with_xy(geometry, np.column_stack([xy[:, 0] % self.turn, xy[:, 1]]))

    def beside(self, xy: Floats, x: float) -> Floats:
        """The same places, written on the same side of the date line as ``x``."""
        if not self.turn:
            return xy
        turns = np.nan_to_num(np.round((xy[:, 0] - x) / self.turn), posinf=0, neginf=0)
        return np.column_stack([xy[:, 0] - turns * self.turn, xy[:, 1]])

    def lonlat(self, xy: Floats) -> Floats:
        """Longitude and latitude of rows of x and y."""
        return np.column_stack(self._transformer.transform(*_columns(xy)))

    def xy(self, lonlat: Floats) -> Floats:
        """The reverse of `lonlat`."""
        return np.column_stack(self._transformer.transform(*_columns(lonlat), direction="INVERSE"))

    def metric(self, xy: Floats) -> Floats:
        """At each point, the 2×2 matrix G for which a short step d is sqrt(d·G·d) metres long."""
        step = 1e-5 if self.crs.is_geographic else 1.0
        here, *beside = (earth_centred_m(self.lonlat(xy + shift)) for shift in ([0, 0], [step, 0], [0, step]))
        jacobian = np.stack([(there - here) / step for there in beside], axis=1)
        return np.asarray(np.einsum("nik,njk->nij", jacobian, jacobian))
