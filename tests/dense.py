"""The dense posterior of the shaking, for tests that integrate over it."""

import numpy as np

from netrisk.hazard.stations import positions_km
from netrisk.model.demand.conditioning import Posterior


def joint_levels(hazard, sites, measure):
    """The mean and the covariance of the levels, given any stations, under a spatial correlation."""
    prior = hazard.shaking(sites, measure)
    mean, covariance = Posterior.of(hazard, measure).joint(positions_km(sites))
    loading = np.column_stack([prior.tau, np.diag(prior.phi)])
    return prior.median + loading @ mean, loading @ covariance @ loading.T
