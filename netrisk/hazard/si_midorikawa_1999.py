"""The ground-motion model of Si & Midorikawa 1999."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, require_choice, require_range
from netrisk.gis.features import Features
from netrisk.hazard.intensity import jma_shaking
from netrisk.hazard.rupture import Earthquake
from netrisk.hazard.shaking import LARGEST_SIGMA, Shaking, warn_beyond
from netrisk.hazard.site import Amplification, fujimoto_midorikawa_2006, vs30_at
from netrisk.measures import JMA, LN_10, PGV, Measure

_NAME = "Si & Midorikawa 1999"
TYPES = ("crustal", "interface", "intraslab")


class _Coefficients(NamedTuple):
    magnitude: float
    depth: float
    by_type: tuple[float, float, float]
    constant: float
    near_field: float
    anelastic: float
    sigma: float


_COEFFICIENTS = {
    "pgv": _Coefficients(0.58, 0.0038, (0.0, -0.02, 0.12), -1.29, 0.0028, 0.002, 0.23),
    "pga": _Coefficients(0.50, 0.0043, (0.0, 0.01, 0.22), 0.61, 0.0055, 0.003, 0.27),
}


@dataclass(frozen=True, kw_only=True)
class SiMidorikawa1999(Earthquake):
    """PGV and PGA in Japan (the larger horizontal component) and JMA intensity, at depth D and distance X.

        log Y = a Mw + h D + d + e - log(X + c 10^(0.5 Mw)) - k X

    Use outside Mw 5.8 to 8.3, 120 km of depth or 300 km of distance (limits not confirmed) gives a warning.
    A magnitude that is capped is stated as an assumption instead.

    Args:
        magnitude, depth_km: Moment magnitude, and the depth of the hypocentre, which is required.
        epicenter, rupture: The source: [lon, lat], or else a `Rupture`, its file, or one or more `Plane`.
        vs30: In m/s: a number, a column or maps. It amplifies PGV by Fujimoto & Midorikawa 2006, and PGA not
            at all. By default 600, with a warning.
        type: "crustal", "interface" or "intraslab".
        sigma: The total: "paper", "hazard-map" (Japan's national maps; PGV only), or in natural-log units.
        inter_event_share: Of the variance. The paper gives none, so by default a quarter is *assumed*.
        magnitude_cap: The largest magnitude used. The default is that of the national hazard maps.
        amplification: Replaces the site term of PGV, or gives one to PGA if that is its ``im``.

    >>> import netrisk as nr, pandas as pd
    >>> quake = nr.SiMidorikawa1999(magnitude=6, depth_km=10, epicenter=[135, 35], type="crustal", vs30=400)
    >>> epicenter = pd.DataFrame({"lon": [135], "lat": [35]})  # The median PGV there is 17.8 cm/s.
    >>> site = nr.Components(epicenter, fragility=nr.Lognormal("pgv", 17.8, beta=0))
    >>> nr.simulate(None, site, quake, trials=100_000).components["p_fail"].round(2).item()
    0.5

    Source: Si & Midorikawa 1999, "New attenuation relationships for peak ground acceleration and velocity
    considering effects of fault type and site condition".
    """

    type: str
    sigma: float | str = "paper"
    inter_event_share: float | None = None
    magnitude_cap: float = 8.3
    amplification: Amplification | None = None

    horizontal: ClassVar[str] = "larger"
    jma_from_pgv: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("type", self.type, TYPES)
        require_range("magnitude_cap", self.magnitude_cap, 3, 10)
        if self.depth_km is None:
            raise InputError(f"{_NAME} needs the depth of the hypocentre. Set depth_km.")
        if self.amplification is not None:
            require_choice("amplification.im", (self.amplification.im or "pgv").lower(), _COEFFICIENTS)
            if self.vs30 is None:
                raise InputError("An amplification requires vs30. Give it.")
        if isinstance(self.sigma, str):
            require_choice("sigma", self.sigma, ("paper", "hazard-map"))
        else:
            require_range("sigma", self.sigma, 0, LARGEST_SIGMA, "in natural-log units")

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """At the surface, from each site's closest distance to the rupture."""
        if measure == JMA:
            return jma_shaking(self.shaking(sites, PGV), _NAME)
        if measure.kind not in _COEFFICIENTS:
            raise InputError(
                f"{_NAME} gives pgv, pga and jma, but a fragility needs {measure}. Use another model."
            )
        distance_km = self.distance_km(sites)
        warn_beyond(_NAME, "the magnitude", min(self.magnitude, self.magnitude_cap), 5.8, 8.3)
        warn_beyond(_NAME, "the depth in km", self.depth_km or 0, 0, 120)
        warn_beyond(_NAME, "the distance in km", distance_km, 0, 300)
        log_median = self.log_bedrock(measure.kind, distance_km)
        sigma = self.total_sigma(measure.kind, distance_km)
        if self.amplification and self.vs30 is not None and self.amplification.serves(measure, PGV):
            log_median = log_median + self.amplification.log_factor(vs30_at(sites, self.vs30))
        elif measure.kind == "pga":
            notes.assume(f"{_NAME}: PGA is used as it is, with no site term. Vs30 has no effect on it.")
        elif self.vs30 is None:
            notes.warn(
                "No vs30 is given, so PGV is that of stiff ground (600 m/s). Softer ground shakes more."
            )
        else:
            log_median = log_median + fujimoto_midorikawa_2006(vs30_at(sites, self.vs30))
        if self.magnitude > self.magnitude_cap:
            notes.assume(
                f"{_NAME} caps the magnitude at {self.magnitude_cap:g} ({self.magnitude:g} was given), as "
                "shaking saturates. `magnitude_cap` sets it."
            )
        return Shaking.from_total(log_median * LN_10, sigma, self.inter_event_share, _NAME)

    def log_bedrock(self, im: str, distance_km: Floats) -> Floats:
        """log10 of the median in cm/s or gal, before any site term."""
        c, magnitude = _COEFFICIENTS[im], min(self.magnitude, self.magnitude_cap)
        source = c.magnitude * magnitude + c.depth * (self.depth_km or 0) + c.by_type[TYPES.index(self.type)]
        spreading = np.log10(distance_km + c.near_field * 10 ** (0.5 * magnitude))
        return np.asarray(source + c.constant - spreading - c.anelastic * distance_km)

    def total_sigma(self, im: str, distance_km: Floats) -> Floats:
        """The total standard deviation, in natural-log units."""
        if not isinstance(self.sigma, str):
            return np.full(len(distance_km), float(self.sigma))
        if self.sigma == "paper":
            return np.full(len(distance_km), _COEFFICIENTS[im].sigma * LN_10)
        if im != "pgv":
            raise InputError('sigma = "hazard-map" is published for PGV only. Use "paper" or a number.')
        if self.type == "crustal":
            return LN_10 * np.interp(np.log(np.maximum(distance_km, 1)), np.log([20, 30]), [0.23, 0.20])
        return LN_10 * np.interp(10 ** self.log_bedrock(im, distance_km), [25, 50], [0.20, 0.15])
