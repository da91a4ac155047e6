"""The loss in the run's own trials, under any correlation, records and reports."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.analysis.base import Block
from netrisk.analysis.loss.assets import Portfolio
from netrisk.analysis.loss.distribution import Distribution, Outcome, common_step, tail_weights
from netrisk.analysis.loss.repairs import Priced, RepairCosts
from netrisk.analysis.loss.reported import Reported
from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span, Sums, spans
from netrisk.engine.lanes import LANES
from netrisk.engine.sampler import Sampler
from netrisk.errors import InputError
from netrisk.execution.runner import Runner
from netrisk.model import limits
from netrisk.model.model import DamageSource, Model

_STEPS, _STEPS_WITH_REPAIRS = 1 << 16, 1 << 18
_NO_REPAIRS = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True)
class LossTally:
    """Histograms of the failures and of the loss, and how often each asset reaches each state."""

    others: Sampler | None
    """Draws the states other than the one at which an asset fails, which the block has."""
    reported: Reported | None
    closes: Ints
    increments: Floats
    step: float
    rounding: float
    repairs: RepairCosts | None
    greatest: float
    """The loss at the last step."""

    @classmethod
    def of(
        cls, model: Model, portfolio: Portfolio, repairs: RepairCosts | None, steps: int | None
    ) -> "LossTally":
        """On the model's field and key, and so on its earthquakes and capacities."""
        count, states = portfolio.costs.shape
        parts = [
            limits.state_limits(
                group, at, k, (np.arange(len(group)) + group.first) * states + k, count * states
            )
            for group, at in zip(model.inventory.groups, model.levels, strict=True)
            for k in range(len(group.curves.states))
            if k != group.curves.closes
        ]
        if parts and model.replay:
            raise InputError(
                "Replayed states do not say how heavy the damage is. Use one damage state for [loss]."
            )
        others = Sampler(model.field, limits.joined(parts, count * states), model.key) if parts else None
        costs, greatest = portfolio.costs, float(portfolio.costs.max(axis=1).sum())
        if repairs:
            costs, greatest = np.hstack([costs, repairs.prices]), greatest + repairs.ceiling
        even = greatest / (steps or (_STEPS_WITH_REPAIRS if repairs else _STEPS))
        common = common_step(costs, even)
        step = common or even
        reported = Reported.of(model, portfolio) if parts else None
        rounding = 0.0 if common else step / 2
        return cls(
            others, reported, portfolio.closes, portfolio.increments, step, rounding, repairs, greatest
        )

    def reached(self, block: Block) -> Bits:
        """A row for each state of each asset, set in the trials where it is reached."""
        if self.others is None:
            return block.closed
        rows = self.others.draw(block.span).reshape(*self.increments.shape, -1)
        if self.reported:
            for column, word in enumerate(
                spans(block.span.start + block.span.trials, LANES, block.span.start)
            ):
                rows[self.reported.assets, :, column] = self.reported.reached(word)
        for k in range(rows.shape[1]):
            rows[self.closes >= k, k] |= block.closed[self.closes >= k]
            rows[self.closes <= k, k] &= block.closed[self.closes <= k]
        return rows.reshape(self.increments.size, -1)

    def losses(self, reached: Bits, block: Block) -> tuple[Floats, Ints, Priced]:
        """Each trial's loss, the step nearest to it, and the repairs that are part of it."""
        priced = trial, _, cost = self.repairs.draw(block) if self.repairs else _NO_REPAIRS
        loss = bits.weighted_sum(reached, self.increments.ravel(), block.span)
        loss = loss + np.bincount(trial, cost, len(loss))
        return loss, np.rint(loss / self.step).clip(0, self._last).astype(np.int64), priced

    @property
    def _last(self) -> int:
        return int(self.greatest / self.step) + 1

    def __call__(self, block: Block) -> Sums:
        reached, count = self.reached(block), len(self.closes)
        loss, step, (_, pipe, cost) = self.losses(reached, block)
        failed = np.rint(bits.weighted_sum(block.closed, np.ones(count), block.span)).astype(np.int64)
        return {
            "failures": np.bincount(failed, minlength=count + 1),
            "total": np.bincount(step, minlength=self._last + 1),
            "repairs": np.bincount(pipe, cost, count).astype(float),
            "moments": np.array([[x.sum(), x @ x] for x in (failed.astype(float), loss)]),
            "reached": bits.count(reached, block.span),
        }

    def outcome(self, sums: Sums, trials: int) -> Outcome:
        """From the sums over all trials."""
        if self.repairs and (beyond := sums["total"][-1]):
            notes.warn(
                f"In {beyond:,} trials the loss passed {self.greatest:.3g}, and counts as that in the PML "
                "and the tail mean. Check the scatter of the shaking."
            )
        failures, total = (
            (mean, math.sqrt(max(square - mean**2, 0)))
            for mean, square in (sums["moments"] / trials).tolist()
        )
        return Outcome(
            Distribution(sums["failures"] / trials, 1.0, *failures),
            Distribution(sums["total"] / trials, self.step, *total, self.rounding),
            sums["reached"].reshape(self.increments.shape) / trials,
        )

    def tail_losses(
        self, model: Model, total: Distribution, level: float, trials: int, runner: Runner
    ) -> Floats:
        """Each asset's mean loss in the worst ``1 - level`` of the trials, from a second pass over them."""
        name = f"loss tail {hashlib.sha256(total.p.tobytes()).hexdigest()[:12]}"
        task = _Tail(model.damage, self, tail_weights(total, level))
        sums = runner.run(name, task, trials, max(model.damage.size, 1))
        losses = (sums["hits"].reshape(self.increments.shape) * self.increments).sum(axis=1) + sums["repairs"]
        return np.asarray(losses / (trials * (1 - level)))


@dataclass(frozen=True)
class _Tail:
    damage: DamageSource
    tally: LossTally
    weights: Floats

    def __call__(self, span: Span) -> Sums:
        block = Block(span, self.damage.draw(span))
        reached = self.tally.reached(block)
        _, step, (trial, pipe, cost) = self.tally.losses(reached, block)
        weights, hits = np.zeros(span.words * LANES), np.zeros(len(reached))
        weights[: span.trials] = self.weights[step]
        for weight in np.unique(weights[weights > 0]):
            chosen = np.packbits(weights == weight, bitorder="little").view(np.uint64)
            hits += weight * bits.count(reached & chosen, span)
        return {
            "hits": hits,
            "repairs": np.bincount(pipe, cost * weights[trial], len(block.closed)).astype(float),
        }
