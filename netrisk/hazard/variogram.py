"""The spatial correlation of residuals, estimated by binned pairs and by maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import squareform

from netrisk.arrays import Floats, Ints

BIN_KM, LONGEST_KM = 3.0, 99.0
SEARCH_KM = (0.5, 1000.0)


@dataclass(frozen=True)
class StationPairs:
    """The pairs of stations within `LONGEST_KM`, and the bin of each. Empty bins are left out."""

    first: Ints
    second: Ints
    bin: Ints
    counts: Ints
    centre_km: Floats

    @classmethod
    def of(cls, distance_km: Floats) -> "StationPairs":
        """From the square matrix of distances."""
        first, second = np.nonzero(np.triu(distance_km < LONGEST_KM, 1))
        apart_km = distance_km[first, second]
        used, bins, counts = np.unique(apart_km // BIN_KM, return_inverse=True, return_counts=True)
        return cls(first, second, bins, counts, (used + 0.5) * BIN_KM)

    def averaged(self, values: Floats) -> Floats:
        """The mean in each bin of a value for each pair."""
        return np.asarray(np.bincount(self.bin, values) / self.counts)

    def correlogram(self, residual: Floats) -> Floats:
        """The mean product of standardised residuals in each bin."""
        z = (residual - residual.mean()) / residual.std()
        return self.averaged(z[self.first] * z[self.second])

    def distance_km(self, correlograms: Floats) -> Floats:
        """The b of exp(-h / b) for each, by least squares weighted by pairs, to a quarter of a percent."""
        candidates = np.geomspace(*SEARCH_KM, 1500)
        curves = np.exp(-self.centre_km[:, None] / candidates)
        misfit = self.counts @ curves**2 - 2 * (correlograms * self.counts) @ curves
        return np.asarray(candidates[misfit.argmin(axis=-1)])


@dataclass(frozen=True)
class Variogram:
    """Covariance ``sill``·((1 - ``nugget``)·exp(-h / ``distance_km``) + ``nugget``·[h = 0]), about a mean."""

    sill: float
    distance_km: float
    nugget: float

    def covariance(self, apart_km: Floats) -> Floats:
        """Between places this far apart."""
        return self.sill * np.where(
            apart_km == 0, 1, (1 - self.nugget) * np.exp(-apart_km / self.distance_km)
        )

    @classmethod
    def fitted(cls, apart_km: Floats, residual: Floats, drift: Floats | None = None) -> "Variogram":
        """By maximum likelihood. The mean, its slope on any ``drift``, and the sill are profiled out."""
        count, columns = len(residual), np.column_stack([residual, _trend(residual, drift)])

        def profile(at: Floats) -> tuple[float, float]:
            lower = np.linalg.cholesky(cls(1, np.exp(at[0]), at[1]).covariance(apart_km))
            white = linalg.solve_triangular(lower, columns, lower=True)
            z, trend = white[:, 0], white[:, 1:]
            sill = float(((z - trend @ np.linalg.lstsq(trend, z)[0]) ** 2).mean())
            return count * np.log(sill) + 2 * np.log(np.diag(lower)).sum(), sill

        start = np.array([np.log(np.median(squareform(apart_km, checks=False)) / 4), 0.3])
        bounds = [tuple(np.log(SEARCH_KM)), (0, 1)]
        best = optimize.minimize(lambda at: profile(at)[0] / count, start, method="L-BFGS-B", bounds=bounds).x
        return cls(profile(best)[1], float(np.exp(best[0])), float(best[1]))

    def leave_one_out(
        self, apart_km: Floats, residual: Floats, drift: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each station's error and standard deviation, kriged from the others, which also give the trend."""
        precision, trend = np.linalg.inv(self.covariance(apart_km)), _trend(residual, drift)
        weighted = precision @ trend
        precision -= weighted @ np.linalg.solve(trend.T @ weighted, weighted.T)
        return precision @ residual / np.diag(precision), np.diag(precision) ** -0.5

    def slope(self, apart_km: Floats, residual: Floats, drift: Floats) -> tuple[float, float]:
        """Of the residuals on the ``drift``, by generalised least squares, and its standard error."""
        trend = _trend(residual, drift)
        weighted = np.linalg.solve(self.covariance(apart_km), trend)
        covariance = np.linalg.inv(trend.T @ weighted)
        return float(covariance[1] @ weighted.T @ residual), float(np.sqrt(covariance[1, 1]))


def _trend(residual: Floats, drift: Floats | None) -> Floats:
    return np.column_stack([np.ones(len(residual)), *([] if drift is None else [drift])])


def bootstrap_interval(pairs: StationPairs, apart_km: Floats, model: Variogram, estimate_km: float) -> Floats:
    """A 95% basic bootstrap interval for log b, from 400 fields simulated under ``model``.

    Resampling stations or pairs would ignore their correlation, and give too narrow an interval. The
    estimate is biased low in a small region, so the interval spans both the corrected and the plain one.
    """
    noise = np.random.default_rng(0).standard_normal((400, len(apart_km)))
    fields = noise @ np.linalg.cholesky(model.covariance(apart_km)).T
    refits_km = pairs.distance_km(np.array([pairs.correlogram(field) for field in fields]))
    true_km = pairs.distance_km(model.covariance(pairs.centre_km) / model.sill)
    centres_km = np.sort([np.median(refits_km), true_km])
    return np.asarray(estimate_km * centres_km / np.quantile(refits_km, [0.975, 0.025]))
