"""The cost of a trial of pipes with one part each, as a multiple of that of lognormal components."""

import time

import geopandas as gpd
import numpy as np
import shapely

from netrisk import Components, Exponential, Given, Hazard, Lognormal
from netrisk.engine.blocks import Span
from netrisk.fragility.pipes import PipeRate
from netrisk.run.prepared import PreparedStudy

LINKS, TRIALS, ROUNDS = 5000, 2048, 9
FRAGILITIES = {
    "lognormal": Lognormal("pgv", 100, 0.5),
    "threshold and power (JWWA)": PipeRate(im="pgv", coefficient=3.11e-3, exponent=1.3, threshold=15),
    "power (Hazus)": PipeRate(im="pgv", coefficient=1e-4, exponent=2.25),
    "linear (ALA)": PipeRate(im="pgv", coefficient=2.4e-3),
}


def main() -> None:
    """Print the best CPU time of each, with a correlated field and with none."""
    starts = np.random.default_rng(1).uniform(0, 20_000, (LINKS, 2))
    pipes = gpd.GeoDataFrame(geometry=shapely.linestrings(np.stack([starts, starts + 50], 1)), crs=6677)
    for correlation in (Exponential(5), "independent"):
        hazard = Hazard(Given(im="pgv", median=40, tau=0.3, phi=0.5), correlation=correlation)
        samplers = {
            name: PreparedStudy.of(None, Components(pipes, fragility=f), hazard).model().source
            for name, f in FRAGILITIES.items()
        }
        best = dict.fromkeys(samplers, np.inf)
        for name in list(samplers) * ROUNDS:
            start = time.process_time()
            samplers[name].draw(Span(0, TRIALS))
            best[name] = min(best[name], time.process_time() - start)
        print(correlation)
        for name, seconds in best.items():
            print(f"  {name:28} {seconds / LINKS / TRIALS * 1e9:5.2f} ns  {seconds / best['lognormal']:.2f}x")


if __name__ == "__main__":
    main()
