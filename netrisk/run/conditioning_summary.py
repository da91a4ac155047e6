"""What the station records did to a run, for its summary."""

from typing import Any

import numpy as np

from netrisk.hazard.shaking import Hazard
from netrisk.model.demand.conditioning import Posterior
from netrisk.model.limits import sites_of
from netrisk.run.prepared import Groundwork


def conditioning_summary(groundwork: Groundwork, hazard: Hazard | None) -> dict[str, Any]:
    """The summary's ``conditioning`` entry, with a part for each measure. Empty without stations."""
    wanted = (*map(sites_of, groundwork.inventory.groups), *groundwork.sites.values())
    measures = dict.fromkeys(sites.measure for sites in wanted if sites.measure)
    if hazard is None or hazard.stations is None or not measures:
        return {}
    return {"conditioning": {str(one): _figures(Posterior.of(hazard, one)) for one in measures}}


def _figures(posterior: Posterior) -> dict[str, Any]:
    """The event term is η, in standard deviations. The error is in the units of the recorded level."""
    mean, covariance = posterior.joint(np.empty((0, 3)))
    return {
        "recorded": str(posterior.recorded),
        "stations": len(posterior.seen),
        "nugget": posterior.nugget if posterior.is_spatial else None,
        "event_term": float(mean[0]),
        "event_term_sd": float(np.sqrt(covariance[0, 0])),
        "loo_rmse": float(np.sqrt((posterior.leave_one_out()[0] ** 2).mean())),
        "loo_coverage90": posterior.coverage90(),
    }
