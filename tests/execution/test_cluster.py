import socket

import dask
import distributed
import networkx as nx
import pandas as pd
import pytest

from netrisk import Components, Connectivity, Fixed, InputError, simulate
from netrisk.analysis.connectivity.settings import Pair
from netrisk.analysis.importance import Importance
from netrisk.analysis.loss import Loss
from netrisk.analysis.outage import Outage
from netrisk.analysis.updating import Updating
from netrisk.engine import blocks
from netrisk.execution import cluster
from netrisk.fragility.pipes import PipeRate
from tests.grids import HAZARD, assert_same, grid, run

GRAPH = grid(12)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@pytest.fixture(scope="module")
def client():
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # The wait for a dead worker.
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as local,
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


def test_every_analysis_together_is_the_same_however_it_is_run(client, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_BUNDLES", 1)  # Several blocks from few trials.
    graph, path = grid(3), tmp_path / "c.npz"
    nx.set_edge_attributes(graph, {edge: f"P{n}" for n, edge in enumerate(graph.edges)}, "id")
    pipes = Components(on="links", fragility=PipeRate(im="pgv", coefficient=1e-4, part_m=600))
    tank = Components(pd.DataFrame({"at": [(2, 0)]}), node="at", name="tank", fragility=Fixed(0.1))
    pairs = [Pair("across", (0, 0), (2, 2))]
    analyses = [
        Connectivity(
            sources=[(0, 0)], pairs=pairs, metrics=["ccl", "pcl", "wcl", "efl"], detours=True, rare=True
        ),
        Importance(budget=2, plan_trials=512, groups=["tank"], fragility=Fixed(0.01)),
        Loss(value=1, method="monte-carlo"),
        Outage(model="repair", crews=1, breaks_per_day=1, leaks_per_day=2, restoration_days={"tank": 3}),
        Updating(reports=pd.DataFrame({"id": ["P3", "P7"], "damaged": [1, 0]})),
    ]

    def study(**options):
        return simulate(graph, [pipes, tank], HAZARD, analyses, trials=1100, **options)

    def stop(done, total):
        raise KeyboardInterrupt

    local = study(threads=1)
    assert {"connectivity", "importance", "loss", "outage", "updating", "rare"} <= set(local.summary)
    with pytest.raises(KeyboardInterrupt):
        study(checkpoint=path, progress=stop, threads=1)
    assert_same(study(checkpoint=path, resume=True, threads=2), local)
    assert_same(study(scheduler=client), local)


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


@pytest.mark.parametrize("late", [False, True])
def test_a_worker_of_another_release_is_refused_whenever_it_appears(client, late):
    def call_it(version):
        import netrisk

        netrisk.__version__ = version

    def change(*_):
        client.run(call_it, "0.0.1")

    try:
        if not late:
            change()
        with pytest.raises(InputError, match=r"A worker has netrisk 0\.0\.1"):
            run(GRAPH, trials=20_000_000, scheduler=client, progress=change)
    finally:
        client.run(call_it, cluster.netrisk.__version__)


def test_a_lost_scheduler_is_explained_and_the_finished_trials_are_kept(tmp_path):
    path, done = tmp_path / "c.npz", []
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as local:

        def lose(count, _):
            if not done:
                local.close()
            done.append(count)

        with pytest.raises(InputError, match=r"scheduler was lost.*--resume"):
            run(GRAPH, trials=5_000_000, scheduler=local.scheduler_address, checkpoint=path, progress=lose)
    trials, resumed = done[-1] + 1, []
    run(GRAPH, trials=trials, checkpoint=path, resume=True, progress=lambda count, _: resumed.append(count))
    assert resumed == [trials]


def test_a_late_worker_whose_release_cannot_even_check_is_refused(client):
    def as_the_first_release():
        import netrisk
        from netrisk.execution import cluster

        netrisk.__version__, cluster._batch = "0.1.0", lambda model, spans: []

    def restore():
        import importlib

        import netrisk

        netrisk.__version__ = version
        importlib.reload(netrisk.execution.cluster)

    version = cluster.netrisk.__version__
    try:
        with pytest.raises(InputError, match=r"A worker has netrisk 0\.1\.0.*--resume"):
            run(
                GRAPH,
                trials=20_000_000,
                scheduler=client,
                progress=lambda *_: client.run(as_the_first_release),
            )
    finally:
        client.run(restore)
