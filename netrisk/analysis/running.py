"""Adding a task up over trials: on threads or on a cluster, from the start or from a checkpoint."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from netrisk.analysis.execution.checkpoint import Checkpoint, Pass
from netrisk.engine.blocks import Span, Sums, added, block_trials, on_threads, spans

Progress = Callable[[int, int], None]
"""Is told how many trials are done, and of how many."""


@dataclass
class Runner:
    """The sums depend on the task alone, never on the runner."""

    threads: int
    progress: Progress | None = None
    client: Any = None
    """A Dask client, to use in place of the threads."""
    checkpoint: Checkpoint | None = None
    _last: tuple[object, Pass] | None = field(default=None, repr=False)

    def run(self, name: str, task: Callable[[Span], Sums], trials: int, size: int) -> Sums:
        """The task's sums over trials 0 to ``trials``. Running the same task on to more repeats no work.

        ``name`` tells one pass of a run from another, and ``size`` is the number of rows in a trial. The task
        is sent to other machines, so it is an object that holds arrays, and no closure.
        """
        if self._last is None or self._last[0] is not task:
            self._last = task, self.checkpoint.open(name, task) if self.checkpoint else Pass("")
        known, length = self._last[1], block_trials(size)
        start, totals = known.latest(trials)
        passing = None
        with closing(
            self._sums(task, spans(trials, length, start), -((start - trials) // length))
        ) as computed:
            for last, parts in computed:
                for sums in parts:
                    totals = added(totals, sums)
                if last.trials == length:  # A short block is drawn again, in full, when a run is extended.
                    known.keep(last.start + length, totals, instead_of=passing)
                    passing = last.start + length
                if self.checkpoint:
                    self.checkpoint.save_if_due()
                if self.progress:
                    self.progress(last.start + last.trials, trials)
        return {key: values.copy() for key, values in totals.items()}

    def save(self) -> None:
        """Write the checkpoint now, if there is one and a pass has begun."""
        if self.checkpoint and self._last:
            self.checkpoint.save()

    def _sums(
        self, task: Callable[[Span], Sums], blocks: Iterable[Span], count: int
    ) -> Generator[tuple[Span, list[Sums]], None, None]:
        if self.client is None or not count:
            yield from ((span, [sums]) for span, sums in on_threads(task, blocks, self.threads))
        else:
            from netrisk.analysis.execution.cluster import on_cluster

            yield from on_cluster(self.client, task, blocks, count)
