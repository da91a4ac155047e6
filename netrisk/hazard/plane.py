"""A rectangular fault, as fault models are usually tabulated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyproj

from netrisk.arrays import Floats
from netrisk.errors import require_range
from netrisk.gis.geodesy import require_lonlat


@dataclass(frozen=True, kw_only=True)
class Plane:
    """The top edge starts ``top_km`` below ``corner`` (lon, lat), and runs ``length_km`` along ``strike``.

    ``strike`` is in degrees clockwise from north. The plane dips to the right of it, by ``dip`` degrees from
    the horizontal, and ``width_km`` is measured down the dip.
    """

    corner: Sequence[float]
    top_km: float
    strike: float
    dip: float
    length_km: float
    width_km: float

    def __post_init__(self) -> None:
        require_lonlat("corner", self.corner)
        require_range("top_km", self.top_km, 0, 700, "in km, downwards")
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
