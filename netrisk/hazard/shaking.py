"""What a ground-motion model gives, and the hazard that joins it to a correlation."""

import math
from dataclasses import dataclass, fields, replace
from typing import Protocol, runtime_checkable

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, if_given, listing, require_choice, require_range
from netrisk.gis.features import Features
from netrisk.gis.stations import StationFile
from netrisk.hazard.correlation import Correlation, Exponential, correlation_named
from netrisk.measures import HORIZONTALS, JMA, Measure, horizontal_ratio

INTER_EVENT_SHARE = 0.25
"""Assumed, not published: the inter-event part of a total variance.

For comparison, Boore et al. 2014 have 0.14 for SA(0.3) to 0.33 for PGA, from magnitude 5.5, within 100 km
and on Vs30 of at least 300 m/s.
"""
LARGEST_SIGMA = 3.0
_FAINT = 2.0  # In cm/s or gal. Shaking that is nowhere stronger was more likely meant in m/s or g.
_DEFAULT_DISTANCE_KM = 35.6
_DEFAULT_CROSS_CORRELATION = 0.7


@dataclass(frozen=True)
class Shaking:
    """At each site the level (see `netrisk.measures`) is ``median + tau·η + phi·ε``.

    η is one standard normal for the whole earthquake, and ε a correlated field of unit variance.
    """

    median: Floats
    tau: Floats
    phi: Floats

    @classmethod
    def from_total(
        cls, median: Floats, sigma: Floats, inter_event_share: float | None, model: str
    ) -> "Shaking":
        """Split a total standard deviation by the user's share of the variance, or else the assumed one."""
        share = INTER_EVENT_SHARE if inter_event_share is None else inter_event_share
        require_range("inter_event_share", share, 0, 1)
        if inter_event_share is None and sigma.any():
            notes.assume(
                f"{model} gives only a total scatter. {share:.0%} of its variance is assumed to be "
                "inter-event, shared by all sites. `inter_event_share` sets it."
            )
        return cls(median, sigma * np.sqrt(share), sigma * np.sqrt(1 - share))


def warn_beyond(model: str, name: str, values: Floats | float, low: float, high: float) -> None:
    """Say so where an equation is used outside the range that it was fitted to."""
    given = np.atleast_1d(values)
    excess = np.maximum(low - given, given - high)
    if excess.max() > 0:
        where = f" at {(excess > 0).sum():,} of {len(given):,} sites" if len(given) > 1 else ""
        notes.warn(
            f"{model} is extrapolated{where}: {name} reaches {given[excess.argmax()]:.4g}, and the model's "
            f"range is taken to be {low:g} to {high:g}."
        )


def warn_if_faint(measure: Measure, median: Floats, whose: str) -> None:
    """Say so if the shaking is everywhere so weak that its unit is likely to be wrong."""
    if measure.unit and 0 < (largest := measure.value(median).max()) < _FAINT:
        notes.warn(f"{whose} {measure} is at most {largest:.3g} {measure.unit}. Check its unit.")


@runtime_checkable
class GroundMotion(Protocol):
    """A ground-motion model of one earthquake."""

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """The distribution of the shaking at the sites. Raises `InputError` for a measure that it lacks."""


