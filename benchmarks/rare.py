"""Rare-event estimates beside known answers: their error, their cost, and how often their intervals cover.

python -m benchmarks.rare [seeds] [part of a case's name]

Times are CPU seconds of a whole run of 10,000 trials on one thread. The cases are those of the tests.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tests.analysis.rare import cases

CASES: dict[str, Callable[[], Any]] = {
    "route table, p = 0.0001": cases.route_table,
    "route table, full correlation": cases.shaken_routes,
    "route table, full correlation, brittle": partial(cases.shaken_routes, "full", 8, 0.01),
    "route table, inter-event term alone": partial(cases.shaken_routes, "independent", 14),
    "1,004-link grid": cases.grid,
    "24 bridges, exponential correlation": cases.spatial,
    "strong shaking or bad luck": cases.shaking_or_luck,
    "two links behind a mesh": cases.hidden_cut,
    "three pipes with a threshold": cases.pipes,
    "40 weak links in parallel": partial(cases.bundles, [0.6] * 40),
}


def main(seeds: int, wanted: str) -> None:
    """Print a row for each case."""
    warnings.simplefilter("ignore")
    CASES["strong shaking or bad luck"]().run()  # Compiles the kernels.
    print(
        f"{'case':40}{'exact':>11}{'mean/exact':>11}{'stated':>8}{'seen':>8}{'covered':>9}{'trusted':>9}{'s':>6}"
    )
    for name in (name for name in CASES if wanted in name):
        case, start = CASES[name](), time.process_time()
        runs = [case.run(seed=seed) for seed in range(seeds)]
        seconds = (time.process_time() - start) / seeds
        value, low, high = np.array([list(run["p_disconnected"].values()) for run in runs]).T / case.exact
        stated = np.mean([run["relative_error"] or 0 for run in runs])
        covered, trusted = ((low <= 1) & (high >= 1)).sum(), sum(run["trusted"] for run in runs)
        print(
            f"{name:40}{case.exact:11.4e}{value.mean():11.4f}{stated:8.2%}{value.std():8.2%}"
            f"{covered:9}{trusted:9}{seconds:6.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, "".join(sys.argv[2:3]))
