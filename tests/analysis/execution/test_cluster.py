import socket

import dask
import distributed
import pytest

from netrisk import InputError
from netrisk.analysis.execution import cluster
from tests.grids import assert_same, grid, run

GRAPH = grid(12)


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # The wait for a dead worker.
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_client_or_an_address_gives_the_local_result(client):
    options = {"trials": 200_001, "compare_correlation": True}
    local = run(GRAPH, **options)
    assert_same(run(GRAPH, scheduler=client, **options), local)
    assert_same(run(GRAPH, scheduler=client.scheduler.address, **options), local)
    left = client.run(
        lambda dask_worker: [name for name in dask_worker.plugins if name.startswith("netrisk")]
    )
    assert not any(left.values())


def test_a_run_resumes_on_a_cluster(client, tmp_path):
    run(GRAPH, trials=50_000, checkpoint=tmp_path / "c.npz")
    run(GRAPH, trials=150_000, checkpoint=tmp_path / "c.npz", resume=True, scheduler=client)
    assert_same(
        run(GRAPH, trials=160_000, checkpoint=tmp_path / "c.npz", resume=True), run(GRAPH, trials=160_000)
    )


def test_a_worker_that_is_killed_on_the_way_changes_nothing(client):
    victims = [next(iter(client.cluster.workers.values())).process.process]

    def kill(done, total):
        if victims:
            assert done < total / 2
            victims.pop().kill()

    assert_same(run(GRAPH, trials=1_000_000, scheduler=client, progress=kill), run(GRAPH, trials=1_000_000))
    assert not victims


def test_an_address_where_no_scheduler_answers_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run(GRAPH, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
