"""The distance of indicator kriging, fitted to the priors as Kiyono & Toki do in their section 3."""

import numpy as np
from scipy.spatial.distance import pdist

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.shaking import Hazard

_MOST_POINTS, _BINS, _WEAK = 2000, 20, 0.1


def fitted_distance_km(xyz_km: Floats, prior: Floats, hazard: Hazard | None) -> float:
    """b of σ²·exp(-h / b), by least squares on the priors' covariance out to half the greatest distance.

    σ² is at most the priors' variance; the rest is what neighbours do not share, such as a pipe's material.
    """
    chosen = np.random.default_rng(0).permutation(len(prior))[:_MOST_POINTS]
    apart_km, centred = pdist(xyz_km[chosen]), prior[chosen] - prior[chosen].mean()
    near = apart_km < apart_km.max(initial=0) / 2
    if not near.any() or centred.std() <= 1e-6 * prior.mean():
        return _shaking_distance_km(hazard)
    products = np.outer(centred, centred)[np.triu_indices(len(chosen), 1)][near] / centred.var()
    width_km = apart_km.max() / 2 / _BINS
    _, cell, pairs = np.unique(apart_km[near] // width_km, return_inverse=True, return_counts=True)
    h_km, found = (np.bincount(cell, values) / pairs for values in (apart_km[near], products))
    tried_km = np.geomspace(width_km / 4, apart_km.max(), 400)
    shapes = np.exp(-h_km / tried_km[:, None])
    sill = np.clip(shapes @ (pairs * found) / (shapes**2 @ pairs), 0, 1)
    best = int(np.argmin((sill[:, None] * shapes - found) ** 2 @ pairs))
    distance_km = float(f"{tried_km[best]:.3g}")
    notes.assume(
        f"The distance of indicator kriging, {distance_km:g} km, was fitted to the covariance of the prior "
        "probabilities. `distance_km` sets it."
    )
    if sill[best] * shapes[best, 0] < _WEAK:
        notes.warn("The prior probabilities show little spatial pattern to fit. Set `distance_km`.")
    return distance_km


def _shaking_distance_km(hazard: Hazard | None) -> float:
    reason = "The prior probabilities are too few or too alike to fit the distance of indicator kriging"
    if hazard is None or not isinstance(correlation := hazard.spatial_correlation(), Exponential):
        raise InputError(f"{reason}. Give `distance_km`.")
    notes.warn(
        f"{reason}, so that of the shaking, {correlation.distance_km:g} km, is used. Set `distance_km`."
    )
    return float(correlation.distance_km)
