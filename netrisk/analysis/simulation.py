"""A whole run: set up, sample, and gather the answers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import networkx as nx

import netrisk
from netrisk import notes
from netrisk.analysis.base import Analysis
from netrisk.analysis.components import Components
from netrisk.analysis.draft import Draft
from netrisk.analysis.earthquakes import Sites
from netrisk.analysis.execution.checkpoint import MAIN_PASS, Checkpoint
from netrisk.analysis.execution.memory import require_room
from netrisk.analysis.inventory import Inventory
from netrisk.analysis.limits import sites_of
from netrisk.analysis.model import Model
from netrisk.analysis.plan import Plan, in_order
from netrisk.analysis.precision import Precision
from netrisk.analysis.result import FORMAT, Result
from netrisk.analysis.running import Progress, Runner
from netrisk.analysis.spectral_shape import with_spectral_shape
from netrisk.engine.blocks import Sums, available_threads
from netrisk.engine.jit import Stopwatch
from netrisk.errors import InputError
from netrisk.hazard.shaking import GroundMotion, Hazard
from netrisk.network.flat import Network

_MOST_TRIALS = 10**13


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
    _require_whole("trials", trials, 1, _MOST_TRIALS)
    _require_whole("seed", seed, 0, 2**63 - 1)
    _require_whole("threads", 1 if threads is None else threads, 1, 4096)
    if resume and checkpoint is None:
        raise InputError("resume needs the file of the earlier run. Give `checkpoint`.")
    if compare_correlation and hazard is None:
        raise InputError("compare_correlation compares kinds of shaking, but there is none. Add a [hazard].")
    hazard = hazard if hazard is None or isinstance(hazard, Hazard) else Hazard(hazard)
    ordered = in_order([analyses] if isinstance(analyses, Analysis) else analyses)
    watch = Stopwatch()

    with notes.collecting() as noted, _runner(threads, scheduler, progress) as runner:
        network = None if graph is None else Network.of(graph)
        inventory = Inventory.of([components] if isinstance(components, Components) else components, network)
        inventory = with_spectral_shape(inventory, hazard)
        sites = {one.key: wanted for one in ordered if (wanted := one.sites(network))}
        site_count = sum(len(one.features) for one in (*map(sites_of, inventory.groups), *sites.values()))
        require_room(site_count, len(network.links) if network else 0, 1 if scheduler else runner.threads)
        if checkpoint is not None:
            runner.checkpoint = Checkpoint(Path(checkpoint), resume, noted)
        attributes = {} if graph is None else graph.graph
        run = _Run(network, attributes, inventory, sites, ordered, int(seed), runner, watch)
        draft, done = run.sample(MAIN_PASS, hazard, ordered, int(trials))
        if compare_correlation and hazard:
            draft.summary["correlation_comparison"] = run.compare(hazard, draft, done)
        result = draft.result(_summary(draft, done))
    watch.lap("setup_s")
    result.summary.update(timing=watch.seconds, **vars(noted))
    return result


@dataclass(frozen=True)
class _Run:
    """What stays the same when a run is repeated under another correlation."""

    network: Network | None
    graph_attributes: Mapping[str, Any]
    inventory: Inventory
    sites: Mapping[str, Sites]
    analyses: list[Analysis]
    seed: int
    runner: Runner
    watch: Stopwatch

    def sample(
        self, name: str, hazard: Hazard | None, chosen: list[Analysis], trials: int
    ) -> tuple[Draft, int]:
        """The answers of the ``chosen`` analyses, and the trials that they took."""
        model = Model.of(self.network, self.graph_attributes, self.inventory, hazard, self.seed, self.sites)
        for analysis in self.analyses:
            model = analysis.refine(model)
        plan = Plan.of(model, chosen, self.runner)
        self.watch.lap("setup_s")

        def sums_of(count: int) -> Sums:
            return self.runner.run(name, plan.task, count, plan.size) if plan.size else {}

        if precision := next((one for one in chosen if isinstance(one, Precision)), None):
            draft, trials = precision.sample(plan, trials, sums_of)
        else:
            trials = model.replay.trials if model.replay else trials
            draft = plan.finish(sums_of(trials), trials)
        self.watch.lap("simulate_s")
        return draft, trials if plan.size else 0

    def compare(self, hazard: Hazard, given: Draft, trials: int) -> dict[str, Any]:
        """The summaries under full, the given and no correlation."""
        chosen = [analysis for analysis in self.analyses if analysis.compared]
        full, independent = (
            self.sample(kind, replace(hazard, correlation=kind), chosen, trials)[0].summary
            for kind in ("full", "independent")
        )
        same_keys = {key: given.summary[key] for key in full if key in given.summary}
        return {"full": full, "given": same_keys, "independent": independent}


@contextmanager
def _runner(threads: int | None, scheduler: Any, progress: Progress | None) -> Iterator[Runner]:
    """Saves its checkpoint, if it is given one, when the run ends or is interrupted."""
    with ExitStack() as stack:
        runner = Runner(threads or available_threads(), progress)
        if scheduler is not None:
            try:
                from netrisk.analysis.execution.cluster import connected
            except ModuleNotFoundError:
                raise InputError(
                    "A scheduler needs Dask. Install netrisk with its extra [cluster]."
                ) from None
            runner.client = stack.enter_context(connected(scheduler))
        try:
            yield runner
        except KeyboardInterrupt:
            runner.save()
            raise
        runner.save()


def _require_whole(key: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{key} = {value!r} is out of range. Give a whole number from {low} to {high:,}.")


def _summary(draft: Draft, trials: int) -> dict[str, Any]:
    head = {"format": FORMAT, "version": netrisk.__version__, "trials": trials, "seed": draft.model.seed}
    if network := draft.model.network:
        head["network"] = {
            "links": len(network.links),
            "nodes": len(network.nodes),
            "islands": network.islands,
        }
    return head | draft.summary
