"""A whole run: set up, sample, and gather the answers."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import networkx as nx

import netrisk
from netrisk import notes
from netrisk.analysis.base import Analysis
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.plan import Plan, in_order
from netrisk.analysis.result import FORMAT, Result
from netrisk.engine.jit import Stopwatch
from netrisk.errors import InputError
from netrisk.execution.checkpoint import MAIN_PASS, Checkpoint
from netrisk.execution.runner import Progress, Runner
from netrisk.hazard.shaking import GroundMotion, Hazard
from netrisk.model.assets.components import Components
from netrisk.run.conditioning_summary import conditioning_summary
from netrisk.run.precision import Precision
from netrisk.run.prepared import Groundwork

Part = TypeVar("Part")

_MOST_TRIALS = 10**13
_OTHER_CORRELATIONS = ("full", "independent")


def simulate(
    graph: nx.Graph | None,
    components: Components | Sequence[Components] = (),
    hazard: Hazard | GroundMotion | None = None,
    analyses: Analysis | Sequence[Analysis] = (),
    *,
    trials: int = 10_000,
    seed: int = 1,
    compare_correlation: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Sample earthquakes and failures, and answer each analysis from the same trials.

    ``graph`` is any NetworkX graph, or None where no analysis needs a network. ``compare_correlation``
    repeats the run with the intra-event scatter fully correlated and independent.

    One ``seed`` gives one result: on any number of ``threads``, on a Dask ``scheduler`` (a ``Client`` or an
    address), and when the run is made to ``resume`` from the file ``checkpoint``, also with more trials.
    ``progress`` is called with the trials done and the trials in all.

    >>> from netrisk import Connectivity, Fixed
    >>> links = Components(on="links", fragility=Fixed(0.1))
    >>> result = simulate(nx.path_graph(3), links, analyses=Connectivity(sources=[0]), trials=400_000)
    >>> result.nodes["p_cutoff"].round(2).tolist()
    [0.0, 0.1, 0.19]
    """
    require_options(trials, seed, threads)
    if resume and checkpoint is None:
        raise InputError("resume needs the file of the earlier run. Give `checkpoint`.")
    if compare_correlation and hazard is None:
        raise InputError("compare_correlation compares kinds of shaking, but there is none. Add a [hazard].")
    if not isinstance(hazard, Hazard | GroundMotion | None):
        raise InputError(
            f"The third argument is the hazard, and a {type(hazard).__name__} is none. Give a Hazard or None "
            "there, or pass analyses by name, as in analyses=Connectivity(...)."
        )
    hazard = hazard if hazard is None or isinstance(hazard, Hazard) else Hazard(hazard)
    groups, ordered = _listed(components), in_order(_listed(analyses))
    if strays := [type(one).__name__ for one in groups if not isinstance(one, Components)]:
        raise InputError(
            f'A {strays[0]} is not a group of components. Pass ones such as Components(on="links", '
            "fragility=...), or Components(file, fragility=...)."
        )
    watch = Stopwatch()

    with notes.collecting() as noted, _runner(scheduler, progress) as runner:
        groundwork = Groundwork.of(graph, groups, hazard, ordered)
        runner.threads = groundwork.threads(threads and int(threads) if scheduler is None else 1)
        if checkpoint is not None:
            runner.checkpoint = Checkpoint(Path(checkpoint), resume, noted)
        passes = (MAIN_PASS, *(_OTHER_CORRELATIONS if compare_correlation else ()))
        run = _Run(groundwork, passes, int(seed), runner, watch)
        builder, done = run.sample(MAIN_PASS, hazard, ordered, int(trials))
        if compare_correlation and hazard:
            builder.summary["correlation_comparison"] = run.compare(hazard, builder, done)
        builder.summary.update(conditioning_summary(groundwork, hazard))
        result = builder.result(_summary(builder, done))
    watch.lap("setup_s")
    result.summary.update(timing=watch.seconds, **vars(noted))
    return result


@dataclass(frozen=True)
class _Run:
    """One pass over the trials for each correlation."""

    groundwork: Groundwork
    passes: tuple[str, ...]
    seed: int
    runner: Runner
    watch: Stopwatch

    def sample(
        self, name: str, hazard: Hazard | None, chosen: list[Analysis], trials: int
    ) -> tuple[ResultBuilder, int]:
        """The answers of the ``chosen`` analyses, and the trials that they took."""
        model = self.groundwork.model(hazard, self.seed)
        if model.replay and len(self.passes) > 1:
            raise InputError(
                "compare_correlation samples other shaking, but `states` fixes the damage. Remove one."
            )
        plan = Plan.of(model, chosen, self.runner)
        self.watch.lap("setup_s")
        turn = self.passes.index(name), len(self.passes)
        sums_of = self.runner.main(name, plan.task, plan.size, *turn) if plan.size else lambda _: {}
        if precision := next((one for one in chosen if isinstance(one, Precision)), None):
            builder, trials = precision.sample(plan, trials, sums_of)
        else:
            trials = model.replay.trials if model.replay else trials
            builder = plan.finish(sums_of(trials), trials)
        self.watch.lap("simulate_s")
        return builder, trials if plan.size else 0

    def compare(self, hazard: Hazard, given: ResultBuilder, trials: int) -> dict[str, Any]:
        """The summaries under full, the given and no correlation."""
        chosen = [analysis for analysis in self.groundwork.analyses if analysis.compared]
        full, independent = (
            self.sample(kind, replace(hazard, correlation=kind, nugget=None), chosen, trials)[0].summary
            for kind in _OTHER_CORRELATIONS
        )
        for summary in (full, independent):
            summary.pop("pipes", None)  # They are not sampled, and here would ignore any reports.
        same_keys = {key: given.summary[key] for key in full if key in given.summary}
        return {"full": full, "given": same_keys, "independent": independent}


@contextmanager
def _runner(scheduler: Any, progress: Progress | None) -> Iterator[Runner]:
    """Saves its checkpoint, if it is given one, however the run ends."""
    with ExitStack() as stack:
        runner = Runner(1, progress)
        if scheduler is not None:
            try:
                from netrisk.execution.cluster import connected
            except ModuleNotFoundError:
                raise InputError(
                    "A scheduler needs Dask. Install netrisk with its extra [cluster]."
                ) from None
            runner.client = stack.enter_context(connected(scheduler))
        try:
            yield runner
        finally:
            runner.save()


def _listed(parts: Part | Iterable[Part] | None) -> list[Part]:
    return [] if parts is None else list(parts) if isinstance(parts, Iterable) else [parts]


def require_options(trials: object, seed: object, threads: object) -> None:
    """Refuse any that is not a whole number in its range. ``threads`` may be None."""
    _require_whole("trials", trials, 1, _MOST_TRIALS)
    _require_whole("seed", seed, 0, 2**63 - 1)
    _require_whole("threads", 1 if threads is None else threads, 1, 4096)


def _require_whole(key: str, value: object, low: int, high: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or value % 1
        or value < low
        or not value <= high
    ):
        raise InputError(f"{key} = {value!r} is out of range. Give a whole number from {low} to {high:,}.")


def _summary(builder: ResultBuilder, trials: int) -> dict[str, Any]:
    head = {"format": FORMAT, "version": netrisk.__version__, "trials": trials, "seed": builder.model.seed}
    if network := builder.model.network:
        head["network"] = {
            "links": len(network.links),
            "nodes": len(network.nodes),
            "islands": network.islands,
        }
        if any(counts := (network.parallels.opposed_pairs, network.parallels.twins)):
            head["copies"] = dict(zip(("opposed", "twins"), counts, strict=True))
    return head | builder.summary
