"""One block of the repair model: damage, the crews' work, and the days on which supply is back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrisk.analysis.outage.crews import Crews
from netrisk.analysis.outage.structures import Closure, Reopening
from netrisk.arrays import Bits, Flags, Floats, Ints, offsets
from netrisk.engine.blocks import Sums
from netrisk.engine.crews import Backlog, schedule
from netrisk.engine.lanes import LANES
from netrisk.engine.repairs import Repairs
from netrisk.engine.restoration import Closed, Returns, fold_returns
from netrisk.estimates import histograms
from netrisk.model.damage.poisson import PipeRepairs
from netrisk.model.trials import Trials
from netrisk.service.base import Service
from netrisk.service.reachability import Reachability

TOTALS = ("mean_days", "days_to_full_supply", "days_of_repairs")
_LEAST_SHARE = 1e-12  # So that a pipe to nodes with no demand still goes before one that only closes a loop.
_ROUNDING = 9  # Decimals of a day: ten jobs of a tenth end on day 1, and not just after it.


class Word(NamedTuple):
    """Up to 64 ``trials``, which are one ``column`` of a ``block``, and the rows that they have ``lost``."""

    trials: Trials
    block: Trials
    column: int
    lost: Bits


@dataclass(frozen=True)
class RepairTally:
    """Scratch memory is one word's."""

    service: Service
    structures: list[Reopening]
    repairs: PipeRepairs
    crews: Crews | None
    supplied: Flags
    """For each row of the service, whether the intact network supplies it."""
    edges_d: Floats

    def __call__(self, block: Trials) -> Sums:
        bins = len(self.edges_d)
        rows, totals = np.zeros((len(self.service.shares), bins, 2)), np.zeros((len(TOTALS), bins, 2))
        curve = np.zeros((bins - 1, histograms.SHARE_BINS + 1, 2))
        total_squares, curve_squares = np.zeros(len(TOTALS)), np.zeros(bins - 1)
        for word in self.words(block):
            returns, done_d = self.restore(word)
            back = np.zeros((word.trials.span.trials, bins))
            fold_returns(returns, self.edges_d, self.service.shares, rows, back)
            out = back[:, :0:-1].cumsum(axis=1)[:, ::-1]
            histograms.add(curve, histograms.share_bins(out), out)
            curve_squares += (out**2).sum(axis=0)
            each = np.column_stack([*self._whole_network(returns, word.trials.span.trials), done_d])
            histograms.add(totals, np.searchsorted(self.edges_d, each), each)
            total_squares += (each**2).sum(axis=0)
        squares = {"curve_squares": curve_squares, "total_squares": total_squares}
        return {"hubs": rows, "curve": curve, "totals": totals, **squares}

    def words(self, block: Trials) -> Iterator[Word]:
        """The block's trials, 64 at a time."""
        lost = np.where(self.supplied, (~self.service.served(block) & block.span.mask).T, np.uint64(0))
        return (Word(word, block, column, lost[column]) for column, word in enumerate(block.words()))

    def restore(self, word: Word) -> tuple[Returns, Floats]:
        """When each row is back, and when the last repair of each trial ends."""
        closures = [group.draw(word.trials) for group in self.structures]
        done_d: Floats = np.zeros(word.trials.span.trials)
        if self.crews is not None:
            pipes, done_d = self._repair(self.crews, word, closures)
            closures = [*closures, pipes]
        for trial, _, days in closures:
            np.maximum.at(done_d, trial, days)
        closed, _ = _by_trial(closures, word.trials.span.trials)
        return self.service.returns(word.block, word.column, word.lost, closed), done_d

    def _repair(self, crews: Crews, word: Word, others: list[Closure]) -> tuple[Closure, Floats]:
        damage = self.repairs.draw(word.trials)
        order = self._order(crews, word, damage, others)
        trial, pipe, leaks, breaks = (values[order] for values in damage)
        times = crews.break_d[pipe], crews.leak_d[pipe], crews.leaks_cut[pipe]
        backlog = Backlog(offsets(trial, word.trials.span.trials), breaks, leaks, *times)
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
            closed, source = _by_trial([(damage.trial, pipe, key), *others], word.trials.span.trials)
            assert isinstance(self.service, Reachability)
            tree = self.service.returns(word.block, word.column, word.lost, closed)
            carried = np.empty(len(source))
            carried[source] = self.service.restorer.carried(tree, self.service.shares + _LEAST_SHARE, closed)
            key = -carried[: len(pipe)]
        return order[np.lexsort((key[order], damage.trial[order]))]

    def _whole_network(self, returns: Returns, trials: int) -> tuple[Floats, Floats]:
        """In each trial, the mean days over the targets, and the days of the last that has a weight."""
        trial, last = np.repeat(np.arange(LANES), np.diff(returns.starts)), np.zeros(trials)
        np.maximum.at(last, trial, returns.days * (self.service.shares[returns.supernode] > 0))
        weighted = returns.days * self.service.shares[returns.supernode]
        return np.bincount(trial, weighted, trials).astype(float), last


def _by_trial(closures: list[Closure], trials: int) -> tuple[Closed, Ints]:
    """The closures in order of trial, and where each came from."""
    nothing = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    trial, component, days = map(np.concatenate, zip(nothing, *closures, strict=True))
    order = np.argsort(trial, kind="stable")
    return Closed(offsets(trial, trials), component[order], days[order]), order
