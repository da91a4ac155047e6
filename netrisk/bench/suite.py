"""The cases of ``netrisk bench``, and what they come to."""

import platform
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import netrisk
from netrisk.bench import baselines
from netrisk.bench.cases import Grid
from netrisk.bench.measuring import Measurement, apart, measure
from netrisk.engine.blocks import available_threads
from netrisk.execution.runner import Progress

FORMAT = 1
_AGREEMENT_SIGMAS = 4.0
_BASELINES = {
    "NumPy Cholesky + SciPy": (baselines.scipy_reach, 4096),
    "NumPy Cholesky + NetworkX": (baselines.networkx_reach, 1024),
}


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
            {"name": case.name, **asdict(one), "yardsticks": one.yardsticks}
            for case, one in zip(chosen, measured, strict=True)
        ],
        "baselines": [beside(name, chosen[0].grid, measured[0], *how) for name, how in _BASELINES.items()],
    }


def beside(name: str, grid: Grid, ours: Measurement, reach: baselines.Reach, trials: int) -> dict[str, Any]:
    """A baseline's time. Raises if its answer is not ours, since the times would then mean nothing."""
    with threadpool_limits(1):
        theirs = baselines.run_baseline(grid, reach, trials)
    error = theirs.shares.std() * np.sqrt(1 / trials + 1 / ours.trials)
    ccl = float(theirs.shares.mean())
    if not abs(ccl - ours.ccl["value"]) <= _AGREEMENT_SIGMAS * error:
        raise ArithmeticError(f"{name} cuts off {ccl:.4f} of the nodes, but netrisk {ours.ccl['value']:.4f}.")
    ns = theirs.simulate_s / trials / ours.links * 1e9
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
