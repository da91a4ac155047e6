"""The cost of turning a shapefile into a graph and its flat arrays, and how it grows with the links.

Each synthetic grid is read in a process of its own, so that peak memory is that grid's alone. Linux only.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from netrisk.network.flat import Network
from netrisk.network.reading import read_network


def write_grid(path, links):
    """A square street grid in degrees, with blocks of about 100 m and three attributes."""
    side = int((links / 2) ** 0.5) + 1
    corners = np.moveaxis(np.mgrid[:side, :side], 0, -1) * 1e-3 + [139, 35]
    pairs = (corners[:-1], corners[1:]), (corners[:, :-1], corners[:, 1:])
    ends = np.concatenate([np.stack(pair, axis=2).reshape(-1, 2, 2) for pair in pairs])
    columns = {"id": np.arange(len(ends)), "kind": "road", "width": 6.5}
    gpd.GeoDataFrame(columns, geometry=shapely.linestrings(ends), crs=4326).to_file(path)


def measure(path):
    """Links, processor seconds, and peak gigabytes."""
    start = time.process_time()
    graph = read_network(path)
    network = Network.of(graph)
    seconds = time.process_time() - start
    return len(network.links), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for links in (100_000, 1_000_000):
            path = Path(folder) / f"{links}.shp"
            pool.submit(write_grid, path, links).result()
            print("{:>9,} links  {:5.1f} s  {:.2f} GB".format(*pool.submit(measure, path).result()))


if __name__ == "__main__":
    main()
