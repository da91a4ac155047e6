"""How the intra-event residuals of two sites are correlated."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, require_range
from netrisk.measures import Measure


@runtime_checkable
class Correlation(Protocol):
    """A positive definite function of distance that is 1 at distance 0."""

    def between(self, distance_km: Floats, measure: Measure) -> Floats:
        """The correlation of sites this far apart. The result has the shape of ``distance_km``."""


@dataclass(frozen=True)
class Exponential:
    """The correlation ρ = exp(-h / b) of the intra-event residuals at two sites h km apart.

    Args:
        distance_km: b. A "range" from a paper that writes exp(-3h / b) must be divided by 3.

    >>> import netrisk as nr, pandas as pd
    >>> sites = pd.DataFrame({"lon": 135, "lat": [35, 35.09]})  # 10 km apart.
    >>> assets = nr.Components(sites, fragility=nr.Lognormal("pgv", 60, beta=0))
    >>> quake = nr.Hazard(nr.Given("pgv", 60, phi=0.5), nr.Exponential(distance_km=10))
    >>> round(nr.simulate(None, assets, quake, nr.Loss(pair=[0, 1])).summary["loss"]["pair"]["exact"], 2)
    0.37

    Source: equation 1 of Nagoya & Ishibashi,
    地震動強度の空間相関に基づく橋梁の被害分布を考慮した道路ネットワークの確率論的接続性評価.
    """

    distance_km: float

    def __post_init__(self) -> None:
        require_range("distance_km", self.distance_km, 1e-3, 1e6, "km")

    def between(self, distance_km: Floats, measure: Measure) -> Floats:
        """The same for every measure."""
        return np.asarray(np.exp(distance_km * (-1 / self.distance_km)))


@dataclass(frozen=True)
class JayaramBaker:
    """The correlation ρ = exp(-3h / b) of intra-event residuals h km apart, with b set by the period T.

    Below 1 s, b = 8.5 + 17.2 T km, and from 1 s, b = 22.0 + 3.7 T. PGA has T = 0. PGV and JMA intensity are
    *assumed* to behave as T = 1 s.

    Args:
        clustered: Whether Vs30 is clustered in space, which makes b = 40.7 - 15.0 T below 1 s.

    >>> import netrisk as nr, pandas as pd
    >>> sites = pd.DataFrame({"lon": 135, "lat": [35, 35.09]})  # 10 km apart.
    >>> assets = nr.Components(sites, fragility=nr.Lognormal("pgv", 60, beta=0))
    >>> quake = nr.Hazard(nr.Given("pgv", 60, phi=0.5), nr.JayaramBaker())
    >>> round(nr.simulate(None, assets, quake, nr.Loss(pair=[0, 1])).summary["loss"]["pair"]["exact"], 2)
    0.31

    Source: Jayaram & Baker 2009, "Correlation model for spatially distributed ground-motion intensities".
    """

    clustered: bool = False

    def between(self, distance_km: Floats, measure: Measure) -> Floats:
        """By the measure's period."""
        period_s = measure.period_s
        if measure.kind in ("pgv", "jma"):
            notes.assume(f"Jayaram & Baker give no correlation for {measure}, so that of sa(1.0) is assumed.")
            period_s = 1.0
        if period_s >= 1:
            range_km = 22.0 + 3.7 * period_s
        else:
            range_km = 40.7 - 15.0 * period_s if self.clustered else 8.5 + 17.2 * period_s
        return np.asarray(np.exp(distance_km * (-3 / range_km)))


@dataclass(frozen=True)
class Independent:
    """Every component has a residual of its own, even where two stand together. Needs no positions."""

    def between(self, distance_km: Floats, measure: Measure) -> Floats:
        """0 between any two sites."""
        return np.where(distance_km == 0, 1.0, 0.0)


@dataclass(frozen=True)
class Full:
    """One residual for all sites. Needs no positions."""

    def between(self, distance_km: Floats, measure: Measure) -> Floats:
        """1 at any distance."""
        return np.ones_like(distance_km)


def correlation_named(name: str) -> Correlation:
    """One of the models that need no parameter."""
    if name == "jayaram-baker":
        return JayaramBaker()
    if name not in ("independent", "full"):
        raise InputError(
            f'correlation = {name!r} is not known. Use "independent", "full", "jayaram-baker", or a model '
            'with its parameters, as in { model = "exponential", distance_km = 35.6 }.'
        )
    return Independent() if name == "independent" else Full()
