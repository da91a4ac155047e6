"""The distribution of the shaking at chosen sites, without sampling."""

import numpy as np

from netrisk.analysis.conditioning import Posterior
from netrisk.arrays import Floats
from netrisk.gis.features import Features
from netrisk.hazard.correlation import Independent
from netrisk.hazard.shaking import Hazard
from netrisk.hazard.stations import positions_km
from netrisk.measures import Measure


def marginal_levels(hazard: Hazard, sites: Features, measure: Measure) -> tuple[Floats, Floats]:
    """The mean and standard deviation of the level at each site, given any stations."""
    prior = hazard.shaking(sites, measure)
    if hazard.stations is None:
        return prior.median.copy(), np.hypot(prior.tau, prior.phi)
    shift, sd = Posterior.of(hazard, measure).marginals(positions_km(sites), prior.tau, prior.phi)
    return prior.median + shift, sd


def joint_levels(hazard: Hazard, sites: Features, measure: Measure) -> tuple[Floats, Floats]:
    """The mean and the dense covariance of the levels at up to a few thousand sites, given any stations."""
    prior = hazard.shaking(sites, measure)
    posterior = Posterior.of(hazard, measure)
    mean, covariance = posterior.joint(positions_km(sites))
    if isinstance(posterior.correlation, Independent):  # Even for sites that stand together.
        covariance[1:, 1:] = np.eye(len(sites))
    loading = np.column_stack([prior.tau, np.diag(prior.phi)])
    return prior.median + loading @ mean, loading @ covariance @ loading.T
