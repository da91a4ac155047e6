"""When each damaged pipe is whole again, if crews take the damage in a given order."""

import heapq
from typing import NamedTuple

import numpy as np

from netrisk.arrays import Flags, Floats, Ints
from netrisk.engine.jit import kernel


class Backlog(NamedTuple):
    """Entries ``starts[t]`` to ``starts[t + 1]`` are the damaged pipes of trial ``t``, most urgent first."""

    starts: Ints
    breaks: Ints
    leaks: Ints
    break_d: Floats
    """The days that one crew takes over one break."""
    leak_d: Floats
    leaks_cut: Flags


def schedule(backlog: Backlog, crews: int, start_d: float) -> tuple[Floats, Floats]:
    """The day on which each entry carries water again, and that on which each trial's work ends.

    Each leak or break goes to the crew that is free first, so several may work on one pipe. A pipe's breaks
    come before its leaks, and leaks that cut nothing wait until all else is under way.
    """
    open_d, done_d = np.zeros(len(backlog.breaks)), np.zeros(len(backlog.starts) - 1)
    _schedule(backlog, crews, float(start_d), open_d, done_d)
    return open_d, done_d


@kernel
def _schedule(backlog: Backlog, crews: int, start_d: float, open_d: Floats, done_d: Floats) -> None:
    for trial in range(len(done_d)):
        first, stop = backlog.starts[trial], backlog.starts[trial + 1]
        if first == stop:
            continue
        free = [start_d] * min(crews, backlog.breaks[first:stop].sum() + backlog.leaks[first:stop].sum())
        for entry in range(first, stop):
            open_d[entry] = _work(free, backlog.breaks[entry], backlog.break_d[entry])
            if backlog.leaks_cut[entry]:
                open_d[entry] = max(open_d[entry], _work(free, backlog.leaks[entry], backlog.leak_d[entry]))
        for entry in range(first, stop):
            if not backlog.leaks_cut[entry]:
                _work(free, backlog.leaks[entry], backlog.leak_d[entry])
        done_d[trial] = max(free)


@kernel
def _work(free: list[float], jobs: int, days: float) -> float:
    """Hand out equal jobs, and give the day on which the last ends. ``free`` is a heap of the crews' days."""
    end = 0.0
    for _ in range(jobs):
        end = free[0] + days
        heapq.heapreplace(free, end)
    return end
