"""The distribution of the shaking at chosen sites, without sampling."""

import numpy as np

from netrisk.analysis.conditioning import Posterior
from netrisk.arrays import Floats
from netrisk.gis.features import Features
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
