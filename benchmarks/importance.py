"""What all gains together cost, as a multiple of the same run without them, in CPU time on one thread.

python benchmarks/importance.py

The real networks are read from ../shared/data or $NETRISK_DATA, and left out where they are absent.
"""

import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from netrisk import Components, Connectivity, Fixed, read_network, simulate
from netrisk.analysis.importance import Importance
from netrisk.bench.cases import Grid

DATA = Path(os.environ.get("NETRISK_DATA") or Path(__file__).parents[2] / "shared" / "data")
GRIDS = [
    Grid(2_000),
    Grid(20_000),
    Grid(100_000),
    Grid(20_000, failing=0.01),
    Grid(20_000, failing=0.5),
    Grid(20_000, rows=3),
    Grid(20_000, rows=3, bridges=2_000),
]
REAL = {
    "Seaside water": "seaside-water-power/Seaside_water_pipelines_wgs84.shp",
    "Seaside power": "seaside-water-power/RefactoredPowerArcs.shp",
}
LINK_TRIALS = 100_000_000


def cases(folder: Path) -> Iterator[tuple[str, Any, list[Components], Any, Connectivity]]:
    """A name, and what `simulate` takes."""
    for grid in GRIDS:
        grid.write(folder / "grid.shp")
        graph, (links, hazard, supply) = read_network(folder / "grid.shp"), grid.study()
        name = "grid {} x {}".format(*grid.shape) + f", {grid.failing:.0%} fail"
        yield (
            name + (f", of {grid.bridges:,} bridges" if grid.bridges else ""),
            graph,
            [links],
            hazard,
            supply,
        )
        if grid == GRIDS[1]:
            nodes = Components(on="nodes", fragility=links.fragility)
            yield f"{name}, nodes too", graph, [links, nodes], hazard, supply
            # Just short of falling apart, a grid has most islands beside the part that is still supplied.
            for on, p in (("links", 0.1), ("links", 0.47), ("nodes", 0.33)):
                fixed = Components(on=on, fragility=Fixed(p))
                yield f"the same grid, {p:.0%} of {on} fail, no shaking", graph, [fixed], None, supply
    links, hazard, _ = Grid(2_000).study()
    for name, file in REAL.items():
        if (DATA / file).exists():
            graph = read_network(DATA / file)
            supply = Connectivity(sources=[max(graph, key=graph.degree)])
            yield f"{name}, 10% fail", graph, [links], hazard, supply


def cpu_s(*study: Any, trials: int) -> tuple[float, float]:
    """The least of two runs: for the whole call, and for the blocks of trials after the first."""
    whole, each = [], []
    for _ in range(2):
        marks: list[tuple[int, float]] = []
        start = time.process_time()
        simulate(
            *study,
            trials=trials,
            threads=1,
            progress=lambda done, _, marks=marks: marks.append((done, time.process_time())),
        )
        whole.append(time.process_time() - start)
        each.append((marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0]))
    return min(whole), min(each)


def main() -> None:
    """Print a line for each case."""
    warnings.simplefilter("ignore")
    print(
        f"{'':48}{'links':>8}{'trials':>9}{'plain ns':>10}{'gains ns':>10}{'per trial':>11}{'whole run':>11}"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, graph, components, hazard, supply in cases(Path(folder)):
            links = graph.number_of_edges()
            trials = max(LINK_TRIALS // links, 2048)
            plain, gains = (
                cpu_s(graph, components, hazard, analyses, trials=trials)
                for analyses in ([supply], [supply, Importance()])
            )
            print(
                f"{name:48}{links:8,}{trials:9,}{plain[1] / links * 1e9:10.1f}{gains[1] / links * 1e9:10.1f}"
                f"{gains[1] / plain[1]:10.1f}x{gains[0] / plain[0]:10.1f}x",
                flush=True,
            )


if __name__ == "__main__":
    main()
