"""A ground-motion equation of the usual Japanese form, with the user's own coefficients."""

import math
from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, require_choice, require_range
from netrisk.gis.features import Features
from netrisk.hazard.intensity import jma_shaking
from netrisk.hazard.rupture import Earthquake
from netrisk.hazard.shaking import LARGEST_SIGMA, Shaking, warn_beyond, warn_if_faint
from netrisk.hazard.site import Amplification, require_span, vs30_at
from netrisk.measures import JMA, LN_10, PGV, Measure

_NAME = "The custom model"


@dataclass(frozen=True, kw_only=True)
class Coefficients:
    """The equation of a `Custom` model: log10 Y = a Mw + q Mw² + h D + c - n log10(X + d 10^(e Mw)) - b X.

    Args:
        a, q, h, c: The source terms, with the depth D in km. For JMA intensity, the sum is the intensity.
        n, d, e, b: Geometric spreading, near-field saturation and anelastic decay, with the distance X in km.

    >>> import netrisk as nr
    >>> crustal_pgv = nr.Coefficients(a=0.58, h=0.0038, c=-1.29, d=0.0028, b=0.002)
    >>> round(10 ** crustal_pgv.at(magnitude=6, depth_km=10, distance_km=10).item(), 1)
    12.6

    Source: docs/hazard.md, "custom". The example is Si & Midorikawa 1999.
    """

    a: float
    b: float
    c: float
    d: float
    e: float = 0.5
    h: float = 0.0
    n: float = 1.0
    q: float = 0.0

    def __post_init__(self) -> None:
        for key in ("a", "c", "h", "q"):
            require_range(key, getattr(self, key), -100, 100)
        require_range("b", self.b, 0, 1, "(the equation subtracts b X)")
        require_range("n", self.n, 0, 10, "(the equation subtracts this term)")
        require_range("d", self.d, 0, 1000)
        require_range("e", self.e, 0, 2)

    def at(self, magnitude: float, depth_km: float, distance_km: Floats) -> Floats:
        """The right-hand side."""
        source = self.a * magnitude + self.q * magnitude**2 + self.h * depth_km + self.c
        with np.errstate(divide="ignore", invalid="ignore"):
            spreading = self.n * np.log10(distance_km + self.d * 10 ** (self.e * magnitude))
        return np.asarray(source - spreading - self.b * distance_km)


