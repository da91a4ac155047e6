import tracemalloc

import pytest

from netrisk import InputError
from netrisk.execution import memory
from tests.grids import grid, run


@pytest.mark.parametrize(("usable", "cure"), [(4e8, "lower --threads"), (1e4, "larger machine")])
def test_a_study_that_cannot_fit_is_refused_with_the_estimate(monkeypatch, usable, cure):
    monkeypatch.setattr(memory, "usable_bytes", lambda: usable)
    with pytest.raises(InputError, match=rf"needs about 0\.\d+ GB of memory for 180 sites.*{cure}"):
        run(grid(10), threads=4096)


def test_by_default_a_run_takes_only_the_threads_that_fit(monkeypatch):
    monkeypatch.setattr(memory, "available_threads", lambda: 64)
    monkeypatch.setattr(memory, "usable_bytes", lambda: 8e9)
    assert memory.threads_that_fit(1000, 1000, None) == 64
    threads = memory.threads_that_fit(10**6, 10**6, None)
    assert memory.needed_bytes(10**6, 10**6, threads) <= 8e9 < memory.needed_bytes(10**6, 10**6, threads + 1)


def test_the_estimate_is_within_a_factor_of_two_of_the_peak():
    run(grid(20), trials=1)
    tracemalloc.start()
    graph = grid(80)
    run(graph, trials=1024, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    links = graph.number_of_edges()
    assert 0.5 < (memory.needed_bytes(links, links, 1) - memory.needed_bytes(0, 0, 1)) / peak < 2