@dataclass(frozen=True)
class Hazard:
    """An earthquake's ground-motion field: a model, its spatial correlation, and any station records.

    Args:
        ground_motion: A model such as `Given`, `ShakeMap` or `SiMidorikawa1999`.
        correlation: Of the intra-event residuals: a model such as `Exponential`, "independent" or "full". By
            default exp(-h / 35.6 km) is *assumed*, and the run says so.
        stations: A ShakeMap station list or a table of peaks, on which the field is conditioned.
        max_distance_km, keep_flagged: Which records to use. By default, unflagged ones at any distance.
        nugget: The share of the intra-event variance that no two places share. By default it is fitted to
            the stations, or else 0.
        horizontal: The model's component, where it does not say so itself: "larger", "geomean" or "combined".
        convert_horizontal: The component to scale its medians and any records to. By default none.
        cross_correlation: Between the residuals of different intensity measures. By default 0.7 is *assumed*.
        station_vs30: Whether stations keep their own Vs30. By default they do, unless ``vs30`` is one number.

    >>> import netrisk as nr, networkx as nx
    >>> links = nr.Components(on="links", fragility=nr.Lognormal("pgv", 60, beta=0))
    >>> for correlation in ("independent", "full"):  # Two links in series, each failing half the time.
    ...     quake = nr.Hazard(nr.Given("pgv", 60, phi=0.5), correlation)
    ...     result = nr.simulate(nx.path_graph(3), links, quake, nr.Connectivity(sources=[0]), trials=100_000)
    ...     print(result.nodes["p_cutoff"].round(2).max())
    0.75
    0.5

    Source: docs/hazard.md and docs/stations.md.
    """

    ground_motion: GroundMotion
    correlation: Correlation | str | None = None
    stations: StationFile | None = None
    max_distance_km: float | None = None
    nugget: float | None = None
    horizontal: str | None = None
    keep_flagged: bool = False
    cross_correlation: float | None = None
    station_vs30: bool | None = None
    convert_horizontal: str | None = None

    def __post_init__(self) -> None:
        for key, most in (("max_distance_km", 2e4), ("nugget", 1), ("cross_correlation", 1)):
            if_given(require_range, key, getattr(self, key), 0, most)
        for key in ("horizontal", "convert_horizontal"):
            if_given(require_choice, key, getattr(self, key), HORIZONTALS)
        if self.convert_horizontal and not (self.horizontal or hasattr(self.ground_motion, "horizontal")):
            raise InputError(
                "convert_horizontal needs to know which component this model gives. Set `horizontal` to "
                f"one of: {listing(HORIZONTALS)}."
            )
        if self.stations is None and (self.max_distance_km or self.keep_flagged):
            raise InputError("max_distance_km and keep_flagged require `stations`. Give them.")
        if not (self.correlation is None or isinstance(self.correlation, Correlation)):
            correlation_named(self.correlation)

    def spatial_correlation(self) -> Correlation:
        """The correlation model in force."""
        if self.correlation is None:
            notes.assume(
                f"No correlation was given, so exp(-h / {_DEFAULT_DISTANCE_KM} km) is assumed: Nagoya & "
                "Ishibashi's fit to PGV in the 2011 Tohoku earthquake. `correlation` sets it."
            )
            return Exponential(_DEFAULT_DISTANCE_KM)
        return correlation_named(self.correlation) if isinstance(self.correlation, str) else self.correlation

    @property
    def jma_from_pgv(self) -> bool:
        """Whether the JMA intensity is converted from the PGV, so that the two share their residuals."""
        return bool(getattr(self.ground_motion, "jma_from_pgv", False))

    def model_horizontal(self) -> str | None:
        """The horizontal component that the model gives, before any conversion, if that is known."""
        own = getattr(self.ground_motion, "horizontal", None)
        if doubt := getattr(self.ground_motion, "horizontal_doubt", None):
            if self.horizontal is None:
                notes.assume(doubt)
        elif own and self.horizontal not in (None, own):
            notes.warn(
                f"The model gives {HORIZONTALS[own]}, and horizontal = {self.horizontal!r} only relabels it. "
                "To convert it, set `convert_horizontal` instead."
            )
        return self.horizontal or own

    def in_model_horizontal(self) -> "Hazard":
        """With the model's medians unscaled, as an intensity needs them. Records are converted to match."""
        return replace(self, convert_horizontal=self.convert_horizontal and self.model_horizontal())

    def between_measures(self) -> float:
        """The correlation of two measures' residuals at one place."""
        if self.cross_correlation is not None:
            return self.cross_correlation
        notes.assume(
            f"Different measures are assumed to have a correlation of {_DEFAULT_CROSS_CORRELATION}, "
            "which is not a published value. `cross_correlation` sets it."
        )
        return _DEFAULT_CROSS_CORRELATION

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """The ground-motion model's answer, checked, so that no NaN can pass for "did not fail"."""
        shaking = self.ground_motion.shaking(sites, measure)
        median, tau, phi = (np.broadcast_to(getattr(shaking, f.name), len(sites)) for f in fields(Shaking))
        if (bad := ~((median < np.inf) & np.isfinite(tau + phi) & (tau >= 0) & (phi >= 0))).any():
            raise sites.error(bad, f"the hazard gives no valid {measure} there. Check its settings.")
        return Shaking(median + self._conversion(measure), tau, phi)

    def _conversion(self, measure: Measure) -> float:
        """What ``convert_horizontal`` adds to a level. JMA intensity is made of all three components."""
        given = None if measure == JMA else self.model_horizontal()
        if given is None or self.convert_horizontal is None or self.convert_horizontal == given:
            return 0.0
        factor, source = horizontal_ratio(given, self.convert_horizontal)
        notes.assume(
            f"The model's medians are multiplied by {factor:.3g}, from {HORIZONTALS[given]} to "
            f"{HORIZONTALS[self.convert_horizontal]} ({source}). Its scatter is unchanged."
        )
        return math.log(factor)
