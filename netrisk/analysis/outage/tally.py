"""One block of the repair model: damage, the crews' work, and the day on which each supernode is back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netrisk.analysis.base import Block
from netrisk.analysis.outage.crews import Crews
from netrisk.analysis.outage.structures import Closure, Structures
from netrisk.arrays import Bits, Flags, Floats, Ints, offsets
from netrisk.engine.blocks import Span, Sums
from netrisk.engine.crews import Backlog, schedule
from netrisk.engine.lanes import LANES
from netrisk.engine.repairs import Repairs, RepairSampler
from netrisk.engine.restoration import Closed, Restorer, Returns, fold_returns
from netrisk.estimates import histograms

TOTALS = ("mean_days", "days_to_full_supply", "days_of_repairs")
_LEAST_SHARE = 1e-12  # So that a pipe to nodes with no demand still goes before one that only closes a loop.
_ROUNDING = 9  # Decimals of a day: ten jobs of a tenth end on day 1, and not just after it.


@dataclass(frozen=True)
class Word:
    """Up to 64 trials, with one word of bits for each component, failure set and supernode."""

    span: Span
    closed: Bits
    blocked: Bits
    reached: Bits
    lost: Bits


@dataclass(frozen=True)
class RepairTally:
    """It needs the bits that the connectivity tally leaves in the block. Scratch memory is one word's."""

    restorer: Restorer
    structures: Structures
    samplers: list[RepairSampler]
    crews: Crews | None
    supplied: Flags
    """For each supernode, whether the intact network supplies it."""
    shares: Floats
    """Each supernode's part of the whole service."""
    edges_d: Floats

    def __call__(self, block: Block) -> Sums:
        bins = len(self.edges_d)
        supernodes, totals = np.zeros((len(self.shares), bins, 2)), np.zeros((len(TOTALS), bins, 2))
        curve = np.zeros((bins - 1, histograms.SHARE_BINS + 1, 2))
        total_squares, curve_squares = np.zeros(len(TOTALS)), np.zeros(bins - 1)
        for word in self.words(block):
            returns, done_d = self.restore(word)
            back = np.zeros((word.span.trials, bins))
            fold_returns(returns, self.edges_d, self.shares, supernodes, back)
            out = back[:, :0:-1].cumsum(axis=1)[:, ::-1]
            histograms.add(curve, histograms.share_bins(out), out)
            curve_squares += (out**2).sum(axis=0)
            each = np.column_stack([*self._whole_network(returns, word.span.trials), done_d])
            histograms.add(totals, np.searchsorted(self.edges_d, each), each)
            total_squares += (each**2).sum(axis=0)
        squares = {"curve_squares": curve_squares, "total_squares": total_squares}
        return {"hubs": supernodes, "curve": curve, "totals": totals, **squares}

    def words(self, block: Block) -> Iterator[Word]:
        """The block's trials, 64 at a time."""
        span, arrays = block.span, (block.closed, block.shared["shut"], block.shared["reached"])
        for column, mask in enumerate(span.mask[: span.filled_words]):
            closed, blocked, reached = (np.ascontiguousarray(array[:, column]) for array in arrays)
            own = Span(span.start + column * LANES, min(LANES, span.trials - column * LANES))
            yield Word(own, closed, blocked, reached, np.where(self.supplied, ~reached & mask, np.uint64(0)))

    def restore(self, word: Word) -> tuple[Returns, Floats]:
        """When each supernode is back, and when the last repair of each trial ends."""
        closures = self.structures.draw(word.span, word.closed)
        done_d: Floats = np.zeros(word.span.trials)
        if self.crews is not None:
            pipes, done_d = self._mend(self.crews, word, closures)
            closures = [*closures, pipes]
        for trial, _, days in closures:
            np.maximum.at(done_d, trial, days)
        closed, _ = _by_trial(closures, word.span.trials)
        return self.restorer.returns(word.blocked, word.reached, word.lost, closed), done_d

    def _mend(self, crews: Crews, word: Word, others: list[Closure]) -> tuple[Closure, Floats]:
        drawn = (sampler.draw(word.span, word.closed[:, None]) for sampler in self.samplers)
        damage = Repairs(*map(np.concatenate, zip(*drawn, strict=True)))
        order = self._order(crews, word, damage, others)
        trial, pipe, leaks, breaks = (values[order] for values in damage)
        times = crews.break_d[pipe], crews.leak_d[pipe], crews.leaks_cut[pipe]
        backlog = Backlog(offsets(trial, word.span.trials), breaks, leaks, *times)
        open_d, done_d = schedule(backlog, crews.count, crews.start_d)
        return (trial, pipe, open_d.round(_ROUNDING)), done_d.round(_ROUNDING)

    def _order(self, crews: Crews, word: Word, damage: Repairs, others: list[Closure]) -> Ints:
        pipe = damage.component
        order = np.argsort(damage.trial.astype(np.int64) * len(crews.rank) + crews.rank[pipe])
        if crews.priority not in ("quickest", "reconnect"):
            return order
        key = damage.breaks * crews.break_d[pipe] + damage.leaks * crews.leak_d[pipe] * crews.leaks_cut[pipe]
        if crews.priority == "reconnect":
            # With each pipe's work in place of its day, the search grows a tree of least work.
            closed, source = _by_trial([(damage.trial, pipe, key), *others], word.span.trials)
            tree = self.restorer.returns(word.blocked, word.reached, word.lost, closed)
            carried = np.empty(len(source))
            carried[source] = self.restorer.carried(tree, self.shares + _LEAST_SHARE, closed)
            key = -carried[: len(pipe)]
        return order[np.lexsort((key[order], damage.trial[order]))]

    def _whole_network(self, returns: Returns, trials: int) -> tuple[Floats, Floats]:
        """In each trial, the mean days over the targets, and the days of the last that has a weight."""
        trial, last = np.repeat(np.arange(LANES), np.diff(returns.starts)), np.zeros(trials)
        np.maximum.at(last, trial, returns.days * (self.shares[returns.supernode] > 0))
        return np.bincount(trial, returns.days * self.shares[returns.supernode], trials).astype(float), last


def _by_trial(closures: list[Closure], trials: int) -> tuple[Closed, Ints]:
    """The closures in order of trial, and where each came from."""
    nothing = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    trial, component, days = map(np.concatenate, zip(nothing, *closures, strict=True))
    order = np.argsort(trial, kind="stable")
    return Closed(offsets(trial, trials), component[order], days[order]), order
