"""What a Dask cluster costs beyond the trials themselves, and so where adding machines stops paying.

Starts a scheduler and one worker process on loopback, and runs the same study with and without them.
"""

import tempfile
import time
from pathlib import Path

import distributed

import netrisk as nr
from netrisk.bench.cases import Grid

SHORT, LONG, IDLE_S = 1_024, 131_072, 10


def timed(grid, graph, trials, client):
    """Seconds of sampling, and of this process's own processor time, which the scheduler shares."""
    start = time.process_time()
    timing = nr.simulate(graph, *grid.study(), trials=trials, threads=1, scheduler=client).summary["timing"]
    return timing["simulate_s"], time.process_time() - start - timing["setup_s"], timing["setup_s"]


def main():
    grid = Grid(20_000)
    with tempfile.TemporaryDirectory() as folder:
        grid.write(Path(folder, "grid.shp"))
        graph = nr.read_network(Path(folder, "grid.shp"))
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(1, threads_per_worker=1, **loopback) as local,
        distributed.Client(local) as client,
    ):
        timed(grid, graph, SHORT, client)  # Loads the kernels on both sides.
        (near_short, _, setup_s), (near_long, *_) = (timed(grid, graph, n, None) for n in (SHORT, LONG))
        (far_short, own_short, _), (far_long, own_long, _) = (
            timed(grid, graph, n, client) for n in (SHORT, LONG)
        )
        start = time.process_time()
        time.sleep(IDLE_S)
        idle = (time.process_time() - start) / IDLE_S
    work = far_long - far_short
    print(f"set-up, which no worker shares: {setup_s:.2f} s")
    print(f"sending the model and the first block: {far_short - near_short:.2f} s")
    print(f"a worker's trials take {work / (near_long - near_short):.2f} times the local ones")
    print(f"client and scheduler use {idle:.1%} of a core when idle")
    print(f"and a further {(own_long - own_short) / work - idle:.1%} for each worker thread at work")


if __name__ == "__main__":
    main()
