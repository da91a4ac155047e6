"""Pipes that cost something for each leak and break."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine.blocks import Span
from netrisk.engine.lanes import LANES
from netrisk.model.damage.poisson import PipeRepairs, PoissonMode
from netrisk.model.model import Model
from netrisk.model.trials import Trials

Priced: TypeAlias = tuple[Ints, Ints, Floats]
"""The trial, the component and the cost, for each pipe and trial with any damage."""

_REACH = 5.0  # Standard deviations, of the shaking and then of the number of repairs.


@dataclass(frozen=True)
class RepairCosts:
    """The repairs are those of the run's other analyses, so they agree with which pipes are cut."""

    damage: PipeRepairs
    prices: Floats
    """For each component, the cost of a leak and of a break."""
    ceiling: float
    """A total that practically no trial passes. The number of repairs has no true limit."""

    @classmethod
    def of(cls, model: Model, repair_cost: float | str, break_cost: float | str | None) -> "RepairCosts":
        """Without a ``break_cost``, a break costs what a leak does."""
        prices, most = np.zeros((len(model.inventory), 2)), model.must_fail.astype(float)
        x = model.source.sampler.field_values(Span(0, LANES)).mean(axis=1)
        for group, pipes, at in model.modes(PoissonMode):
            prices[group.rows] = group.features.numbers("repair_cost", repair_cost, 0)[:, None]
            if break_cost is not None:
                prices[group.rows, 1] = group.features.numbers("break_cost", break_cost, 0)
            centre = at.median + at.tau * x[at.event_row] + at.phi * x[at.site_row]
            most[group.rows] += np.bincount(
                pipes.pipe, pipes.repairs_at(centre + _REACH * np.hypot(at.tau, at.phi))
            )
        dear = prices.max(axis=1)
        return cls(
            model.pipe_repairs, prices, most @ dear + _REACH * (math.sqrt(most @ dear**2) + 2 * dear.max())
        )

    def draw(self, block: Trials) -> Priced:
        """The repairs of these trials."""
        found = [self.damage.draw(word) for word in block.words()]
        trial = np.concatenate([one.trial + column * LANES for column, one in enumerate(found)])
        _, pipe, leaks, breaks = map(np.concatenate, zip(*found, strict=True))
        return trial, pipe, leaks * self.prices[pipe, 0] + breaks * self.prices[pipe, 1]
