"""Trials come in blocks. Each block folds into a few sums, and the sums are added in block order.

Memory therefore does not grow with the trials, and the totals do not depend on who computed which block.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from netrisk.arrays import Array, Bits
from netrisk.engine.lanes import LANES

BUNDLE = 8
"""Words that the graph kernels treat as one vector. A block's width is a multiple of it."""

_BLOCK_WORK = 4_000_000  # Rows × trials in a block: enough to hide the interpreter's share.
_MOST_BUNDLES = 32

Sums: TypeAlias = dict[str, Array]


@dataclass(frozen=True)
class Span:
    """A run of consecutive trials. ``start`` is a multiple of 64."""

    start: int
    trials: int

    @property
    def first_word(self) -> int:
        """The number of the word that holds the first trial."""
        return self.start // LANES

    @property
    def filled_words(self) -> int:
        """Words that hold a trial."""
        return -(-self.trials // LANES)

    @property
    def words(self) -> int:
        """The width of the span's bit arrays."""
        return -(-self.filled_words // BUNDLE) * BUNDLE

    @property
    def mask(self) -> Bits:
        """A row of bits, set for the trials that belong to the span."""
        return np.packbits(np.arange(self.words * LANES) < self.trials, bitorder="little").view(np.uint64)


def block_trials(size: int) -> int:
    """The length of a block for a model of ``size`` rows. It never depends on the machine."""
    return BUNDLE * LANES * min(max(_BLOCK_WORK // (max(size, 1) * BUNDLE * LANES), 1), _MOST_BUNDLES)


def spans(trials: int, length: int, first: int = 0) -> Iterator[Span]:
    """The blocks of a run, from its trial ``first``.

    >>> [span.trials for span in spans(1100, 512)]
    [512, 512, 76]
    """
    return (Span(start, min(length, trials - start)) for start in range(first, trials, length))


def available_threads() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def added(totals: Sums, sums: Sums) -> Sums:
    """Name by name. Neither is changed."""
    return totals | {name: totals[name] + value if name in totals else value for name, value in sums.items()}


def on_threads(
    task: Callable[[Span], Sums], blocks: Iterable[Span], threads: int
) -> Iterator[tuple[Span, Sums]]:
    """Each block with the task's sums for it, in order."""
    if threads == 1:
        yield from ((span, task(span)) for span in blocks)
        return
    waiting: deque[tuple[Span, Future[Sums]]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for span in blocks:
            waiting.append((span, pool.submit(task, span)))
            if len(waiting) > 2 * threads:
                oldest, future = waiting.popleft()
                yield oldest, future.result()
        yield from ((span, future.result()) for span, future in waiting)
    finally:
        pool.shutdown(cancel_futures=True)
