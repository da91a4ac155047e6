"""True positions and distances, from coordinates in any CRS."""

from functools import cached_property
from typing import Any

import numpy as np
import pyproj

from netrisk.arrays import Floats
from netrisk.errors import InputError

WGS84 = "EPSG:4326"
_EARTH = pyproj.Geod(ellps="WGS84")


def parse_crs(crs: Any) -> pyproj.CRS:
    """A CRS from anything that names one, provided that it says where on Earth a point is."""
    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f'crs = {crs!r} is not known. Give a code such as "EPSG:6677".') from None
    if not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f"the CRS '{parsed.name}' is not tied to the Earth. Set `crs` to one that is.")
    return parsed


def require_lonlat(key: str, place: Any) -> Floats:
    """A user's ``[lon, lat]``, checked."""
    try:
        lon, lat = (float(value) for value in place)
    except (TypeError, ValueError):
        raise InputError(f"{key} = {place!r} is not a position. Write [lon, lat], in degrees.") from None
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError(f"{key} = {place!r} is not on Earth. Write [lon, lat], in degrees, longitude first.")
    return np.array([lon, lat])


def distance_m(first: Floats, second: Floats) -> Floats:
    """Along the ellipsoid, between rows of longitude and latitude."""
    a, b = np.broadcast_arrays(first, second)
    return np.asarray(_EARTH.inv(*_columns(a), *_columns(b))[2])


def earth_centred_m(lonlat: Floats, depth_m: Floats | float = 0.0) -> Floats:
    """Cartesian positions. A chord between them is within 0.1% of the surface distance to 1,000 km."""
    lon, lat = np.radians(lonlat).T
    normal = _EARTH.a / np.sqrt(1 - _EARTH.es * np.sin(lat) ** 2)
    across = (normal - depth_m) * np.cos(lat)
    return np.column_stack(
        [across * np.cos(lon), across * np.sin(lon), (normal * (1 - _EARTH.es) - depth_m) * np.sin(lat)]
    )


def east_north_m(origin: Floats, lonlat: Floats) -> Floats:
    """Flat coordinates that keep the true distance and bearing from ``origin``."""
    bearing, _, metres = _EARTH.inv(*_columns(np.broadcast_to(origin, lonlat.shape)), *_columns(lonlat))
    return np.column_stack([metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))])


def _columns(points: Floats) -> tuple[Any, Any]:
    # PROJ's wrapper treats an array of one value as a scalar, with a warning; a list it leaves alone.
    x, y = points[:, 0], points[:, 1]
    return (x.tolist(), y.tolist()) if len(points) == 1 else (x, y)


class Frame:
    """The coordinates of one CRS, tied to the Earth. Nothing is ever measured in the CRS's own units."""

    def __init__(self, crs: Any) -> None:
        self.crs = parse_crs(crs)

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(self.crs.to_2d(), WGS84, always_xy=True)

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
