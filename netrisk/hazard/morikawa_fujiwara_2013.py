"""The ground-motion model of Morikawa & Fujiwara 2013."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, if_given, listing, require_choice, require_range
from netrisk.gis.features import Features
from netrisk.hazard.mapped import Mapped, Quantity
from netrisk.hazard.rupture import Earthquake
from netrisk.hazard.shaking import LARGEST_SIGMA, Shaking, warn_beyond
from netrisk.hazard.si_midorikawa_1999 import TYPES
from netrisk.hazard.site import vs30_at
from netrisk.measures import LN_10, Measure

_NAME = "Morikawa & Fujiwara 2013"
_SATURATION = 8.2
_REFERENCE_VS30, _REFERENCE_D1400_M = 350.0, 300.0
_D1400 = Quantity("d1400_m", "D1400", ("d1400_m", "d1400"), 0, 10_000)
_FRONT = Quantity(
    "volcanic_front_km", "distance to the volcanic front", ("volcanic_front_km", "xvf"), -1e3, 1e3
)

_MEASURES = ("jma", "pga", "pgv", "sa(0.3)", "sa(1.0)")
_TABLE = {
    "a": (-0.0321, -0.0321, -0.0325, -0.0321, -0.0327),
    "b_crustal": (-0.003736, -0.005315, -0.002654, -0.004543, -0.002138),
    "b_interface": (-0.003320, -0.005042, -0.002408, -0.004095, -0.001322),
    "b_intraslab": (-0.004195, -0.005605, -0.003451, -0.004621, -0.002331),
    "c_crustal": (6.9301, 7.0830, 5.6952, 7.2924, 6.6284),
    "c_interface": (6.9042, 7.1181, 5.6026, 7.2797, 6.4748),
    "c_intraslab": (7.2975, 7.5035, 6.0030, 7.6656, 6.8605),
    "d": (0.005078, 0.011641, 0.002266, 0.007670, 0.000936),
    "sigma": (0.3493, 0.3761, 0.3399, 0.4063, 0.4091),
    "pd": (0.032214, -0.055358, 0.129142, -0.019984, 0.128832),
    "Dmin": (320, 15, 105, 15, 15),
    "ps": (-0.756496, -0.523212, -0.693402, -0.793002, -0.778652),
    "Vsmax": (1200, 1950, 850, 2000, 1482.4),
    "northeast": (0.000061, 0.000076, 0.000047, 0.000078, 0.000053),
    "southwest": (0.000059, 0.000063, 0.000037, 0.000065, 0.000045),
    "PH": (-0.2284, -0.2426, -0.2643, -0.2553, -0.2527),
}
_COEFFICIENTS = {im: {name: float(row[i]) for name, row in _TABLE.items()} for i, im in enumerate(_MEASURES)}


@dataclass(frozen=True, kw_only=True)
class MorikawaFujiwara2013(Earthquake):
    """PGV, PGA, SA(0.3), SA(1.0) and JMA intensity in Japan, at a distance of X km. Mw is capped at 8.2.

        y = a (Mw - 16)² + b X + c - log(X + d 10^(0.5 Mw)) + Gd + Gs + AI + PH

    Intensity is 2y and the others are 10^y. The horizontal component is taken to be the peak of the vector.
    That, and the limits of Mw 5.5 and 200 km, are not confirmed.

    Args:
        magnitude, depth_km: Moment magnitude, and the depth of the hypocentre (for a point source, AI or PH).
        epicenter, rupture: The source: [lon, lat], or else a `Rupture`, its file, or one or more `Plane`.
        vs30: For Gs, in m/s: a number, a column or maps. By default 350, with a warning.
        type: "crustal", "interface" or "intraslab".
        d1400_m: For Gd, the depth to Vs 1,400 m/s. By default the term is left out.
        region, volcanic_front_km: For AI, the term for deep earthquakes: "northeast" or "southwest", and the
            distance to the front, positive on the forearc side. By default the term is left out.
        philippine_sea: Adds PH, for intraslab earthquakes in that plate.
        sigma: The total, in natural-log or intensity units. By default the paper's.
        inter_event_share: Of the variance. By default a quarter is *assumed*.

    >>> import netrisk as nr, pandas as pd
    >>> quake = nr.MorikawaFujiwara2013(magnitude=6, depth_km=10, epicenter=[135, 35], type="crustal")
    >>> epicenter = pd.DataFrame({"lon": [135], "lat": [35]})  # The median PGV there is 21.4 cm/s.
    >>> site = nr.Components(epicenter, fragility=nr.Lognormal("pgv", 21.4, beta=0))
    >>> nr.simulate(None, site, quake, trials=100_000).components["p_fail"].round(2).item()
    0.5

    Source: Morikawa & Fujiwara 2013, "A new ground motion prediction equation for Japan applicable up to M9
    mega-earthquake": the model that is quadratic in magnitude, with OpenQuake's revised site terms.
    """

    type: str
    d1400_m: Mapped | None = None
    region: str | None = None
    volcanic_front_km: Mapped | None = None
    philippine_sea: bool = False
    sigma: float | None = None
    inter_event_share: float | None = None

    horizontal: ClassVar[str] = "combined"
    horizontal_doubt: ClassVar[str] = (
        f"{_NAME} is taken to give the peak of the horizontal vector, as the authors' earlier model (Kanno "
        "et al. 2006) does. That is not confirmed at the paper, and OpenQuake labels it the geometric mean, "
        'which is about a fifth lower. To follow OpenQuake, set horizontal = "geomean".'
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("type", self.type, TYPES)
        if_given(require_range, "sigma", self.sigma, 0, LARGEST_SIGMA, "in natural-log or intensity units")
        if (self.region is None) != (self.volcanic_front_km is None):
            raise InputError("region and volcanic_front_km are used together. Give both or neither.")
        if_given(require_choice, "region", self.region, ("northeast", "southwest"))
        if self.philippine_sea and self.type != "intraslab":
            raise InputError('philippine_sea is for type = "intraslab" only. Remove it.')
        if (self.region or self.philippine_sea) and self.depth_km is None:
            raise InputError("region and philippine_sea need the depth of the hypocentre. Set depth_km.")

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """At the surface, from each site's closest distance to the rupture."""
        if str(measure) not in _COEFFICIENTS:
            raise InputError(
                f"{_NAME} gives {listing(_MEASURES)} here, but a fragility needs {measure}. Use one of those."
            )
        if self.epicenter is not None and self.depth_km is None:
            raise InputError(f"{_NAME} needs the depth of a point source. Set depth_km.")
        c, distance_km = _COEFFICIENTS[str(measure)], self.distance_km(sites)
        warn_beyond(_NAME, "the magnitude", self.magnitude, 5.5, 9)
        warn_beyond(_NAME, "the distance in km", distance_km, 0, 200)
        if self.magnitude > _SATURATION:
            notes.assume(
                f"{_NAME} caps the magnitude at {_SATURATION} ({self.magnitude:g} was given), as "
                "shaking saturates."
            )
        magnitude = min(self.magnitude, _SATURATION)
        source = c["a"] * (magnitude - 16) ** 2 + c[f"c_{self.type}"] + self._plate_term(c)
        path = c[f"b_{self.type}"] * distance_km - np.log10(distance_km + c["d"] * 10 ** (0.5 * magnitude))
        y = source + path + self._shallow_term(c, sites) + self._deep_term(c, sites)
        y += self._arc_term(c, sites)
        to_level = 2 if measure.kind == "jma" else LN_10
        sigma = np.full(len(sites), c["sigma"] * to_level if self.sigma is None else float(self.sigma))
        return Shaking.from_total(y * to_level, sigma, self.inter_event_share, _NAME)

    def _shallow_term(self, c: dict[str, float], sites: Features) -> Floats | float:
        if self.vs30 is None:
            notes.warn(
                "No vs30 is given, so the shaking is that of 350 m/s ground. Softer ground shakes more."
            )
            return 0.0
        vs30 = np.minimum(c["Vsmax"], vs30_at(sites, self.vs30))
        return np.asarray(c["ps"] * np.log10(vs30 / _REFERENCE_VS30))

    def _deep_term(self, c: dict[str, float], sites: Features) -> Floats | float:
        if self.d1400_m is None:
            notes.assume(f"{_NAME}: no d1400_m is given, so its term for deep sediments is left out.")
            return 0.0
        depth_m = np.maximum(c["Dmin"], _D1400.at(sites, self.d1400_m))
        return np.asarray(c["pd"] * np.log10(depth_m / _REFERENCE_D1400_M))

    def _arc_term(self, c: dict[str, float], sites: Features) -> Floats | float:
        """AI. In the south-west it starts at 60 km of depth and stops growing at 75 km, as in OpenQuake."""
        depth_km = self.depth_km or 0.0
        if self.region is None or self.volcanic_front_km is None:
            if depth_km > 30:
                notes.assume(
                    f"{_NAME}: its term for the anomalous shaking of deep earthquakes is left out. "
                    "`region` and `volcanic_front_km` add it."
                )
            return 0.0
        front_km = _FRONT.at(sites, self.volcanic_front_km)
        if self.region == "southwest":
            front_km = np.minimum(front_km, 75) * (depth_km >= 60)
        return c[self.region] * front_km * max(depth_km - 30, 0)

    def _plate_term(self, c: dict[str, float]) -> float:
        if self.philippine_sea and (self.depth_km or 0) >= 80:
            notes.warn(f"{_NAME}: philippine_sea has no effect at a depth of 80 km or more.")
            return 0.0
        return c["PH"] * self.philippine_sea
