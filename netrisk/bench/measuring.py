"""One case, timed from its shapefile in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from netrisk.bench.cases import Grid
from netrisk.estimates.intervals import Estimate
from netrisk.network.reading import read_network
from netrisk.notes import NetriskWarning
from netrisk.run.simulation import simulate

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Measurement:
    """``link_trial_ns`` is a whole trial for one link: field, failure, reach and tallies."""

    links: int
    trials: int
    threads: int
    link_trial_ns: float
    yardstick_ns: float
    compile_s: float
    setup_s: float
    """All but compiling and sampling: from the shapefile to the first trial, and joining the results."""
    peak_gb: float | None
    ccl: Estimate
    speed_up: float
    """Over one thread, in runs that alternate with these."""

    @property
    def yardsticks(self) -> float:
        """The cost of a link in a trial, in NumPy normals."""
        return self.link_trial_ns / self.yardstick_ns


def yardstick_ns(repeats: int = 30) -> float:
    """The least time that NumPy's default generator takes for one float32 normal."""
    rng, out = np.random.default_rng(1), np.empty(200_000, np.float32)
    times = []
    for _ in range(repeats):
        start = time.perf_counter_ns()
        rng.standard_normal(dtype=np.float32, out=out)
        times.append(time.perf_counter_ns() - start)
    return min(times) / len(out)


def measure(case: Grid, shapefile: Path, trials: int, threads: int, repeats: int) -> Measurement:
    """The best of some runs."""
    with warnings.catch_warnings(action="ignore", category=NetriskWarning), threadpool_limits(1):
        start = time.perf_counter()
        graph = read_network(shapefile)
        read_s, yardsticks, runs = time.perf_counter() - start, [yardstick_ns()], []
        alone = []
        for _ in range(repeats):
            if threads > 1:
                alone.append(simulate(graph, *case.study(), trials=trials, threads=1).summary)
            runs.append(simulate(graph, *case.study(), trials=trials, threads=threads).summary)
            yardsticks.append(yardstick_ns())
    links = runs[0]["network"]["links"]
    best = {phase: min(run["timing"][phase] for run in runs) for phase in ("setup_s", "simulate_s")}
    return Measurement(
        links,
        trials,
        threads,
        best["simulate_s"] / trials / links * 1e9,
        min(yardsticks),
        runs[0]["timing"]["compile_s"],
        read_s + best["setup_s"],
        _peak_gb(),
        runs[0]["connectivity"]["ccl"],
        min(run["timing"]["simulate_s"] for run in alone or runs) / best["simulate_s"],
    )


def apart(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """Call a function in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _peak_gb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1e-9 if sys.platform == "darwin" else 1024e-9
    )
