"""The spatial correlation of one earthquake's shaking, fitted to its records."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.shaking import Hazard
from netrisk.hazard.stations import Recorded
from netrisk.measures import JMA, Measure
from netrisk.model.demand.conditioning import Z_90, Posterior

_LEAST_STATIONS, _LEAST_PAIRS = 30, 100
_CLEAR_ERRORS = 3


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
    """Fit exp(-h / b) to the residuals of the hazard's stations from its ground-motion model."""
    from netrisk.hazard.variogram import (
        BIN_KM,
        LONGEST_KM,
        SEARCH_KM,
        StationPairs,
        Variogram,
        bootstrap_interval,
    )

    if hazard is None:
        raise InputError("Fitting a correlation needs a [hazard] with `stations`. Add one.")
    measure = Measure.parse(im)
    unit, scale = ("jma", 1.0) if measure == JMA else ("log10", float(np.log(10)))
    with notes.collecting() as noted:
        records = Recorded.of(hazard, measure, for_sites=False)
        seen = records.residuals
        apart_km = cdist(seen.xyz_km, seen.xyz_km)
        pairs = StationPairs.of(apart_km)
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
        "warnings": noted.warnings,
        "assumptions": noted.assumptions,
        "inputs": noted.inputs,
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
    return {
        "distance_km": distance_km,
        "nugget": posterior.nugget,
        **_scores(error / scale, sd / scale, unit),
    }


def _vs30_trend(apart_km: Floats, residual: Floats, log_vs30: Floats, unit: str) -> dict[str, float] | None:
    """What the site term has left in the residuals: their slope on log10 of the stations' own Vs30."""
    from netrisk.hazard.variogram import Variogram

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
