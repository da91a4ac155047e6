"""What the shaking at its sites means for a group, for analyses that need more than the ``closed`` bits.

A group's sites are those of `limits.sites_of`, and `Model.levels` has an entry for each. A pipe has one for
each of its parts, and any other component has one. Given the levels, sites act independently, and a component
works if none of its sites closes it. A ``level`` has sites on its first axis, and any further axes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from netrisk.arrays import Floats, Ints, offsets
from netrisk.engine.random import key_of
from netrisk.engine.repairs import Exposed, RepairSampler
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.model.assets.group import Group
from netrisk.model.limits import LEAST_BETA
from netrisk.model.model import Model

_REPAIRS_PURPOSE = 0x70697065


class Expected(NamedTuple):
    """Mean numbers of damages. ``cutting`` is the repairs or the breaks, as the model's ``cuts`` says."""

    repairs: Floats
    leaks: Floats
    breaks: Floats
    cutting: Floats


def is_pipes(group: Group) -> bool:
    """Whether the group's damage is Poisson."""
    return isinstance(group.curves, PipeCurves)


def site_owners(group: Group) -> Ints:
    """The component of each site, counted within the group. It never falls, and skips none."""
    return group.curves.parts.pipe if isinstance(group.curves, PipeCurves) else np.arange(len(group))


def expected_damage(group: Group, level: Floats, sites: Ints | slice = slice(None)) -> Expected:
    """On each part of a group of pipes, or on some of its ``sites``."""
    curves = group.curves
    assert isinstance(curves, PipeCurves)
    repairs = (curves.rate(level).T * curves.exposure_km[sites]).T
    breaks = repairs * curves.break_share
    return Expected(repairs, repairs - breaks, breaks, repairs * curves.cutting_share)


def log_survival(group: Group, level: Floats, sites: Ints | slice = slice(None)) -> Floats:
    """For any group, ln of the chance that each site, or each of some ``sites``, closes nothing."""
    curves = group.curves
    if isinstance(curves, PipeCurves):
        return -expected_damage(group, level, sites).cutting
    median, beta = curves.median[sites, curves.closes :], curves.beta[sites, curves.closes :]
    with np.errstate(invalid="ignore"):
        margin = (median - np.asarray(level).T[..., None]) / np.maximum(beta, LEAST_BETA)
    return np.asarray(special.log_ndtr(np.where(np.isnan(margin), np.inf, margin).min(axis=-1)).T)


def repair_samplers(model: Model) -> list[RepairSampler]:
    """One for each pipe group. In a tally, ``sampler.draw(block.span, block.closed)`` gives the damage."""
    samplers = []
    for group, at in zip(model.inventory.groups, model.levels, strict=True):
        if isinstance(curves := group.curves, PipeCurves):
            starts = offsets(curves.parts.pipe, len(group))
            parts = Exposed(starts, curves.exposure_km, at.median, at.event_row, at.tau, at.site_row, at.phi)
            key = key_of(model.seed, _REPAIRS_PURPOSE)
            damage = curves.rate, curves.break_share, curves.cuts == "repairs"
            samplers.append(RepairSampler(model.field, model.key, key, group.first, parts, *damage))
    return samplers
