"""The ground-motion model of Boore, Stewart, Seyhan & Atkinson 2014."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing, require_choice
from netrisk.gis.features import Features
from netrisk.hazard.intensity import jma_shaking
from netrisk.hazard.rupture import Earthquake
from netrisk.hazard.shaking import Shaking, warn_beyond
from netrisk.hazard.site import vs30_at
from netrisk.measures import GAL_PER_G, JMA, PGV, Measure

_NAME = "Boore et al. 2014"
_MECHANISMS = ("unspecified", "strike-slip", "normal", "reverse")
_REGIONS = {"global": "global", "japan": "japan", "italy": "japan", "china": "china", "turkey": "china"}
_REFERENCE_VS30 = 760.0

_MEASURES = ("pgv", "pga", "sa(0.3)", "sa(1.0)")
_TABLE = {
    "unspecified": (5.037, 0.4473, 1.2217, 0.3932),
    "strike-slip": (5.078, 0.4856, 1.2401, 0.4218),
    "normal": (4.849, 0.2459, 1.0246, 0.207),
    "reverse": (5.033, 0.4539, 1.2653, 0.4124),
    "e4": (1.073, 1.431, 0.95676, 1.5004),
    "e5": (-0.1536, 0.05053, -0.1959, -0.18983),
    "e6": (0.2252, -0.1662, -0.092855, 0.17895),
    "Mh": (6.2, 5.5, 6.14, 6.2),
    "c1": (-1.243, -1.134, -1.0948, -1.193),
    "c2": (0.1489, 0.1917, 0.13388, 0.10248),
    "c3": (-0.00344, -0.008088, -0.005475, -0.00121),
    "h": (5.3, 4.5, 4.93, 5.74),
    "global": (0.0, 0.0, 0.0, 0.0),
    "japan": (-0.00033, -0.00255, -0.0032969, -0.0020894),
    "china": (0.004345, 0.0028576, 0.0021958, 0.0029211),
    "c": (-0.84, -0.6, -0.84165, -1.05),
    "Vc": (1300, 1500, 1308.47, 1109.95),
    "f4": (-0.1, -0.15, -0.21912, -0.10521),
    "f5": (-0.00844, -0.00701, -0.0067, -0.00844),
    "R1": (105, 110, 103.15, 116.39),
    "R2": (272, 270, 268.59, 270),
    "dphi_R": (0.082, 0.1, 0.138, 0.098),
    "dphi_V": (0.08, 0.07, 0.05, 0.02),
    "phi1": (0.644, 0.695, 0.675, 0.553),
    "phi2": (0.552, 0.495, 0.561, 0.625),
    "tau1": (0.401, 0.398, 0.363, 0.498),
    "tau2": (0.346, 0.348, 0.229, 0.298),
}
_COEFFICIENTS = {im: {name: float(row[i]) for name, row in _TABLE.items()} for i, im in enumerate(_MEASURES)}


@dataclass(frozen=True, kw_only=True)
class Boore2014(Earthquake):
    """PGV, PGA, SA(0.3) and SA(1.0) of shallow crustal earthquakes: ln Y = F_source + F_path + F_site.

    There is no basin term. The horizontal component is taken to be RotD50 (not confirmed), and is treated as
    the geometric mean.

    Args:
        magnitude, depth_km: Moment magnitude, and the depth of the hypocentre, which is not used.
        epicenter, rupture: The source: [lon, lat], or else a `Rupture`, its file, or one or more `Plane`.
        vs30: In m/s: a number, a column or maps. By default 760, with a warning.
        mechanism: "unspecified", "strike-slip", "normal" or "reverse".
        region: For the anelastic attenuation: "global", "japan", "italy", "china" or "turkey".
        type: Only "crustal".

    >>> import netrisk as nr, pandas as pd
    >>> quake = nr.Boore2014(magnitude=6.2, epicenter=[135, 35], mechanism="strike-slip", vs30=760)
    >>> epicenter = pd.DataFrame({"lon": [135], "lat": [35]})  # The median PGV there is 30.3 cm/s.
    >>> site = nr.Components(epicenter, fragility=nr.Lognormal("pgv", 30.3, beta=0))
    >>> nr.simulate(None, site, quake, trials=100_000).components["p_fail"].round(2).item()
    0.5

    Source: Boore, Stewart, Seyhan & Atkinson 2014, "NGA-West2 equations for predicting PGA, PGV, and 5%
    damped PSA for shallow crustal earthquakes".
    """

    mechanism: str = "unspecified"
    region: str = "global"
    type: str = "crustal"

    horizontal: ClassVar[str] = "geomean"
    horizontal_doubt: ClassVar[str] = (
        f"{_NAME} is taken to give RotD50 (not confirmed at the paper), which is treated as the geometric "
        "mean of the horizontals."
    )
    jma_from_pgv: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("mechanism", self.mechanism, _MECHANISMS)
        require_choice("region", self.region, _REGIONS)
        if self.type != "crustal":
            raise InputError(
                f"{_NAME} is for crustal earthquakes only, not type = {self.type!r}. Use another model."
            )

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """At the surface, from each site's distance to the rupture's surface projection."""
        if measure == JMA:
            return jma_shaking(self.shaking(sites, PGV), _NAME)
        if str(measure) not in _COEFFICIENTS:
            raise InputError(
                f"{_NAME} gives {listing(_MEASURES)} here, but a fragility needs {measure}. Use one of those."
            )
        if self.vs30 is None:
            notes.warn(
                "No vs30 is given, so the shaking is that of rock (760 m/s). Softer ground shakes more."
            )
        vs30 = vs30_at(sites, _REFERENCE_VS30 if self.vs30 is None else self.vs30)
        rjb_km = self.distance_km(sites, to_surface=True)
        warn_beyond(_NAME, "the magnitude", self.magnitude, 3, 8.5)
        warn_beyond(_NAME, "the distance in km", rjb_km, 0, 300)
        warn_beyond(_NAME, "Vs30 in m/s", vs30, 150, 1500)
        return self.at(str(measure), rjb_km, vs30)

    def at(self, im: str, rjb_km: Floats, vs30: Floats) -> Shaking:
        """The equations themselves."""
        c = _COEFFICIENTS[im]
        rock_pga_g = np.exp(self._on_rock(_COEFFICIENTS["pga"], rjb_km))
        f2 = c["f4"] * (np.exp(c["f5"] * (np.minimum(vs30, 760) - 360)) - math.exp(400 * c["f5"]))
        site = c["c"] * np.log(np.minimum(vs30, c["Vc"]) / _REFERENCE_VS30) + f2 * np.log1p(rock_pga_g / 0.1)
        median = self._on_rock(c, rjb_km) + site + (0.0 if im == "pgv" else math.log(GAL_PER_G))

        tau = np.interp(self.magnitude, [4.5, 5.5], [c["tau1"], c["tau2"]])
        phi = np.interp(self.magnitude, [4.5, 5.5], [c["phi1"], c["phi2"]])
        far = np.interp(np.log(np.maximum(rjb_km, 1)), np.log([c["R1"], c["R2"]]), [0, c["dphi_R"]])
        soft = np.interp(np.log(vs30), np.log([225, 300]), [c["dphi_V"], 0])
        return Shaking(median, np.full(len(vs30), tau), phi + far - soft)

    def _on_rock(self, c: dict[str, float], rjb_km: Floats) -> Floats:
        """The source and path terms, FE + FP."""
        over = self.magnitude - c["Mh"]
        source = c[self.mechanism] + (c["e4"] * over + c["e5"] * over**2 if over <= 0 else c["e6"] * over)
        radius = np.hypot(rjb_km, c["h"])
        spreading = (c["c1"] + c["c2"] * (self.magnitude - 4.5)) * np.log(radius)
        return np.asarray(source + spreading + (c["c3"] + c[_REGIONS[self.region]]) * (radius - 1))
