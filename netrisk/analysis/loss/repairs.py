"""Pipes that cost something for each leak and break."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from netrisk.analysis.base import Block
from netrisk.arrays import Floats, Ints
from netrisk.engine.blocks import Span
from netrisk.engine.lanes import LANES
from netrisk.engine.repairs import RepairSampler
from netrisk.engine.sampler import field_values
from netrisk.errors import InputError
from netrisk.model.exposure import expected_damage, is_pipes, repair_samplers, site_owners
from netrisk.model.model import Model

Priced: TypeAlias = tuple[Ints, Ints, Floats]
"""The trial, the component and the cost, for each pipe and trial with any damage."""

_REACH = 5.0  # Standard deviations, of the shaking and then of the number of repairs.


@dataclass(frozen=True)
class RepairCosts:
    """The repairs are those of the run's other analyses, so they agree with which pipes are cut."""

    samplers: list[RepairSampler]
    prices: Floats
    """For each component, the cost of a leak and of a break."""
    ceiling: float
    """A total that practically no trial passes. The number of repairs has no true limit."""

    @classmethod
    def of(cls, model: Model, repair_cost: float | str, break_cost: float | str | None) -> "RepairCosts":
        """Without a ``break_cost``, a break costs what a leak does."""
        if not (samplers := repair_samplers(model)):
            raise InputError("`repair_cost` is for pipes, and no components have a pipe model. Remove it.")
        if model.replay:
            raise InputError(
                "Replayed states do not say how many repairs a pipe needs. Remove `repair_cost`."
            )
        prices, most = np.zeros((len(model.inventory), 2)), model.must_fail.astype(float)
        x = field_values(model.field, model.key, Span(0, LANES)).mean(axis=1)
        for group, at in zip(model.inventory.groups, model.levels, strict=True):
            if is_pipes(group):
                prices[group.rows] = group.features.numbers("repair_cost", repair_cost, 0)[:, None]
                if break_cost is not None:
                    prices[group.rows, 1] = group.features.numbers("break_cost", break_cost, 0)
                centre = at.median + at.tau * x[at.event_row] + at.phi * x[at.site_row]
                repairs = expected_damage(group, centre + _REACH * np.hypot(at.tau, at.phi)).repairs
                most[group.rows] += np.bincount(site_owners(group), repairs)
        dear = prices.max(axis=1)
        return cls(samplers, prices, most @ dear + _REACH * (math.sqrt(most @ dear**2) + 2 * dear.max()))

    def draw(self, block: Block) -> Priced:
        """The repairs of these trials."""
        found = (sampler.draw(block.span, block.closed) for sampler in self.samplers)
        trial, pipe, leaks, breaks = map(np.concatenate, zip(*found, strict=True))
        return trial, pipe, leaks * self.prices[pipe, 0] + breaks * self.prices[pipe, 1]
