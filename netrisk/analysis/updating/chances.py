"""Each component's chance of failing, from the mean and variance of the shaking at its sites."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from netrisk.arrays import Flags, Floats, Ints, offsets
from netrisk.engine.cut_chance import cut_chances
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.hazard.correlation import Full
from netrisk.hazard.stations import positions_km
from netrisk.model import exposure
from netrisk.model.assets.group import Group
from netrisk.model.demand.conditioning import Posterior, marginal_levels
from netrisk.model.limits import LEAST_BETA, sites_of
from netrisk.model.model import Model

_Z = np.linspace(-8, 8, 161)
_WEIGHT = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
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
        for group, at in zip(model.inventory.groups, model.levels, strict=True):
            wanted, starts = sites_of(group), offsets(exposure.site_owners(group), len(group))
            mean, sd = at.median, np.hypot(at.tau, at.phi)
            if model.hazard and model.hazard.stations is not None and wanted.measure:
                mean, sd = marginal_levels(model.hazard, wanted.features, wanted.measure)
            apart = at.phi**2 * (1 - _correlation_within(model, group, starts))
            found.append(cls(group, slice(first, first + len(mean)), starts, mean, sd**2, apart))
            first += len(mean)
        return found

    def chances(self, mean: Floats, variance: Floats) -> Floats:
        """For each component, given these moments of the level at each site.

        The parts of a pipe are taken to be equally correlated, which is exact for one or two.
        """
        own = np.minimum(self.apart, variance)
        return self._chances(self.starts, mean, variance - own, own)

    def site_chances(self) -> Floats:
        """The prior chance that each site closes its component."""
        return self._chances(np.arange(len(self.mean) + 1), self.mean, self.variance, 0 * self.variance)

    def _chances(self, starts: Ints, mean: Floats, shared: Floats, own: Floats) -> Floats:
        curves = self.group.curves
        if isinstance(curves, PipeCurves):
            cutting_km = curves.exposure_km * curves.cutting_share
            return cut_chances(curves.rate, starts, cutting_km, mean, np.sqrt(shared), np.sqrt(own))
        median, beta, single = self.probits(slice(None))
        with np.errstate(invalid="ignore"):
            chances = np.nan_to_num(special.ndtr((mean - median) / np.sqrt(beta**2 + shared)))
        if len(rows := np.flatnonzero(~single)):
            levels = (mean[rows] + np.sqrt(shared[rows]) * z for z in _Z)
            failing = (-np.expm1(exposure.log_survival(self.group, level, rows)) for level in levels)
            chances[rows] = np.minimum(sum(w * p for w, p in zip(_WEIGHT, failing, strict=True)), 1)
        return np.asarray(chances)

    def probits(self, rows: Ints | slice) -> tuple[Floats, Floats, Flags]:
        """The median and beta at which structures close, and whether that one curve says it all."""
        curves = self.group.curves
        median, beta = curves.median[rows, curves.closes :], curves.beta[rows, curves.closes :]
        return median.min(axis=1), np.maximum(beta[:, 0], LEAST_BETA), (beta == beta[:, :1]).all(axis=1)


def _correlation_within(model: Model, group: Group, starts: Ints) -> Floats:
    """The mean correlation of each site's ε with that of its component's other sites, or of a few of them."""
    wanted, owner = sites_of(group), exposure.site_owners(group)
    count, mean = np.diff(starts)[owner], np.ones(len(owner))
    if not len(rows := np.flatnonzero(count > 1)) or model.hazard is None or wanted.measure is None:
        return mean
    prior = Posterior.of(model.hazard, wanted.measure)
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
