"""How heavy the damage is, where a report says only whether an asset has failed."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from netrisk.analysis.loss.assets import Portfolio, stacked
from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine.blocks import Span
from netrisk.engine.field import Field
from netrisk.engine.lanes import LANES
from netrisk.engine.sampler import field_values
from netrisk.model import limits
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.model import Model

_PURPOSE = 0x6C6F7373


@dataclass(frozen=True)
class Reported:
    """Assets known to have failed or not. Their capacity is drawn from the part that agrees with that."""

    field: Field
    key: int
    assets: Ints
    at: LogIntensity
    median: Floats
    beta: Floats
    closes: Ints
    side: Floats
    """1 for an asset that failed, and -1 for one that did not."""

    @classmethod
    def of(cls, model: Model, portfolio: Portfolio) -> "Reported | None":
        """None if no asset with several states is known."""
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
        levels = LogIntensity(
            *(np.concatenate([getattr(at, name)[rows] for _, at, rows in found]) for name in names)
        )
        none = np.empty((0, states))
        median = stacked([none, *(group.curves.median[rows] for group, _, rows in found)], np.inf)
        beta = stacked([none, *(group.curves.beta[rows] for group, _, rows in found)]).clip(limits.LEAST_BETA)
        side = np.where(model.must_fail[assets], 1.0, -1.0)
        return cls(model.field, model.key, assets, levels, median, beta, portfolio.closes[assets], side)

    def reached(self, word: Span) -> Bits:
        """For each asset and state, the trials of this word in which it is reached."""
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
        draws = np.random.default_rng([int(self.key) % 2**64, _PURPOSE, word.first_word])
        drawn = log_p[np.arange(len(level)), self.closes] - draws.exponential(size=level.shape)
        passed = (drawn[:, None] < log_p) == (side > 0)
        return np.ascontiguousarray(np.packbits(passed, axis=-1, bitorder="little")).view(np.uint64)[..., 0]
