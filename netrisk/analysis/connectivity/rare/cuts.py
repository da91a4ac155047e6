"""The search for cuts: least sets of limits that bring the event about when all of them are passed."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from netrisk.analysis.connectivity.rare.margins import BLOCK, WIDTH
from netrisk.analysis.connectivity.rare.splitting import IndependentRun, Problem
from netrisk.arrays import Flags, Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span, Sums

_LEANINGS = (0.0, 0.5, 1.0)
FIRST_RUN = len(_LEANINGS) + 1
"""The blocks of a search before this one are not runs of splitting."""
_LARGEST_CUT = 32


@dataclass(frozen=True)
class SearchTask:
    """Three searches, whose blind spots differ.

    Splitting finds cuts in proportion to their chance. Repairs in a random order, from total ruin, find the
    small ones however well a crowd of large ones hides them. Cuts of one limit are all tried.
    """

    problem: Problem
    ladder: Floats

    def __call__(self, span: Span) -> Sums:
        number, rng = span.start // WIDTH, self.problem.rng(1, span)
        surprise = -special.log_ndtr(-self.problem.system.index)[:, None] + 1e-9
        luck = rng.standard_exponential((len(surprise), WIDTH), np.float32)
        if number >= FIRST_RUN:
            passed = bits.unpack(IndependentRun(self.problem, rng).climb(self.ladder).passed(), BLOCK)
            found = least_cuts(self.problem, passed, luck / surprise)
        elif number < len(_LEANINGS):
            leaning = _LEANINGS[number]
            found = least_cuts(self.problem, np.ones(luck.shape, bool), luck / surprise**leaning)
        else:
            found = _single_cuts(self.problem)
        return {f"cuts {number}": found}


def cuts_in(sums: Sums) -> Ints:
    """The different cuts that a search found: a row for each, with its limits followed by -1s."""
    return np.unique(np.vstack(list(sums.values())), axis=0)


def least_cuts(problem: Problem, passed: Flags, priority: Floats) -> Ints:
    """A cut within each trial's ``passed`` limits, by repairing first those of the lowest ``priority``.

    Each round bisects for the next limit that the event cannot do without. Trials without the event, and
    those whose cut is very large, give none.
    """
    order = np.argsort(np.where(passed, -priority, np.inf).T)
    rank = np.empty(order.shape, np.int32)
    np.put_along_axis(rank, order, np.arange(order.shape[1], dtype=np.int32), axis=1)
    rank, trials = np.ascontiguousarray(rank.T), np.arange(WIDTH)
    cuts, kept = np.full((WIDTH, _LARGEST_CUT), -1), np.zeros(passed.shape, bool)
    high = passed.sum(axis=0, dtype=np.int32)
    valid = problem.happens(bits.pack(passed))
    for size in range(_LARGEST_CUT + 1):
        needed = bits.pack(kept)
        growing = valid & ~problem.happens(needed)
        if size == _LARGEST_CUT or not growing.any():
            break
        low, high = np.zeros_like(high), high * growing
        while (high - low > 1).any():
            middle = (low + high) // 2
            enough = problem.happens(needed | bits.pack(rank < middle))
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        high = low
        cuts[growing, size] = order[trials, low][growing]
        kept[cuts[growing, size], trials[growing]] = True
    return -np.sort(-cuts[valid & ~growing], axis=1)


def _single_cuts(problem: Problem) -> Ints:
    count, alone = len(problem.system.margins), bits.pack(np.eye(WIDTH, dtype=bool))
    found = []
    for start in range(0, count, WIDTH):
        passed = np.zeros((count, alone.shape[1]), np.uint64)
        passed[start : start + WIDTH] = alone[: count - start]
        found.append(start + np.flatnonzero(problem.happens(passed)))
    return np.pad(np.concatenate(found)[:, None], ((0, 0), (0, _LARGEST_CUT - 1)), constant_values=-1)
