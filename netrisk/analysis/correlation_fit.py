"""The spatial correlation of one earthquake's shaking, fitted to its records."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.shaking import Hazard
from netrisk.hazard.stations import station_residuals
from netrisk.measures import JMA, Measure

_LEAST_STATIONS, _LEAST_PAIRS = 30, 100
_Z_90 = 1.6448536


@dataclass(frozen=True)
class CorrelationFit:
    """``summary`` is what fit.json holds. ``bins`` has distance_km, pairs and correlation."""

    summary: dict[str, Any]
    bins: pd.DataFrame

    @property
    def study_lines(self) -> str:
        """For a [hazard] with stations: the maximum-likelihood fit, which leave-one-out has checked."""
        best = self.summary["maximum_likelihood"]
        model = f'{{ model = "exponential", distance_km = {best["distance_km"]:.1f} }}'
        return f"correlation = {model}\nnugget = {best['nugget']:.3f}"


def fit_correlation(hazard: Hazard | None, im: str = "pgv") -> CorrelationFit:
    """Fit exp(-h / b) to the residuals of the hazard's stations from its ground-motion model."""
    from netrisk.hazard.variogram import LONGEST_KM, SEARCH_KM, Pairs, Variogram, bootstrap_interval

    if hazard is None:
        raise InputError("Fitting a correlation needs a [hazard] with `stations`. Add one.")
    measure = Measure.parse(im)
    with notes.collecting() as noted:
        seen = station_residuals(hazard, measure)
        apart_km = cdist(seen.xyz_km, seen.xyz_km)
        pairs = Pairs.of(apart_km)
        if len(seen) < _LEAST_STATIONS or len(pairs.bin) < _LEAST_PAIRS:
            raise InputError(
                f"{hazard.stations}: too few stations for a fit: {len(seen)}, with {len(pairs.bin)} "
                f"pairs within {LONGEST_KM:g} km. Give at least {_LEAST_STATIONS}, with {_LEAST_PAIRS} pairs."
            )
        if np.ptp(seen.value) < 1e-9:
            raise InputError(f"{hazard.stations}: every residual is the same. Give real records.")
        correlogram, model = pairs.correlogram(seen.value), Variogram.fitted(apart_km, seen.value)
        distance_km = float(pairs.distance_km(correlogram))
        if not all(1.01 * SEARCH_KM[0] < b < 0.99 * SEARCH_KM[1] for b in (distance_km, model.distance_km)):
            notes.warn(
                "A fitted distance is at the end of its search, so these stations do not determine it."
            )
    low, high = bootstrap_interval(pairs, apart_km, model, distance_km)
    error, sd = model.leave_one_out(apart_km, seen.value)
    unit, scale = ("jma", 1.0) if measure == JMA else ("log10", float(np.log(10)))
    summary = {
        "format": 1,
        "im": str(measure),
        "stations": len(seen),
        "distance_km": distance_km,
        "distance_km_low": float(low),
        "distance_km_high": float(high),
        "maximum_likelihood": {"sill": model.sill, "distance_km": model.distance_km, "nugget": model.nugget},
        f"model_rmse_{unit}": float(np.sqrt((seen.value**2).mean())) / scale,
        f"loo_rmse_{unit}": float(np.sqrt((error**2).mean())) / scale,
        "loo_coverage90": float((np.abs(error) <= _Z_90 * sd).mean()),
        "warnings": noted.warnings,
        "assumptions": noted.assumptions,
        "inputs": noted.inputs,
    }
    bins = pd.DataFrame({"distance_km": pairs.centre_km, "pairs": pairs.counts, "correlation": correlogram})
    return CorrelationFit(summary, bins)
