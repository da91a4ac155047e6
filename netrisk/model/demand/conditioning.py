"""The event term η and the residual field ε, given records: the dense Gaussian formulas."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.engine.factor import SAME_SITE_KM
from netrisk.gis.features import Features
from netrisk.hazard.correlation import Correlation, Full, Independent
from netrisk.hazard.shaking import Hazard
from netrisk.hazard.stations import Residuals, nearest_recorded, positions_km
from netrisk.measures import Measure
from netrisk.stages import stage

_JITTER = 1e-6
_BATCH = 2048
_FEW_STATIONS = 20
_TOO_FEW_COVERED = 0.85
Z_90 = 1.6448536


@dataclass(frozen=True)
class Posterior:
    """One measure's η and ε, given what was ``seen``. ε has correlation (1 - nugget)·ρ(h) between places."""

    correlation: Correlation
    measure: Measure
    nugget: float
    seen: Residuals
    recorded: Measure | None = None
    """What was seen: this measure, or one whose η and ε have correlation ``cross`` with its own."""
    cross: float = 1.0

    @classmethod
    def of(cls, hazard: Hazard, measure: Measure) -> "Posterior":
        """Given the hazard's stations, if it has any."""
        return stage(("records", measure), hazard, partial(cls._conditioned, hazard, measure))

    @classmethod
    def _conditioned(cls, hazard: Hazard, measure: Measure) -> "Posterior":
        correlation, nugget = hazard.spatial_correlation(), hazard.nugget
        if nugget and isinstance(correlation, Full):
            notes.warn(
                'correlation = "full" gives all sites one residual, so `nugget` has no effect. Remove it.'
            )
        if hazard.stations is None:
            return cls(correlation, measure, nugget or 0.0, Residuals(np.empty((0, 3)), *np.empty((3, 0))))
        records = nearest_recorded(hazard, measure)
        seen, cross = records.residuals, records.correlation_with(hazard, measure)
        if records.measure != measure:
            notes.warn(
                f"{records.stations.source}: no station gives {measure}, so it is conditioned on their "
                f"{records.measure}, taking the correlation of the two measures' residuals as {cross:g}."
            )
        if isinstance(correlation, Full | Independent):
            notes.assume(
                "With full or independent correlation, records fix only the event term: they don't say "
                "where the shaking was strong. A comparison includes that difference."
            )
        elif nugget is None:
            nugget = _fitted_nugget(correlation, measure, seen)
        posterior = cls(correlation, measure, nugget or 0.0, seen, records.measure, cross)
        if posterior.is_spatial:
            _note_check(posterior, is_fitted=hazard.nugget is None)
        return posterior

    @property
    def is_spatial(self) -> bool:
        """Whether ε depends on position. If not, what was seen bears on η alone."""
        return not isinstance(self.correlation, Full | Independent)

    def between(self, distance_km: Floats) -> Floats:
        """The prior correlation of ε."""
        smooth = self.correlation.between(distance_km, self.measure)
        return (
            np.where(distance_km < SAME_SITE_KM, 1.0, (1 - self.nugget) * smooth) if self.nugget else smooth
        )

    def smooth_between(self, distance_km: Floats) -> Floats:
        """The prior covariance of ε's smooth part, which is ε without each site's own noise."""
        return (1 - self.nugget) * self.correlation.between(distance_km, self.measure)

    @cached_property
    def _lower(self) -> Floats:
        seen = self.seen
        within = self.between(cdist(seen.xyz_km, seen.xyz_km)) if self.is_spatial else np.eye(len(seen))
        covariance = np.outer(seen.tau, seen.tau) + np.outer(seen.phi, seen.phi) * within
        return np.asarray(np.linalg.cholesky(covariance + _JITTER * np.eye(len(seen))))

    def _whitened(self, columns: Floats) -> Floats:
        return (
            np.asarray(linalg.solve_triangular(self._lower, columns, lower=True)) if len(columns) else columns
        )

    def _with_seen(self, xyz_km: Floats, smooth: bool = False) -> Floats:
        """The covariance of each thing seen with ε, or with its ``smooth`` part, at each point."""
        if not self.is_spatial:
            return np.zeros((len(self.seen), len(xyz_km)))
        between = self.smooth_between if smooth else self.between
        return (self.cross * self.seen.phi)[:, None] * between(cdist(self.seen.xyz_km, xyz_km))

    def _batches(self, xyz_km: Floats, smooth: bool = False) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, len(xyz_km), _BATCH):
            batch = slice(start, start + _BATCH)
            yield batch, self._with_seen(xyz_km[batch], smooth)

    def deviance(self) -> float:
        """Minus twice the log likelihood of what was seen, less a constant."""
        return float(2 * np.log(np.diag(self._lower)).sum() + (self._whitened(self.seen.value) ** 2).sum())

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The error in foretelling each thing seen from the others, and its standard deviation."""
        half = self._whitened(np.eye(len(self.seen)))
        precision = (half**2).sum(axis=0)
        return half.T @ (half @ self.seen.value) / precision, precision**-0.5

    def coverage90(self) -> float:
        """The share of those errors that are within their 90% intervals."""
        error, sd = self.leave_one_out()
        return float((np.abs(error) <= Z_90 * sd).mean())

    def summary(self) -> dict[str, Any]:
        """The event term is η, in standard deviations. The error is in the units of the recorded level."""
        mean, covariance = self.joint(np.empty((0, 3)))
        return {
            "recorded": str(self.recorded),
            "stations": len(self.seen),
            "nugget": self.nugget if self.is_spatial else None,
            "event_term": float(mean[0]),
            "event_term_sd": float(np.sqrt(covariance[0, 0])),
            "loo_rmse": float(np.sqrt((self.leave_one_out()[0] ** 2).mean())),
            "loo_coverage90": self.coverage90(),
        }

    def joint(self, xyz_km: Floats, smooth: int = 0) -> tuple[Floats, Floats]:
        """The mean and covariance of η, then of ε's smooth part at the first ``smooth`` points, then of ε."""
        columns = self._with_seen(xyz_km[:smooth], smooth=True), self._with_seen(xyz_km[smooth:])
        half = self._whitened(np.column_stack([self.cross * self.seen.tau, *columns]))
        prior, apart_km = np.eye(1 + len(xyz_km)), cdist(xyz_km, xyz_km)
        prior[1 : 1 + smooth, 1:] = self.smooth_between(apart_km[:smooth])
        prior[1:, 1 : 1 + smooth] = prior[1 : 1 + smooth, 1:].T
        prior[1 + smooth :, 1 + smooth :] = self.between(apart_km[smooth:, smooth:])
        return half.T @ self._whitened(self.seen.value), prior - half.T @ half

    def smooth_mean(self, xyz_km: Floats) -> Floats:
        """The mean of ε's smooth part at any number of points."""
        dual = linalg.cho_solve((self._lower, True), self.seen.value)
        return np.concatenate([np.empty(0), *(dual @ cross for _, cross in self._batches(xyz_km, True))])

    def marginals(self, xyz_km: Floats, tau: Floats, phi: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of tau·η + phi·ε at any number of points."""
        mean, variance, white = np.empty(len(tau)), tau**2 + phi**2, self._whitened(self.seen.value)
        for batch, cross in self._batches(xyz_km):
            half = self._whitened(np.outer(self.cross * self.seen.tau, tau[batch]) + cross * phi[batch])
            mean[batch] = white @ half
            variance[batch] -= (half**2).sum(axis=0)
        return mean, np.sqrt(np.maximum(variance, 0))


def _note_check(posterior: Posterior, is_fitted: bool) -> None:
    """Say what was used, and warn if more records fall outside their intervals than chance explains."""
    count, covered = len(posterior.seen), posterior.coverage90()
    notes.assume(
        f"{posterior.measure} is conditioned on {count:,} records of {posterior.recorded}, taken as exact. "
        f"Left out in turn, {covered:.0%} fall within their 90% intervals."
    )
    if covered < min(_TOO_FEW_COVERED, 0.9 - 3 * np.sqrt(0.9 * 0.1 / count)):
        cure = (
            "Fit the correlation with `netrisk fit correlation`"
            if is_fitted
            else "Leave `nugget` to be fitted"
        )
        notes.warn(
            f"The {posterior.measure} is too certain: only {covered:.0%} of the records fall within "
            f"their 90% intervals. {cure}, or raise the model's scatter."
        )


def _fitted_nugget(correlation: Correlation, measure: Measure, seen: Residuals) -> float:
    """By maximum likelihood, with the model's tau, phi and correlation held."""
    from scipy.optimize import minimize_scalar

    def deviance(nugget: float) -> float:
        return Posterior(correlation, measure, nugget, seen).deviance()

    best = minimize_scalar(deviance, bounds=(0, 1), method="bounded", options={"xatol": 2e-3})
    nugget = round(float(best.x), 3) if len(seen) > 1 else 0.0
    notes.assume(
        f"The nugget of {measure}, {nugget:.0%} of the intra-event variance, was fitted to {len(seen):,} "
        "stations by maximum likelihood, with the study's correlation held. `nugget` sets it."
    )
    if len(seen) < _FEW_STATIONS:
        notes.warn(f"{len(seen)} stations are too few to fit a nugget well. Set `nugget`.")
    return nugget


def marginal_levels(hazard: Hazard, sites: Features, measure: Measure) -> tuple[Floats, Floats]:
    """The mean and standard deviation of the level at each site, given any stations."""
    prior = hazard.shaking(sites, measure)
    if hazard.stations is None:
        return prior.median.copy(), np.hypot(prior.tau, prior.phi)
    shift, sd = Posterior.of(hazard, measure).marginals(positions_km(sites), prior.tau, prior.phi)
    return prior.median + shift, sd