@dataclass(frozen=True, kw_only=True)
class Custom(Earthquake):
    """A ground-motion equation with the user's own `Coefficients`, in the closest distance to the rupture.

    Args:
        magnitude, depth_km: Moment magnitude, and the depth of the hypocentre (for a point source, or ``h``).
        epicenter, rupture: The source: [lon, lat], or else a `Rupture`, its file, or one or more `Plane`.
        vs30, amplification: Vs30 in m/s, and the site term. By default all sites are on reference ground.
        im, unit, coefficients: The intensity measure and its unit, as in `Given`, and its equation.
        tau, phi, sigma: The inter-event and intra-event standard deviations, or else their total.
        sigma_unit: Theirs: "log10", as in most Japanese papers, or "ln". Required, except for "jma".
        inter_event_share: Of the variance ``sigma``². By default a quarter is *assumed*.
        magnitude_cap: The largest magnitude used.
        magnitude_range, distance_range_km: Use outside [lowest, highest] gives a warning, if they are given.

    >>> import netrisk as nr, pandas as pd
    >>> equation = dict(coefficients=nr.Coefficients(a=0.5, b=0, c=-1, d=0), sigma=0.2, sigma_unit="log10")
    >>> quake = nr.Custom(magnitude=6, depth_km=10, epicenter=[135, 35], im="pgv", **equation)
    >>> epicenter = pd.DataFrame({"lon": [135], "lat": [35]})  # The median PGV there is 10 cm/s.
    >>> site = nr.Components(epicenter, fragility=nr.Lognormal("pgv", 10, beta=0))
    >>> nr.simulate(None, site, quake, trials=100_000).components["p_fail"].round(2).item()
    0.5

    Source: docs/hazard.md, "custom".
    """

    im: str
    coefficients: Coefficients
    unit: str | None = None
    tau: float | None = None
    phi: float | None = None
    sigma: float | None = None
    sigma_unit: str | None = None
    inter_event_share: float | None = None
    amplification: Amplification | None = None
    magnitude_cap: float = 10.0
    magnitude_range: tuple[float, float] | None = None
    distance_range_km: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        measure = Measure.parse(self.im)
        measure.scale(self.unit)
        require_range("magnitude_cap", self.magnitude_cap, 3, 10)
        require_span("magnitude_range", self.magnitude_range)
        require_span("distance_range_km", self.distance_range_km)
        if self.depth_km is None and (self.coefficients.h or self.epicenter is not None):
            raise InputError(f"{_NAME} needs the depth of the hypocentre. Set depth_km.")
        if (self.amplification is None) != (self.vs30 is None):
            raise InputError("vs30 acts only through an `amplification`. Give both or neither.")
        if self.amplification and not self.amplification.serves(measure, measure):
            raise InputError(
                f"The amplification is for {self.amplification.im}, not {measure}. Use one `im`."
            )
        self._require_scatter(measure)

    def _require_scatter(self, measure: Measure) -> None:
        given = [key for key in ("tau", "phi", "sigma") if getattr(self, key) is not None]
        if given not in (["tau", "phi"], ["sigma"]):
            raise InputError("Give the scatter as tau and phi, or else as a total sigma.")
        for key in given:
            require_range(key, getattr(self, key), 0, LARGEST_SIGMA)
        if self.sigma is None and self.inter_event_share is not None:
            raise InputError("inter_event_share splits a total `sigma`. Give sigma, or remove it.")
        if measure == JMA:
            if self.sigma_unit is not None:
                raise InputError("The scatter of jma is in units of intensity. Remove sigma_unit.")
        elif self.sigma_unit is None:
            raise InputError('Set sigma_unit = "log10" or "ln": the scatter differs 2.3 times between them.')
        else:
            require_choice("sigma_unit", self.sigma_unit, ("log10", "ln"))

    @property
    def has_site_term(self) -> bool:
        """Whether Vs30 has any effect."""
        return self.amplification is not None

    @property
    def jma_from_pgv(self) -> bool:
        """Whether it serves JMA intensity by converting PGV."""
        return Measure.parse(self.im) == PGV

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """For the stated measure, or for JMA intensity from PGV."""
        own = Measure.parse(self.im)
        if measure == JMA and self.jma_from_pgv:
            return jma_shaking(self.shaking(sites, PGV), _NAME)
        if measure != own:
            raise InputError(f"{_NAME} gives {own}, but a fragility needs {measure}. Use one `im` in both.")
        median = self._median(sites, measure)
        if (bad := ~(median <= measure.level(measure.strongest, measure.unit))).any():
            raise InputError(
                f"{sites.label(bad)}: the custom model gives a {measure} beyond any record there. Check its "
                "coefficients, their signs, and its unit."
            )
        warn_if_faint(measure, median, "The custom model's")
        ones = np.full(len(sites), LN_10 if self.sigma_unit == "log10" else 1.0)
        if self.sigma is not None:
            return Shaking.from_total(median, ones * self.sigma, self.inter_event_share, _NAME)
        return Shaking(median, ones * (self.tau or 0), ones * (self.phi or 0))

    def _median(self, sites: Features, measure: Measure) -> Floats:
        magnitude, distance_km = min(self.magnitude, self.magnitude_cap), self.distance_km(sites)
        if self.magnitude_range:
            warn_beyond(_NAME, "the magnitude", magnitude, *self.magnitude_range)
        if self.distance_range_km:
            warn_beyond(_NAME, "the distance in km", distance_km, *self.distance_range_km)
        y = self.coefficients.at(magnitude, self.depth_km or 0.0, distance_km)
        if self.amplification and self.vs30 is not None:
            y = y + self.amplification.log_factor(vs30_at(sites, self.vs30))
        else:
            notes.assume(f"{_NAME} has no `amplification`, so every site is on its reference ground.")
        return y if measure == JMA else y * LN_10 + math.log(measure.scale(self.unit))
