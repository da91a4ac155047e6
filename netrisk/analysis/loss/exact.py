"""The paper's model: convolve the assets given the shared response, then integrate over the response."""

import math

import numpy as np

from netrisk.analysis.loss.distribution import Distribution, Outcome, common_step
from netrisk.analysis.loss.factor import OneFactor, state_chances
from netrisk.arrays import Floats, Ints
from netrisk.engine.convolution import LatticeSum

_LEAST_STEPS = 4096
_BOUND_FAILS = 1e-6


class _Mixture:
    """A sum of costs, gathered over the nodes of the quadrature."""

    def __init__(self, costs: Floats, steps: int | None = None) -> None:
        steps = steps or max(_LEAST_STEPS, 2 * len(costs))
        self.costs = np.column_stack([np.zeros(len(costs)), costs])
        common = common_step(costs, 2 * steps)
        self.step = common or float(costs.max(axis=1).sum()) / steps
        self.sum = LatticeSum(np.rint(self.costs / self.step) if common else self.costs / self.step)
        # Rounding errors are independent, have mean 0 and span one step, so Hoeffding's inequality holds.
        worst = min(len(costs), math.sqrt(len(costs) * math.log(2 / _BOUND_FAILS) / 2))
        self._rounding = 0.0 if common else worst * self.step
        self._p, self._squares = np.zeros(self.sum.length), self.costs**2
        self._moments: list[tuple[float, float, float]] = []
        self.windows: list[slice] = []

    def add(self, weight: float, chances: Floats) -> None:
        low, p = self.sum.distribution(chances)
        self.windows.append(slice(low, low + len(p)))
        self._p[self.windows[-1]] += weight * p
        means = np.einsum("ik,ik->i", chances, self.costs)
        self._moments.append((weight, means.sum(), np.vdot(chances, self._squares) - means @ means))

    def distribution(self) -> Distribution:
        weight, means, variances = np.array(self._moments).T
        mean = float(weight @ means)
        sd = math.sqrt(max(weight @ (variances + (means - mean) ** 2), 0))
        return Distribution(self._p / self._p.sum(), self.step, mean, sd, self._rounding)


class ExactLoss:
    """Asset ``i`` costs ``costs[i, k]`` in state ``k``, and counts as failed from state ``closes[i]``."""

    def __init__(self, assets: OneFactor, costs: Floats, closes: Ints, steps: int | None = None) -> None:
        self._assets, self._total = assets, _Mixture(costs, steps)
        failures, reached = _Mixture(np.ones((len(costs), 1))), np.zeros(costs.shape)
        closing = np.arange(len(costs)) * costs.shape[1] + closes
        for z, weight in assets.nodes:
            given = assets.reached(z)
            reached += weight * given
            failures.add(weight, state_chances(given.take(closing)[:, None]))
            self._total.add(weight, state_chances(given))
        self.outcome = Outcome(failures.distribution(), self._total.distribution(), reached.clip(0, 1))

    def tail_losses(self, level: float) -> Floats:
        """Each asset's mean loss in the worst ``1 - level`` of outcomes. They add up to the tail mean."""
        total, tail = self._total, self.outcome.total.tail_weights(level)
        losses = np.zeros(len(total.costs))
        for (z, weight), window in zip(self._assets.nodes, total.windows, strict=True):
            if not tail[window].any():
                continue
            chances = state_chances(self._assets.reached(z))
            if tail[window].min() == 1:
                losses += weight * np.einsum("ik,ik->i", chances, total.costs)
            else:
                total.sum.distribution(chances)
                losses += weight * total.step * total.sum.contributions(tail[window])
        return losses / (1 - level)
