"""A whole run: set up, sample, and gather the answers."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import networkx as nx

import netrisk
from netrisk import notes
from netrisk.analysis.base import Analysis
from netrisk.analysis.components import Components
from netrisk.analysis.draft import Draft
from netrisk.analysis.inventory import Inventory
from netrisk.analysis.model import Model
from netrisk.analysis.plan import Plan, in_order
from netrisk.analysis.result import FORMAT, Result
from netrisk.analysis.running import Progress, Runner
from netrisk.engine.blocks import available_threads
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
    threads: int | None = None,
    compare_correlation: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Sample earthquakes and failures, and answer each analysis from the same trials.

    ``graph`` is any NetworkX graph, or None where no analysis needs a network. One ``seed`` gives the same
    result on any number of ``threads``. ``compare_correlation`` repeats the run with the intra-event scatter
    fully correlated and independent. ``progress`` is called with the trials done and the trials in all.

    >>> from netrisk import Connectivity, Fixed
    >>> links = Components(on="links", fragility=Fixed(0.1))
    >>> result = simulate(nx.path_graph(3), links, analyses=Connectivity(sources=[0]), trials=400_000)
    >>> result.nodes["p_cutoff"].round(2).tolist()
    [0.0, 0.1, 0.19]
    """
    _require_whole("trials", trials, 1, _MOST_TRIALS)
    _require_whole("seed", seed, 0, 2**63 - 1)
    _require_whole("threads", 1 if threads is None else threads, 1, 4096)
    specs = [components] if isinstance(components, Components) else list(components)
    ordered = in_order([analyses] if isinstance(analyses, Analysis) else analyses)
    hazard = Hazard(hazard) if hazard is not None and not isinstance(hazard, Hazard) else hazard
    if compare_correlation and hazard is None:
        raise InputError(
            "compare_correlation compares kinds of shaking, but no earthquake is given. Add a [hazard]."
        )
    runner, watch = Runner(threads or available_threads(), progress), Stopwatch()

    with notes.collecting() as noted:
        network = None if graph is None else Network.of(graph)
        inventory = Inventory.of(specs, network)
        sites = {one.key: wanted for one in ordered if (wanted := one.sites(network))}

        def run(name: str, hazard: Hazard | None, chosen: list[Analysis]) -> tuple[Draft, int]:
            model = Model.of(
                network, {} if graph is None else graph.graph, inventory, hazard, int(seed), sites
            )
            for analysis in ordered:
                model = analysis.refine(model)
            plan = Plan.of(model, chosen, runner)
            watch.lap("setup_s")
            count = model.replay.trials if model.replay else int(trials)
            draft = plan.finish(runner.run(name, plan.task, count, plan.size) if plan.size else {}, count)
            watch.lap("simulate_s")
            return draft, count

        draft, done = run("given", hazard, ordered)
        if compare_correlation and hazard:
            compared = [analysis for analysis in ordered if analysis.compared]
            full, independent = (
                run(kind, replace(hazard, correlation=kind), compared)[0] for kind in _EXTREMES
            )
            given = {key: draft.summary[key] for key in full.summary}
            sides = {"full": full.summary, "given": given, "independent": independent.summary}
            draft.summary["correlation_comparison"] = sides
        result = draft.result(_summary(draft, done))
    watch.lap("setup_s")
    result.summary.update(timing=watch.seconds, **vars(noted))
    return result


_EXTREMES = ("full", "independent")


def _require_whole(key: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{key} = {value!r} is out of range. Give a whole number from {low} to {high:,}.")


def _summary(draft: Draft, trials: int) -> dict[str, Any]:
    head: dict[str, Any] = {"format": FORMAT, "version": netrisk.__version__, "trials": trials}
    head["seed"] = draft.model.seed
    if network := draft.model.network:
        head["network"] = {
            "links": len(network.links),
            "nodes": len(network.nodes),
            "islands": network.islands,
        }
    return head | draft.summary
