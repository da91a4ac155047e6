"""Processor time to draft and check a synthetic grid of 100,000 pipes that has every kind of fault."""

import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from netrisk.report.check_map import write_check
from netrisk.study.checking import check_study
from netrisk.study.drafting import write_draft
from netrisk.study.loading import load_study

SIDE, BLOCK_M = 225, 80.0


def faulty_grid() -> gpd.GeoDataFrame:
    """2,000 pipes stop short, 20 are drawn twice, and 50 cross the others."""
    rng = np.random.default_rng(0)
    xy = np.stack(np.mgrid[:SIDE, :SIDE], axis=-1) * BLOCK_M
    pairs = [(xy[:-1], xy[1:]), (xy[:, :-1], xy[:, 1:])]
    ends = np.concatenate([np.stack(pair, axis=2).reshape(-1, 2, 2) for pair in pairs])
    short = rng.choice(len(ends), 2000, replace=False)
    ends[short, 1] -= 0.04 * (ends[short, 1] - ends[short, 0])
    strays = rng.uniform(0, 17_000, (50, 1, 2)) + np.array([[0, 0], [100, 130]])
    lines = shapely.linestrings(np.concatenate([ends, ends[:20], strays]))
    columns = {"id": range(len(lines)), "material": "DIP", "diameter": 100}
    return gpd.GeoDataFrame(columns, geometry=lines, crs=6677)


def main() -> None:
    """Print the times, and each as a multiple of reading the network once."""
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        faulty_grid().to_file(folder / "pipes.gpkg")
        study = folder / "study.toml"
        steps = {
            "init": lambda: write_draft([folder / "pipes.gpkg"], study),
            "check": lambda: write_check(check_study(load_study(study)), folder / "results", ()),
            "reading": lambda: load_study(study).graph(),
        }
        seconds = {}
        for step, work in steps.items():
            start = time.process_time()
            work()
            seconds[step] = time.process_time() - start
    for step, taken in seconds.items():
        print(f"{step:8}{taken:6.1f} s  {taken / seconds['reading']:5.1f} times reading")


if __name__ == "__main__":
    main()
