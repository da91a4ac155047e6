import json
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from netrisk import (
    Components,
    Connectivity,
    Fixed,
    Given,
    Hazard,
    InputError,
    Lognormal,
    simulate,
)
from tests.grids import HAZARD, LINKS, grid, run
from tests.oracles import assert_near


def test_one_seed_gives_one_result_on_any_number_of_threads():
    graph = grid(15)
    one, three, other = (run(graph, trials=20_001, threads=t, seed=s) for t, s in ((1, 1), (3, 1), (1, 2)))
    assert one.summary["connectivity"] == three.summary["connectivity"] != other.summary["connectivity"]
    pd.testing.assert_frame_equal(one.links, three.links, check_exact=True)
    assert_near(one.links["p_fail"], special.ndtr(np.log(0.5) / np.sqrt(0.45)), 20_001, sigmas=5)


@pytest.mark.parametrize("scheduler", [None, object()], ids=["here", "with_a_scheduler"])
def test_threads_out_of_range_are_refused_first(scheduler):
    with pytest.raises(InputError, match="threads = 0 is out of range"):
        run(grid(2), threads=0, scheduler=scheduler)


def test_memory_does_not_grow_with_the_trials():
    def peak(trials):
        tracemalloc.start()
        run(grid(4), trials=trials, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    run(grid(4), trials=1)
    assert peak(1_000_000) < 1.2 * peak(50_000)


def test_two_sites_fail_together_as_the_bivariate_normal_says():
    sites = pd.DataFrame({"id": [1, 2], "lon": [0, 5 / 111.3195], "lat": 0.0})
    bridges, either = Components(sites, fragility=LINKS.fragility), Connectivity(routes={"a": [1], "b": [2]})
    found = simulate(None, bridges, HAZARD, either, trials=400_000).summary["connectivity"]["routes"]
    shared = 0.04 + 0.25 * np.exp(-1)
    both = stats.multivariate_normal(cov=[[0.45, shared], [shared, 0.45]], seed=1).cdf([np.log(0.5)] * 2)
    assert_near(1 - found["p_connected"]["value"], both, 400_000)


def test_a_capacity_with_no_scatter_is_a_threshold():
    group = Components(pd.DataFrame({"capacity": [49.9, 50.1]}), fragility=Lognormal("pgv", "capacity", 0))
    result = simulate(None, group, Hazard(Given("pgv", 50, tau=0, phi=0), "full"))
    assert result.components["p_fail"].tolist() == [1, 0]


def test_a_result_annotates_a_copy_of_its_graph():
    graph = grid(3)
    result = run(graph)
    copy = result.annotate(graph)
    assert [p for _, p in copy.nodes(data="p_cutoff")] == result.nodes["p_cutoff"].tolist()
    assert [p for *_, p in copy.edges(data="p_fail")] == result.links["p_fail"].tolist()
    assert "p_cutoff" not in graph.nodes[0, 0]
    with pytest.raises(InputError, match="another graph"):
        result.annotate(grid(4))


def test_the_summary_is_plain_json_and_the_columns_fit_a_shapefile():
    result = run(grid(3), compare_correlation=True)
    assert json.loads(json.dumps(result.summary, allow_nan=False)) == result.summary
    assert result.summary["network"] == {"links": 12, "nodes": 9, "islands": 1}
    assert max(len(name) for names in result.columns.values() for name in names) <= 10
    assert "connectivity.ccl" in repr(result)


def test_an_input_column_with_a_results_name_is_kept():
    graph = nx.Graph([(0, 1, {"p_fail": 0.25})])
    links = simulate(graph, Components(on="links", fragility=Fixed("p_fail")), trials=50_000).links
    assert links["p_fail_in"].tolist() == [0.25]
    assert_near(links["p_fail"], 0.25, 50_000)


def test_where_chooses_which_links_can_fail():
    graph = nx.Graph([(0, 1, {"kind": "bridge"}), (1, 2, {"kind": "road"})])
    links = simulate(graph, Components(on="links", where="kind = 'bridge'", fragility=Fixed(1))).links
    assert links[["p_fail", "p_fail_lo", "p_fail_hi"]].to_numpy().tolist() == [[1, 1, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trials": 0}, "trials = 0"),
        ({"trials": 1.5}, "whole number"),
        ({"seed": -1}, "seed = -1"),
        ({"hazard": None}, "no earthquake is given"),
        ({"graph": None}, "there is no network"),
        ({"components": []}, "Nothing can fail"),
        ({"graph": nx.path_graph(3)}, "no position is given"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"graph": grid(2), "components": LINKS, "hazard": HAZARD} | arguments)
