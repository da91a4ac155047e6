"""The cases of ``netrisk bench``, each timed in a new process so that its peak memory is its own."""

import multiprocessing
import platform
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

import netrisk
from netrisk.bench.cases import Grid, Reach, networkx_reach, run_baseline, scipy_reach
from netrisk.engine.blocks import available_threads
from netrisk.estimates.intervals import Estimate
from netrisk.execution.runner import Progress
from netrisk.network.reading import read_network
from netrisk.notes import NetriskWarning
from netrisk.run.simulation import simulate

Answer = TypeVar("Answer")
FORMAT = 1
_AGREEMENT_SIGMAS = 4.0
_BASELINES = {
    "NumPy Cholesky + SciPy": (scipy_reach, 4096),
    "NumPy Cholesky + NetworkX": (networkx_reach, 1024),
}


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
    """Excludes compilation and sampling: from the shapefile to the first trial, and joining the results."""
    peak_gb: float | None
    ccl: Estimate
    speed_up: float
    """Over one thread, in runs that alternate with these."""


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

    gb_per_unit = 1e-9 if sys.platform == "darwin" else 1024e-9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * gb_per_unit


@dataclass(frozen=True)
class Case:
    """A row of the table."""

    name: str
    grid: Grid
    trials: int
    threads: int = 1
    repeats: int = 3


def cases(most_links: int) -> list[Case]:
    """The suite, without the grids of more than so many links."""
    listed = [
        Case("square", Grid(2_000), 102_400),
        Case("square", Grid(20_000), 10_240),
        Case("square", Grid(100_000), 4_096, repeats=2),
        Case("square", Grid(1_000_000), 2_048, repeats=1),
        Case("half failing", Grid(20_000, failing=0.5), 10_240),
        Case("half failing", Grid(100_000, failing=0.5), 4_096, repeats=2),
        Case("long and thin", Grid(20_000, rows=4), 10_240),
        Case("long and thin", Grid(100_000, rows=4), 4_096, repeats=2),
        Case("pipes of one part", Grid(20_000, pipe_part_m=250), 10_240),
        Case("pipes of one part", Grid(100_000, pipe_part_m=250), 4_096, repeats=2),
        Case("pipes in 100 m parts", Grid(20_000, pipe_part_m=100), 5_120),
        Case("500 bridges", Grid(100_000, bridges=500), 204_800, repeats=2),
        Case("two threads", Grid(20_000), 20_480, threads=2, repeats=5),
    ]
    return [case for case in listed if case.grid.links <= most_links and case.threads <= available_threads()]


def run_suite(chosen: list[Case], progress: Progress) -> dict[str, Any]:
    """Measure the cases, and the baselines on the first."""
    measured: list[Measurement] = []
    for case in chosen:
        progress(len(measured), len(chosen) + 1)
        with tempfile.TemporaryDirectory() as folder:
            shapefile = Path(folder, "grid.shp")
            apart(case.grid.write, shapefile)
            measured.append(apart(measure, case.grid, shapefile, case.trials, case.threads, case.repeats))
    progress(len(chosen), len(chosen) + 1)
    return {
        "format": FORMAT,
        "version": netrisk.__version__,
        "machine": {
            "processor": _processor(),
            "cores": available_threads(),
            "python": platform.python_version(),
        },
        "cases": [
            {"name": case.name, **asdict(one), "yardsticks": one.link_trial_ns / one.yardstick_ns}
            for case, one in zip(chosen, measured, strict=True)
        ],
        "baselines": [beside(name, chosen[0].grid, measured[0], *how) for name, how in _BASELINES.items()],
    }


def beside(name: str, grid: Grid, ours: Measurement, reach: Reach, trials: int) -> dict[str, Any]:
    """A baseline's time. Raises if its answer is not ours, since the times would then mean nothing."""
    with threadpool_limits(1):
        shares, simulate_s = run_baseline(grid, reach, trials)
    error = shares.std() * np.sqrt(1 / trials + 1 / ours.trials)
    ccl = float(shares.mean())
    if not abs(ccl - ours.ccl["value"]) <= _AGREEMENT_SIGMAS * error:
        raise ArithmeticError(f"{name} cuts off {ccl:.4f} of the nodes, but netrisk {ours.ccl['value']:.4f}.")
    ns = simulate_s / trials / ours.links * 1e9
    return {
        "name": name,
        "links": ours.links,
        "link_trial_ns": ns,
        "slower_by": ns / ours.link_trial_ns,
        "ccl": ccl,
    }


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
