"""Each component's chance of failing, from the mean and variance of the shaking at its sites."""

from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Floats, Ints, offsets
from netrisk.hazard.correlation import Full
from netrisk.hazard.shaking import Hazard
from netrisk.hazard.stations import positions_km
from netrisk.model.assets.group import Group
from netrisk.model.demand.conditioning import Posterior
from netrisk.model.model import Model

_PARTNERS = 8


@dataclass(frozen=True)
class ConditionalDamage:
    """One group's sites, with their shaking before any report but after any station records."""

    group: Group
    sites: slice
    """Its part of an array with a value for each site of the inventory."""
    starts: Ints
    """Where each component's sites start, within the group."""
    mean: Floats
    variance: Floats
    apart: Floats
    """The variance that a part of a pipe does not share with the pipe's other parts."""

    @classmethod
    def all_of(cls, model: Model) -> list["ConditionalDamage"]:
        """One for each group."""
        found, first = [], 0
        for group in model.inventory.groups:
            mean, sd = model.demand.prior_marginals(group.sites)
            starts = offsets(group.mode.owner, len(group))
            within = _correlation_within(model.demand.hazard, group, starts)
            apart = model.demand.at[group.sites].phi ** 2 * (1 - within)
            found.append(cls(group, slice(first, first + len(mean)), starts, mean, sd**2, apart))
            first += len(mean)
        return found

    def chances(self, mean: Floats, variance: Floats) -> Floats:
        """For each component, given these moments of the level at each site."""
        return self.group.mode.probabilities(mean, variance, self.apart)

    def site_chances(self) -> Floats:
        """The prior chance that each site closes its component."""
        return self.group.mode.probabilities(self.mean, self.variance)


def _correlation_within(hazard: Hazard | None, group: Group, starts: Ints) -> Floats:
    """The mean correlation of each site's ε with that of its component's other sites, or of a few of them."""
    wanted, owner = group.sites, group.mode.owner
    count, mean = np.diff(starts)[owner], np.ones(len(owner))
    if not len(rows := np.flatnonzero(count > 1)) or hazard is None or wanted.measure is None:
        return mean
    prior = Posterior.of(hazard, wanted.measure)
    if not prior.is_spatial:
        mean[rows] = isinstance(prior.correlation, Full)
        return mean
    xyz_km, first, count = positions_km(wanted.features), starts[owner[rows]], count[rows]
    shares = (np.arange(_PARTNERS) + 0.5) / _PARTNERS
    partners = (first + (rows - first + 1 + (share * (count - 1)).astype(int)) % count for share in shares)
    between = [prior.between(np.linalg.norm(xyz_km[rows] - xyz_km[other], axis=1)) for other in partners]
    mean[rows] = np.mean(between, axis=0)
    return mean


def prior_chances(exposures: list[ConditionalDamage]) -> Floats:
    """For each component of the inventory, before any report."""
    return np.concatenate([one.chances(one.mean, one.variance) for one in exposures])
