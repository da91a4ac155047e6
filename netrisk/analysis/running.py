"""Where and how the blocks of a run are computed."""

from collections.abc import Callable
from dataclasses import dataclass

from netrisk.engine.blocks import Span, Sums, block_trials, run_blocks, spans

Progress = Callable[[int, int], None]
"""Is told how many trials are done, and of how many."""


@dataclass(frozen=True)
class Runner:
    """Adds up a task over trials. The sums depend on the task alone, never on the runner."""

    threads: int
    progress: Progress | None = None

    def run(self, name: str, task: Callable[[Span], Sums], trials: int, size: int) -> Sums:
        """The task's sums over trials 0 to ``trials``.

        ``name`` tells one pass of a run from another, and ``size`` is the number of rows in a trial.
        """
        progress = self.progress
        advance = (lambda done: progress(done, trials)) if progress else None
        return run_blocks(task, spans(trials, block_trials(size)), self.threads, advance)
