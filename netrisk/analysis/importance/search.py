"""Choosing what to strengthen, on one fixed set of trials.

The benefit is not submodular: of two weak bridges in series, neither is worth anything alone. So the greedy
steps weigh whole paths beside single components, and a local search then improves on the result.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from netrisk.analysis.importance.planning_trials import PlanningTrials
from netrisk.arrays import Flags, Floats
from netrisk.engine import bits
from netrisk.engine.candidate_paths import candidate_paths
from netrisk.model.trials import Trials
from netrisk.service.base import Service
from netrisk.service.reachability import Reachability

Choice: TypeAlias = frozenset[int]

_NOTHING: Choice = frozenset()
_NOISE = 1e-12  # Of rounding, in a mean share or relative to a budget.
_STILL_GOOD = 0.8  # A round takes further options while they give this part of its best benefit for the cost.
_SINGLES, _PATHS = 12, 3  # Options in a round: in all, and from each tree.
_PRICES = (0.01, 1.0, 10.0)  # Of the whole budget that is left, in risk.
_MOST_STEPS = 150  # A larger plan grows by several options at a time.
_MOST_ORDERED = 60  # In a larger plan, a step is too small a part for its inner order to matter.
# Work is counted in arcs × trials, and never by the clock, so that one seed gives one plan.
_EXCHANGE_WORK, _WORK_OF_CALL, _CALLS_IN_ROUND = 6e9, 3e5, 12


class Search:
    """Among plans, by their service in the ``planning`` trials. An infinite ``cost`` bars a component."""

    def __init__(self, service: Service, planning: PlanningTrials, cost: Floats) -> None:
        closed, closed_after, span = planning.closed, planning.closed_after, planning.span
        self._service, self._span = service, span
        self._closed, self._after, self._cost = closed, closed_after, cost
        self._p, self._p_after = (bits.count(one, span) / span.trials for one in (closed, closed_after))
        self._useful = service.depends_on(len(closed)) & np.isfinite(cost) & (self._p_after < self._p)
        self._known: dict[bytes, float] = {}
        arcs = len(service.arcs.head) if isinstance(service, Reachability) else service.size
        self._work, self._call = 0.0, arcs * span.trials + _WORK_OF_CALL

    def plan(self, budget: float) -> list[list[int]]:
        """The best choice that was found, as steps in the order in which they are best taken."""
        budget *= 1 + _NOISE
        allowed = self._useful & (self._cost <= budget)
        chosen = frozenset(np.flatnonzero(allowed).tolist())
        if self.cost(chosen) > budget:
            chosen = self._grown(_NOTHING, budget, allowed)
            chosen = self._exchanged(chosen, budget, allowed)
        steps = list(self._steps(_NOTHING, budget, self._flags(chosen)))
        taken = _NOTHING.union(*steps)
        if self.value(chosen) > self.value(taken) + _NOISE:
            steps.append(chosen - taken)
        if len(chosen) > _MOST_ORDERED:
            return [sorted(step) for step in steps]
        return [self._in_order(step, _NOTHING.union(*steps[:number])) for number, step in enumerate(steps)]

    def cost(self, choice: Choice) -> float:
        """Of strengthening these."""
        return float(self._cost[sorted(choice)].sum())

    def value(self, choice: Choice) -> float:
        """The mean service with these strengthened."""
        key = np.packbits(self._flags(choice)).tobytes()
        if key not in self._known:
            self._known[key] = float((self._supplied(choice)[1] * self._service.shares).sum())
        return self._known[key]

    def _in_order(self, step: Choice, done: Choice) -> list[int]:
        """The members of a step, so that a budget which ends inside it buys what it can."""
        order: list[int] = []
        while left := sorted(step - done):
            order.append(max(left, key=lambda one: self._worth(frozenset([one]), done)))
            done |= {order[-1]}
        return order

    def _flags(self, choice: Choice) -> Flags:
        flags = np.zeros(len(self._cost), bool)
        flags[list(choice)] = True
        return flags

    def _supplied(self, choice: Choice) -> tuple[Trials, Floats]:
        """The trials with these strengthened, and how often each row of the service is served in them."""
        self._work += self._call
        closed, rows = self._closed.copy(), list(choice)
        closed[rows] = self._after[rows]
        trials = Trials(self._span, closed)
        return trials, trials.count(self._service.served(trials)) / self._span.trials

    def _worth(self, option: Choice, chosen: Choice) -> float:
        """The benefit of adding an option, for each unit of its cost."""
        benefit = self.value(chosen | option) - self.value(chosen)
        return benefit / max(self.cost(option - chosen), _NOISE) if benefit > _NOISE else 0.0

    def _options(self, chosen: Choice, left: float, allowed: Flags, batch: int = 1) -> dict[Choice, float]:
        """Single components and paths that can be paid for, by falling `_worth`."""
        free = allowed & ~self._flags(chosen) & (self._cost <= left)
        if not free.any():
            return {}
        self._work += _CALLS_IN_ROUND * self._call
        trials, supplied = self._supplied(chosen)
        repaired = np.where(free[:, None], ~self._after, np.uint64(0))
        cost = np.where(free, np.maximum(self._cost, _NOISE), 0.0)
        gain = self._service.gains(trials, repaired)[0] / self._span.trials
        worth = gain / np.maximum(cost, _NOISE)
        best = np.argsort(-worth, kind="stable")[: min(_SINGLES * batch, np.count_nonzero(worth))]
        options = {frozenset([int(one)]): float(worth[one]) for one in best}
        if batch > 1:  # Close ranks often repair the same place, so they go to different batches.
            parts = [best[first::_SINGLES] for first in range(min(_SINGLES, len(best)))]
            parts = [part[np.cumsum(cost[part]) <= left] for part in parts]
            options = {frozenset(part.tolist()): float(gain[part].sum() / cost[part].sum()) for part in parts}
        for path in self._paths(chosen, cost, supplied, left, batch):
            options[path] = self._worth(path, chosen)
        return dict(sorted((item for item in options.items() if item[1] > 0), key=lambda item: -item[1]))

    def _paths(
        self, chosen: Choice, cost: Floats, supplied: Floats, left: float, batch: int
    ) -> Iterator[Choice]:
        """Along the safest paths, and along the best ones when money is weighed against risk.

        A path's risk is the sum of its components' -ln(1 - p). At each price, a component is strengthened
        if that takes off more risk than its part of the money is worth, and the others are left as they are.
        """
        if not isinstance(self._service, Reachability):
            return
        arcs, sets, shares = self._service.arcs, self._service.failure_sets, self._service.shares
        owner = np.repeat(np.arange(len(sets)), np.diff(sets.starts))
        before, after = (-np.log1p(-np.minimum(p, 1 - 1e-6)) for p in (self._p, self._p_after))
        risk = np.where(self._flags(chosen), after, before)
        ways = [(risk, cost)]
        for price in _PRICES:
            paying = np.where(cost > 0, after + price * cost / max(left, _NOISE), np.inf)
            ways.append((np.minimum(risk, paying), np.where(paying < risk, cost, 0.0)))
        survives = np.exp(-np.bincount(owner, risk[sets.members], len(sets)))
        for each, paid in ways:
            length = np.bincount(owner, each[sets.members], len(sets)).astype(float)
            found = candidate_paths(
                arcs, sets, length, survives, shares, supplied, paid, left, _PATHS * batch
            )
            for first in range(0, len(found), batch):
                together = _NOTHING
                for members in found[first : first + batch]:
                    more = together.union(members[paid[members] > 0].tolist())
                    together = more if self.cost(more) <= left else together
                yield together

    def _steps(self, chosen: Choice, budget: float, allowed: Flags) -> Iterator[Choice]:
        """What greed adds, until nothing that helps can be paid for."""
        affordable = np.cumsum(np.sort(self._cost[allowed])) <= budget - self.cost(chosen)
        batch = 1 + int(affordable.sum()) // _MOST_STEPS
        while True:
            before, options = chosen, self._options(chosen, budget - self.cost(chosen), allowed, batch)
            good = 0.0
            for option, hoped in options.items():
                if hoped >= good and self.cost(chosen | option) <= budget:
                    worth = self._worth(option, chosen)
                    if worth > 0 and worth >= good:
                        yield option - chosen
                        chosen, good = chosen | option, good or _STILL_GOOD * worth
            if chosen == before:
                return

    def _grown(self, chosen: Choice, budget: float, allowed: Flags) -> Choice:
        return chosen.union(*self._steps(chosen, budget, allowed))

    def _shrunk(self, chosen: Choice, budget: float, kept: Choice) -> Choice:
        """Without what gives least for its cost, until the rest can be paid for."""
        while self.cost(chosen) > budget:
            paid = [frozenset([one]) for one in sorted(chosen - kept) if self._cost[one] > 0]
            chosen -= min(paid, key=lambda one: self._worth(one, chosen - one))
        return chosen

    def _exchanged(self, chosen: Choice, budget: float, allowed: Flags) -> Choice:
        """The best of the `_rivals`, again and again, until none is better or the work runs out."""
        limit = self._work + _EXCHANGE_WORK
        if len(chosen) * self._call > _EXCHANGE_WORK:
            return chosen
        every = frozenset(np.flatnonzero(allowed).tolist())
        if len(every) ** 2 * self._call < _EXCHANGE_WORK:  # From above, all that belongs together is seen.
            chosen = max(
                chosen, self._grown(self._shrunk(every, budget, _NOTHING), budget, allowed), key=self.value
            )
        while True:
            best = chosen
            for rival in self._rivals(chosen, budget, allowed):
                if self.value(rival) > self.value(best) + _NOISE:
                    best = rival
                if self._work > limit:
                    return best
            if best == chosen:
                return best
            chosen = best

    def _rivals(self, chosen: Choice, budget: float, allowed: Flags) -> Iterator[Choice]:
        """Choices nearby: with the idle members spent again, an option forced in, or a member barred."""
        singles = [frozenset([one]) for one in sorted(chosen)]
        singles.sort(key=lambda one: self._worth(one, chosen - one))
        lean = chosen
        for one in singles:
            if self._worth(one, chosen - one) == 0 and self._worth(one, lean - one) == 0:
                lean -= one
        yield self._grown(lean, budget, allowed)
        for option in self._options(chosen, budget, allowed):
            yield self._grown(self._shrunk(chosen | option, budget, option), budget, allowed)
        for one in singles:
            yield self._grown(chosen - one, budget, allowed & ~self._flags(one))
        for option in self._options(_NOTHING, budget, allowed):
            yield self._grown(option, budget, allowed)
