"""The damage correlation of two assets of a study."""

import numpy as np

from netrisk.analysis.loss.paper import damage_correlation
from netrisk.errors import InputError
from netrisk.measures import Measure
from netrisk.model.damage.lognormal import LognormalMode
from netrisk.model.model import Model


def pair_correlation(model: Model, names: list[str | int]) -> dict[str, float]:
    """Of their margins against failure: `damage_correlation` times the correlation of their shaking."""
    found = [model.inventory.find(name) for name in names]
    if any(len(one) != 1 for one in found) or found[0] == found[1]:
        raise InputError(f"pair = {names!r} does not name two components. Give the ids of two.")
    field = model.demand.field
    loadings, parameters = np.zeros((len(field), 2)), []
    for side, (name, (number,)) in enumerate(zip(names, found, strict=True)):
        group = model.inventory.group_of(number)
        i, curves, at = number - group.first, group.mode, model.demand.at[group.sites]
        if not isinstance(curves, LognormalMode) or curves.measure in (None, Measure.parse("jma")):
            raise InputError(
                f"`pair` needs assets with lognormal capacities, and {name} has none. Name another."
            )
        np.add.at(loadings[:, side], [at.event_row[i], at.site_row[i]], [at.tau[i], at.phi[i]])
        parameters.append((at.median[i], curves.median[i, curves.closes], curves.beta[i, curves.closes]))
    rows = np.flatnonzero(loadings.any(axis=1))
    covariance = loadings.T @ field.covariance(rows) @ loadings[rows] if len(rows) else np.zeros((2, 2))
    (response, capacity, beta), sd = np.array(parameters).T, np.sqrt(np.diag(covariance))
    shaking = float(covariance[0, 1] / sd.prod()) if sd.all() else 0.0
    full = damage_correlation(np.exp(response), sd, np.exp(capacity), beta)
    return {name: shaking * rho for name, rho in full.items()}
