"""The loss in the run's own trials, under any correlation, records and reports."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from netrisk.analysis import limits
from netrisk.analysis.base import Block
from netrisk.analysis.earthquakes import Levels
from netrisk.analysis.loss.assets import Portfolio, stacked
from netrisk.analysis.loss.distribution import Distribution, Outcome, common_step
from netrisk.analysis.model import DamageSource, Model
from netrisk.analysis.running import Runner
from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span, Sums, spans
from netrisk.engine.field import Field
from netrisk.engine.lanes import LANES
from netrisk.engine.sampler import Sampler, field_values
from netrisk.errors import InputError

_STEPS = 1 << 16
_REPORTED_PURPOSE = 0x6C6F7373


@dataclass(frozen=True)
class _Reported:
    """Assets known to have failed or not. Their capacity is drawn from the part that agrees with that."""

    field: Field
    key: int
    assets: Ints
    at: Levels
    median: Floats
    beta: Floats
    closes: Ints
    side: Floats
    """1 for an asset that failed, and -1 for one that did not."""

    def reached(self, word: Span) -> Bits:
        x, at = field_values(self.field, self.key, Span(word.start, LANES)), self.at
        level = at.median[:, None] + at.tau[:, None] * x[at.event_row] + at.phi[:, None] * x[at.site_row]
        score = np.nan_to_num(
            (level[:, None] - self.median[..., None]) / self.beta[..., None],
            nan=-1e9,
            posinf=1e9,
            neginf=-1e9,
        )
        score = np.maximum.accumulate(score[:, ::-1], axis=1)[:, ::-1]
        side = self.side[:, None, None]
        log_p = special.log_ndtr(side * score)
        draws = np.random.default_rng([int(self.key) % 2**64, _REPORTED_PURPOSE, word.first_word])
        drawn = log_p[np.arange(len(level)), self.closes] - draws.exponential(size=level.shape)
        passed = (drawn[:, None] < log_p) == (side > 0)
        return np.ascontiguousarray(np.packbits(passed, axis=-1, bitorder="little")).view(np.uint64)[..., 0]


@dataclass(frozen=True)
class LossTally:
    """Histograms of the failures and of the loss, and how often each asset reaches each state."""

    others: Sampler | None
    """Draws the states other than the one at which an asset fails, which the block has."""
    reported: _Reported | None
    closes: Ints
    increments: Floats
    step: float
    rounding: float

    @classmethod
    def of(cls, model: Model, portfolio: Portfolio, steps: int | None) -> "LossTally":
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
        common = common_step(portfolio.costs, steps or _STEPS)
        step = common or float(portfolio.costs.max(axis=1).sum()) / (steps or _STEPS)
        reported = _reported(model, portfolio) if parts else None
        return cls(
            others, reported, portfolio.closes, portfolio.increments, step, 0.0 if common else step / 2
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

    def losses(self, reached: Bits, span: Span) -> tuple[Floats, Ints]:
        """Each trial's loss, and the step nearest to it."""
        loss = bits.weighted_sum(reached, self.increments.ravel(), span)
        return loss, np.rint(loss / self.step).astype(np.int64)

    def __call__(self, block: Block) -> Sums:
        reached, count = self.reached(block), len(self.closes)
        loss, step = self.losses(reached, block.span)
        failed = np.rint(bits.weighted_sum(block.closed, np.ones(count), block.span)).astype(np.int64)
        return {
            "failures": np.bincount(failed, minlength=count + 1),
            "total": np.bincount(step, minlength=int(self.increments.clip(0).sum() / self.step) + 2),
            "moments": np.array([[x.sum(), x @ x] for x in (failed.astype(float), loss)]),
            "reached": bits.count(reached, block.span),
        }

    def outcome(self, sums: Sums, trials: int) -> Outcome:
        """From the sums over all trials."""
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
        task = _Tail(model.damage, self, total.tail_weights(level))
        hits = runner.run(name, task, trials, max(model.damage.size, 1))["hits"].reshape(
            self.increments.shape
        )
        return np.asarray((hits * self.increments).sum(axis=1) / (trials * (1 - level)))


@dataclass(frozen=True)
class _Tail:
    damage: DamageSource
    tally: LossTally
    weights: Floats

    def __call__(self, span: Span) -> Sums:
        reached = self.tally.reached(Block(span, self.damage.draw(span)))
        weights, hits = np.zeros(span.words * LANES), np.zeros(len(reached))
        weights[: span.trials] = self.weights[self.tally.losses(reached, span)[1]]
        for weight in np.unique(weights[weights > 0]):
            chosen = np.packbits(weights == weight, bitorder="little").view(np.uint64)
            hits += weight * bits.count(reached & chosen, span)
        return {"hits": hits}


def _reported(model: Model, portfolio: Portfolio) -> _Reported | None:
    known, states = model.must_fail | ~model.can_fail, portfolio.costs.shape[1]
    found = [
        (group, at, rows)
        for group, at in zip(model.inventory.groups, model.levels, strict=True)
        if len(group.curves.states) > 1
        and len(rows := np.flatnonzero(known[group.rows] & np.isfinite(at.median)))
    ]
    if not found:
        return None
    assets = np.concatenate([group.first + rows for group, _, rows in found])
    names = ("median", "tau", "phi", "event_row", "site_row")
    levels = Levels(*(np.concatenate([getattr(at, name)[rows] for _, at, rows in found]) for name in names))
    none = np.empty((0, states))
    median = stacked([none, *(group.curves.median[rows] for group, _, rows in found)], np.inf)
    beta = stacked([none, *(group.curves.beta[rows] for group, _, rows in found)]).clip(limits.LEAST_BETA)
    side = np.where(model.must_fail[assets], 1.0, -1.0)
    return _Reported(model.field, model.key, assets, levels, median, beta, portfolio.closes[assets], side)
