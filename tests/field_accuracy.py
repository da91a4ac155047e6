"""The number of failures under netrisk's field, beside that under the dense Gaussian formulas."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

from netrisk import Exponential, Given, Hazard
from netrisk.gis.layers import read_features
from netrisk.hazard.stations import positions_km
from netrisk.measures import PGV
from netrisk.model.demand.ground_motion_field import Sites, shaking_field

MEDIAN, TAU, PHI, DISTANCE_KM = 60.0, 0.26, 0.46, 20.0
BETA = 0.3


def points(km):
    return pd.DataFrame({"lon": 140 + km[:, 0] / 88.8, "lat": 37 + km[:, 1] / 111})


def layout(kind, sites, stations, rng):
    """Sites in a 5 km town or along six roads of 100 km, and stations in and around them."""
    if kind == "town":
        return points(rng.uniform(0, 5, (sites, 2))), points(rng.uniform(-10, 15, (stations, 2)))
    ends = rng.uniform(0, 100, (2, 6, 2))[:, rng.integers(6, size=sites)]
    along = ends[0] + rng.random((sites, 1)) * (ends[1] - ends[0])
    return points(along), points(rng.uniform(0, 100, (stations, 2)))


def both_moments(sites, stations, nugget, file, rng):
    """The mean and covariance of ln PGV at the sites: as the trials draw them, and exactly."""
    features, count = read_features(sites, crs=4326), len(stations)
    xyz = positions_km(read_features(pd.concat([stations, sites], ignore_index=True), crs=4326))
    apart = cdist(xyz, xyz)
    prior = TAU**2 + PHI**2 * ((1 - nugget) * np.exp(-apart / DISTANCE_KM) + nugget * (apart < 1e-6))
    residual = np.linalg.cholesky(prior[:count, :count]) @ rng.normal(size=count)
    stations.assign(pgv_cms=MEDIAN * np.exp(residual)).to_csv(file, index=False)
    gain = np.linalg.solve(prior[:count, :count], prior[:count, count:]).T
    exact = np.log(MEDIAN) + gain @ residual, prior[count:, count:] - gain @ prior[:count, count:]

    given = Given("pgv", MEDIAN, tau=TAU, phi=PHI)
    hazard = Hazard(given, Exponential(DISTANCE_KM), file if count else None, nugget=nugget)
    field, (at,) = shaking_field(hazard, [Sites(features, PGV)])
    loading = np.zeros((len(field), len(sites)))
    loading[at.event_row, np.arange(len(sites))], loading[at.site_row, np.arange(len(sites))] = at.tau, at.phi
    upper = sparse.csr_array(sparse.eye_array(len(field)) - field.weights.T)
    half = sparse.linalg.spsolve_triangular(upper, loading, lower=False)
    return (at.median + field.shift @ half, half.T @ (field.sd[:, None] ** 2 * half)), exact


def capacity_for(mean, covariance):
    """The median, as a level, at which a typical site fails with a chance of about 2%."""
    return np.median(mean) + 2 * np.sqrt(np.median(np.diag(covariance)) + BETA**2)


def number_failed(mean, covariance, capacity, trials):
    """Its mean, sd and 99% quantile. Every call has the same random numbers, so differences are precise."""
    lower = np.linalg.cholesky(covariance + BETA**2 * np.eye(len(mean))).astype(np.float32)
    rng, margin = np.random.default_rng(0), (capacity - mean).astype(np.float32)
    blocks = (rng.standard_normal((2000, len(mean)), np.float32) for _ in range(trials // 2000))
    counts = np.concatenate([(z @ lower.T > margin).sum(axis=1) for z in blocks])
    return np.array([counts.mean(), counts.std(), np.quantile(counts, 0.99)])
