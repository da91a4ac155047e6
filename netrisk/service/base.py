"""What a service is: a rule that turns the state of the components into who is served."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from netrisk.arrays import Bits, Flags, Floats, Ints, offsets
from netrisk.engine import bits
from netrisk.engine.blocks import BUNDLE, Span
from netrisk.engine.cut_sets import WIDEST
from netrisk.engine.lanes import LANES
from netrisk.engine.restoration import Closed, Returns
from netrisk.model.trials import Trials


@dataclass(frozen=True, kw_only=True, eq=False)
class Service(ABC):
    """A new service needs only `evaluate`. The other methods follow from it; reachability does them faster.

    A *row* is one node of the reliability graph, or several that always share their fate. A service goes to
    other machines, so it holds arrays and no tables.
    """

    monotone: ClassVar[bool] = True
    """Whether a further failure never helps."""

    row: Ints
    """The row of each node."""
    shares: Floats = field(default_factory=lambda: np.empty(0))
    """Each row's part of the whole service, which `Supply` fills in from the targets."""

    @abstractmethod
    def evaluate(self, trials: Trials) -> Bits:
        """For each row, the trials in which it is served."""

    def served(self, trials: Trials) -> Bits:
        """`evaluate`, once for all the analyses of a block."""
        return trials.once(self, lambda: self.evaluate(trials))

    def lost(self, trials: Trials) -> Floats:
        """The share of the service that each trial loses."""
        return trials.total(~self.served(trials), self.shares)

    @property
    def size(self) -> int:
        """A measure of what one trial costs."""
        return len(self.row)

    def depends_on(self, components: int) -> Flags:
        """Which of so many components can matter at all."""
        return np.ones(components, bool)

    def gains(self, trials: Trials, counted: Bits | None = None) -> Floats:
        """For each component, the `Trials.moments` of the service regained if it alone worked, as two rows.

        With ``counted``, a component's gain counts only in the trials that are set there.
        """
        lost, sums = self.lost(trials), np.zeros((2, len(trials.closed)))
        failed = trials.closed if counted is None else trials.closed & counted
        for component in np.flatnonzero(trials.count(failed)):
            closed = trials.closed.copy()
            closed[component] &= ~failed[component]
            sums[:, component] = trials.moments(lost - self.lost(replace(trials, closed=closed)))
        return sums

    def candidate_cut_sets(self, trials: Trials, most: int) -> Ints:
        """Up to ``most`` sets of components whose failure loses some service, as rows padded with -1.

        Each trial picks one target that it loses, and repairs every failure that this loss does not need.
        """
        closed, targets = trials.closed.copy(), self.shares > 0
        lost = bits.unpack(~self.served(trials)[targets], trials.span)
        turn = np.where(lost, np.indices(lost.shape).sum(axis=0) % len(lost), len(lost))
        picked = bits.pack(lost & (turn == turn.min(axis=0)), closed.shape[1])

        def losing() -> Bits:
            served = self.evaluate(replace(trials, closed=closed))[targets]
            return np.asarray(np.bitwise_or.reduce(picked & ~served))

        closed &= losing()
        for component in np.flatnonzero(trials.count(closed)):
            failed, closed[component] = closed[component].copy(), 0
            closed[component] = failed & ~losing()
        sets = (np.flatnonzero(trial) for trial in bits.unpack(closed, trials.span).T)
        small = [one for one in sets if 0 < len(one) <= WIDEST]
        padded = [np.pad(one, (0, WIDEST - len(one)), constant_values=-1) for one in small]
        return np.array(padded[:most], np.int64).reshape(-1, WIDEST)

    def returns(self, block: Trials, column: int, lost: Bits, closed: Closed) -> Returns:
        """For one word of a block, the day when each ``lost`` row is back, as the ``closed`` reopen."""
        starts, count = closed.starts, np.diff(closed.starts)
        trial, word = np.repeat(np.arange(len(count)), count), list(block.words())[column]
        order, bit = np.lexsort((closed.days, trial)), np.uint64(1) << trial.astype(np.uint64)
        states, waiting = np.zeros((len(block.closed), BUNDLE), np.uint64), lost.copy()
        np.bitwise_or.at(states[:, 0], closed.component, word.closed[closed.component, 0] & bit)
        day, back = np.zeros(len(count)), np.zeros((len(lost), len(count)))
        for turn in range(count.max(initial=0) + 1):  # Each reopens one more component in every trial.
            now = waiting & self.evaluate(replace(word, closed=states))[:, 0]
            back, waiting = np.where(bits.unpack(now[:, None], word.span), day, back), waiting & ~now
            entry = order[starts[:-1][count > turn] + turn]
            np.bitwise_and.at(states[:, 0], closed.component[entry], ~bit[entry])
            day[count > turn] = closed.days[entry]
        row, trial = np.nonzero(bits.unpack(lost[:, None], word.span))
        order, none = np.lexsort((back[row, trial], trial)), np.zeros(len(row), np.int32)
        rows, days = row[order].astype(np.int32), back[row, trial][order]
        return Returns(offsets(trial, LANES), rows, days, none - 1, none)


def extremes(evaluate: Callable[[Trials], Bits], can_fail: Flags) -> tuple[Flags, Flags]:
    """Which rows are set when nothing has failed, and when everything has that can."""
    closed = np.zeros((len(can_fail), BUNDLE), np.uint64)
    closed[can_fail, 0] = 2
    intact, ruined = bits.unpack(evaluate(Trials.of(closed)), Span(0, 2)).T
    return intact, ruined
