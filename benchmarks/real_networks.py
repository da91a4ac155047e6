"""Whole trials on Memphis's roads and on the water network ky4. Give the folder of the real data."""

import sys
import time
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

import netrisk as nr
from netrisk.bench.suite import yardstick_ns
from netrisk.fragility.pipes import Jwwa1998

HAZARD = nr.Hazard(nr.Given("pgv", 50, tau=0.2, phi=0.5), nr.Exponential(10))
CURVE = nr.Lognormal("pgv", 110, 0.3)


def cases(data):
    roads, downtown = {"links": data / "memphis-roads-bridges/edges.shp"}, [[-90.03, 35.14]]
    bridges = nr.Components(
        data / "memphis-roads-bridges/nbsrbridges.shp", fragility=CURVE, max_distance_m=1000
    )
    pipes = Jwwa1998(im="pgv", material="CIP", diameter="diam_mm", diameter_unit="mm")
    water = {"links": data / "wntr-water/ky4.inp", "crs": 3089}
    yield "Memphis, every link fragile", roads, nr.Components(on="links", fragility=CURVE), downtown, 10_240
    yield "Memphis, 24 bridges", roads, bridges, downtown, 2_000_000
    yield "ky4, every link fragile", water, nr.Components(on="links", fragility=CURVE), None, 204_800
    yield "ky4, JWWA pipes in 100 m parts", water, nr.Components(on="links", fragility=pipes), None, 102_400


def main(data):
    for name, network, components, sources, trials in cases(data):
        start = time.perf_counter()
        graph = nr.read_network(**network)
        read_s, supply = time.perf_counter() - start, nr.Connectivity(sources=sources)
        runs = [
            nr.simulate(graph, components, HAZARD, supply, trials=trials, threads=1).summary for _ in range(3)
        ]
        setup_s, simulate_s = (min(run["timing"][key] for run in runs) for key in ("setup_s", "simulate_s"))
        links = runs[0]["network"]["links"]
        print(
            f"{name}: {links:,} links, {simulate_s / trials / links * 1e9 / yardstick_ns():.3g} yardsticks, "
            f"{trials / simulate_s:,.0f} trials a second, set-up {read_s + setup_s:.1f} s"
        )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=nr.NetriskWarning), threadpool_limits(1):
        main(Path(sys.argv[1]))
