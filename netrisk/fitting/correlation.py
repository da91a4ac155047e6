"""The spatial correlation of one earthquake's residuals, fitted by binned pairs and by maximum likelihood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, optimize
from scipy.spatial.distance import cdist, squareform

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.shaking import Hazard
from netrisk.hazard.stations import Recorded
from netrisk.measures import JMA, LN_10, Measure
from netrisk.model.demand.conditioning import Z_90, Posterior

BIN_KM, LONGEST_KM = 3.0, 99.0
SEARCH_KM = (0.5, 1000.0)
_LEAST_STATIONS, _LEAST_PAIRS = 30, 100
_CLEAR_ERRORS = 3


class StationPairs:
    """The pairs within `LONGEST_KM` in a matrix of distances, and the bin of each. No bin is empty."""

    def __init__(self, apart_km: Floats) -> None:
        self.first, self.second = np.nonzero(np.triu(apart_km < LONGEST_KM, 1))
        bins = apart_km[self.first, self.second] // BIN_KM
        used, self.bin, self.counts = np.unique(bins, return_inverse=True, return_counts=True)
        self.centre_km: Floats = (used + 0.5) * BIN_KM

    def correlogram(self, residual: Floats) -> Floats:
        """The mean product of standardised residuals in each bin."""
        z = (residual - residual.mean()) / residual.std()
        return np.asarray(np.bincount(self.bin, z[self.first] * z[self.second]) / self.counts)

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
        smooth = (1 - self.nugget) * np.exp(-apart_km / self.distance_km)
        return self.sill * np.where(apart_km == 0, 1, smooth)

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


@dataclass(frozen=True)
class CorrelationFit:
    """``summary`` is what fit.json holds. ``bins`` has distance_km, pairs and correlation."""

    summary: dict[str, Any]
    bins: pd.DataFrame

    @property
    def study_lines(self) -> str:
        """For a [hazard] with these stations: the likeliest distance, and the nugget that suits a run."""
        run = self.summary["conditioned_run"]
        return f"{_correlation_line(run['distance_km'])}\nnugget = {run['nugget']:.3f}"

    @property
    def scenario_line(self) -> str:
        """For a [hazard] with no stations: the b of the binned pairs, which goes with no nugget."""
        return _correlation_line(self.summary["distance_km"])


def _correlation_line(distance_km: float) -> str:
    return f'correlation = {{ model = "exponential", distance_km = {distance_km:.1f} }}'


def fit_correlation(hazard: Hazard | None, im: str = "pgv") -> CorrelationFit:
    """Fit ρ = exp(-h / b) to the residuals of station records from a ground-motion model.

    The result's ``summary`` has b from pairs in 3 km bins, with its 95% interval, and by maximum likelihood.

    Args:
        hazard: The model, with at least 30 ``stations``.
        im: The intensity measure, as in `Given`.

    >>> import netrisk as nr, numpy as np, pandas as pd, tempfile
    >>> km = np.arange(0, 800, 8)  # Synthetic records along the equator, with b = 20 km.
    >>> lower = np.linalg.cholesky(np.exp(-abs(km - km[:, None]) / 20))
    >>> pgv = 30 * np.exp(0.5 * lower @ np.random.default_rng(0).normal(size=len(km)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pd.DataFrame({"lon": 1 + km / 111.3, "lat": 0, "pgv": pgv}).to_csv(f"{folder}/s.csv")
    ...     fit = nr.fit_correlation(nr.Hazard(nr.Given("pgv", 30, phi=0.5), stations=f"{folder}/s.csv"))
    >>> [round(fit.summary[key]) for key in ("distance_km_low", "distance_km", "distance_km_high")]
    [7, 20, 47]

    Source: docs/stations.md, after section 2 of Nagoya & Ishibashi,
    地震動強度の空間相関に基づく橋梁の被害分布を考慮した道路ネットワークの確率論的接続性評価.
    """
    if hazard is None:
        raise InputError("Fitting a correlation needs a [hazard] with `stations`. Add one.")
    measure = Measure.parse(im)
    unit, scale = ("jma", 1.0) if measure == JMA else ("log10", LN_10)
    with notes.collecting() as noted:
        records = Recorded.of(hazard, measure, for_sites=False)
        seen = records.residuals
        apart_km = cdist(seen.xyz_km, seen.xyz_km)
        pairs = StationPairs(apart_km)
        if len(seen) < _LEAST_STATIONS or len(pairs.bin) < _LEAST_PAIRS:
            raise InputError(
                f"{records.stations.source}: too few stations for a fit: {len(seen)}, with "
                f"{len(pairs.bin)} pairs within {LONGEST_KM:g} km. Give at least {_LEAST_STATIONS}, with "
                f"{_LEAST_PAIRS} pairs."
            )
        if np.ptp(seen.value) < 1e-9:
            raise InputError(f"{records.stations.source}: every residual is the same. Give real records.")
        correlogram, model = pairs.correlogram(seen.value), Variogram.fitted(apart_km, seen.value)
        distance_km = float(pairs.distance_km(correlogram))
        if not all(1.01 * SEARCH_KM[0] < b < 0.99 * SEARCH_KM[1] for b in (distance_km, model.distance_km)):
            notes.warn(
                "A fitted distance is at the end of its search, so these stations do not determine it."
            )
        elif distance_km < BIN_KM:
            notes.warn(
                "The binned b is shorter than one bin, so exp(-h / b) alone does not describe these records. "
                "Use the maximum-likelihood distance with its nugget."
            )
        run = _conditioned_run(hazard, measure, round(model.distance_km, 1), unit, scale)
        vs30 = _vs30_trend(apart_km, seen.value / scale, records.log_vs30(), unit)
    low, high = bootstrap_interval(pairs, apart_km, model, distance_km)
    error, sd = model.leave_one_out(apart_km, seen.value)
    summary = {
        "format": 1,
        "im": str(measure),
        "stations": len(seen),
        "distance_km": distance_km,
        "distance_km_low": float(low),
        "distance_km_high": float(high),
        "maximum_likelihood": {"sill": model.sill, "distance_km": model.distance_km, "nugget": model.nugget},
        f"model_rmse_{unit}": float(np.sqrt((seen.value**2).mean())) / scale,
        **_scores(error / scale, sd / scale, unit),
        "conditioned_run": run,
        "vs30_trend": vs30,
        **vars(noted),
    }
    bins = pd.DataFrame({"distance_km": pairs.centre_km, "pairs": pairs.counts, "correlation": correlogram})
    return CorrelationFit(summary, bins)


def _scores(error: Floats, sd: Floats, unit: str) -> dict[str, float]:
    return {
        f"loo_rmse_{unit}": float(np.sqrt((error**2).mean())),
        "loo_coverage90": float((np.abs(error) <= Z_90 * sd).mean()),
    }


def _conditioned_run(
    hazard: Hazard, measure: Measure, distance_km: float, unit: str, scale: float
) -> dict[str, float]:
    """A run keeps the model's phi, so the nugget that goes with the fitted sill would not suit it."""
    posterior = Posterior.of(replace(hazard, correlation=Exponential(distance_km), nugget=None), measure)
    error, sd = posterior.leave_one_out()
    scores = _scores(error / scale, sd / scale, unit)
    return {"distance_km": distance_km, "nugget": posterior.nugget, **scores}


def _vs30_trend(apart_km: Floats, residual: Floats, log_vs30: Floats, unit: str) -> dict[str, float] | None:
    """What the site term has left in the residuals: their slope on log10 of the stations' own Vs30."""
    own = np.flatnonzero(np.isfinite(log_vs30))
    # The slope must still be determined when any one station is left out.
    if len(own) < _LEAST_STATIONS or np.ptp(np.sort(log_vs30[own])[1:-1]) < 0.01:
        return None
    given = apart_km[np.ix_(own, own)], residual[own], log_vs30[own]
    model = Variogram.fitted(*given)
    slope, error = model.slope(*given)
    if abs(slope) > _CLEAR_ERRORS * error:
        notes.warn(
            f"The residuals still depend on Vs30, with a slope of {slope:+.2f} ± {error:.2f} on its log10: "
            f"the model {'overstates' if slope > 0 else 'understates'} how much more these stations' soft "
            "ground shakes. Give measured Vs30, or add that slope to the model's in an `amplification`."
        )
    scores = _scores(*model.leave_one_out(*given), unit)
    return {"stations": len(own), "slope": slope, "standard_error": error, **scores}
