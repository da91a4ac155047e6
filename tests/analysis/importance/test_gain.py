import itertools
import math
import pickle
from dataclasses import replace

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from netrisk import (
    Components,
    Connectivity,
    Fixed,
    Given,
    Hazard,
    InputError,
    Lognormal,
    Pair,
    read_network,
    simulate,
)
from netrisk.analysis.importance import Importance
from netrisk.bench.cases import Grid
from netrisk.engine import bits
from netrisk.engine.blocks import Span
from netrisk.engine.reach import ContractedGraph
from netrisk.model.trials import Trials
from netrisk.service.base import Service
from netrisk.service.reachability import Reachability
from tests.oracles import SOMA_ROUTES, any_route_whole, every_state, random_graph, reached_from

LINKS, NODES = Components(on="links", fragility=Fixed("p")), Components(on="nodes", fragility=Fixed("p"))


def served(graph, sources):
    targets = reached_from(graph, sources)
    return sum(chance * len(reached_from(left, sources)) for left, chance in every_state(graph)) / len(
        targets
    )


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_gain_equals_enumeration(seed, directed):
    graph, trials = random_graph(seed, directed, edges=6), 100_000
    result = simulate(graph, [LINKS, NODES], None, [Connectivity(sources=[0]), Importance()], trials=trials)
    found, base = result.annotate(graph), served(graph, [0])
    for view, name in [("edges", edge) for edge in graph.edges] + [("nodes", node) for node in graph]:
        safe = graph.copy()
        getattr(safe, view)[name]["p"] = 0
        exact, row = served(safe, [0]) - base, getattr(found, view)[name]
        assert abs(row["gain"] - exact) <= 4.5 * math.sqrt(max(exact, 0) / trials) + 1e-12
        assert row["gain_lo"] <= row["gain"] <= row["gain_hi"]


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.3, 1.0]), st.sampled_from([0.1, 0.4]))
def test_gain_is_exact_in_every_trial_whatever_the_components_close(seed, one_way, p):
    """Failure sets are random sets, so components chain, share links, and blocked sources."""
    rng, nodes, links, count, span = np.random.default_rng(seed), 9, 13, 8, Span(0, 70)
    sets = [[]] + [rng.choice(count, rng.integers(1, 4), replace=False).tolist() for _ in range(10)]
    arcs = []
    for tail, head, failure_set in rng.integers([nodes, nodes, len(sets)], size=(links, 3)).tolist():
        arcs += [(tail, head, failure_set)] + [(head, tail, failure_set)] * (rng.random() >= one_way)
    sources, source_sets = np.array([0, 1]), rng.integers(len(sets), size=2)
    share, failed = rng.dirichlet(np.ones(nodes)), rng.random((count, span.words * 64)) < p

    def service_of(gone):
        left = nx.DiGraph(
            [(tail, head) for tail, head, failure_set in arcs if gone.isdisjoint(sets[failure_set])]
        )
        left.add_nodes_from(range(nodes))
        working = [node for node in sources if gone.isdisjoint(sets[source_sets[node]])]
        return share[list(reached_from(left, working))].sum()

    exact = np.zeros((count, span.trials))
    for trial in range(span.trials):
        gone = set(np.flatnonzero(failed[:, trial]).tolist())
        base = service_of(gone)
        for one in gone:
            exact[one, trial] = service_of(gone - {one}) - base

    graph = ContractedGraph.of(nodes, *np.array(arcs).T)
    failure_sets = bits.Unions.of(*np.array([(g, one) for g, s in enumerate(sets) for one in s]).T, len(sets))
    parts = {"failure_sets": failure_sets, "graph": graph, "sources": sources, "source_sets": source_sets}
    shares = np.bincount(graph.supernode, share)
    service = Reachability(row=graph.supernode, shares=shares, components=count, **parts)
    service, trials = pickle.loads(pickle.dumps(service)), Trials(span, bits.pack(failed))
    for sums in (service.gains(trials), Service.gains(service, trials)):  # The kernel, and any service's way.
        np.testing.assert_allclose(sums, [exact.sum(axis=1), (exact**2).sum(axis=1)], atol=1e-10)


def test_gain_equals_a_rerun_with_the_component_safe_under_correlation(tmp_path):
    grid = Grid(60, failing=0.3)
    grid.write(tmp_path / "grid.shp")
    graph, (_, hazard, supply) = read_network(tmp_path / "grid.shp"), grid.study()
    nx.set_edge_attributes(graph, 100.0, "median")
    links = Components(on="links", fragility=Lognormal("pgv", "median", 0.3))
    result = simulate(graph, links, hazard, [supply, Importance()], trials=3000)
    gain, base = result.annotate(graph).edges, result.summary["connectivity"]["ccl"]["value"]
    for edge in list(graph.edges)[::9]:
        safe = graph.copy()
        safe.edges[edge]["median"] = 1e9
        rerun = simulate(safe, links, hazard, supply, trials=3000).summary["connectivity"]["ccl"]["value"]
        assert gain[edge]["gain"] == pytest.approx(base - rerun, abs=1e-12)
        assert gain[edge]["gain"] > 0


def test_a_dead_end_bridge_that_fails_with_a_critical_one_gains_nothing():
    graph = nx.Graph([("A", "B"), ("A", "dead end")])
    nx.set_node_attributes(graph, {node: {"lon": 140.0, "lat": 37 + n / 1e3} for n, node in enumerate(graph)})
    links = Components(on="links", fragility=Lognormal("pgv", 100, 0.0))
    analyses = [Connectivity(pairs=[Pair("A-B", "A", "B")]), Importance()]
    result = simulate(graph, links, Hazard(Given("pgv", 100, 0.2, 0.5), "full"), analyses)
    assert result.links["p_fail"].nunique() == 1
    assert result.links["gain"].tolist() == [result.links["p_fail"][0], 0]


def test_a_bridge_under_several_links_reopens_a_chain_of_islands():
    graph = nx.path_graph(6)
    for edge, name in zip(graph.edges, "abcde", strict=True):
        graph.edges[edge]["id"] = name
    nx.set_node_attributes(graph, {node: {"lon": 140.0, "lat": 37 + node / 1e3} for node in graph})
    table = {"carries": ["a,c,e", "c"], "p": [1.0, 0.25]}
    bridges = gpd.GeoDataFrame(table, geometry=shapely.points([[140, 37.0025]] * 2), crs=4326)
    components = Components(bridges, links="carries", fragility=Fixed("p"))
    result = simulate(graph, components, None, [Connectivity(sources=[0], targets=[5]), Importance()])
    assert result.components["gain"].tolist() == pytest.approx([1 - result.components["p_fail"][1], 0])


def test_gain_of_listed_routes():
    bridges = Components(pd.DataFrame({"id": range(1, 42)}), fragility=Fixed(0.05))
    routes = SOMA_ROUTES | {"i": SOMA_ROUTES["i"] + [2]}
    result = simulate(None, bridges, None, [Connectivity(routes=routes), Importance()], trials=200_000)
    base = any_route_whole(SOMA_ROUTES, 0.05)
    exact = [
        any_route_whole({name: set(ids) - {one} for name, ids in SOMA_ROUTES.items()}, 0.05) - base
        for one in range(1, 42)
    ]
    found = result.components
    np.testing.assert_array_less(abs(found["gain"] - exact), 4.5 * np.sqrt(np.abs(exact) / 200_000) + 1e-12)
    assert ((found["gain_lo"] <= exact) & (exact <= found["gain_hi"])).mean() > 0.85
    assert found["gain_hi"].iloc[-1] == 0  # On no route.
    assert result.summary["importance"]["most_critical"][0]["component"] == str(np.argmax(exact) + 1)


def star():
    graph = nx.Graph()
    graph.add_nodes_from([("S", {"people": 0}), ("A", {"people": 1}), ("B", {"people": 3})])
    graph.add_edges_from([("S", "A"), ("S", "B")], p=1.0)
    return graph


@pytest.mark.parametrize(
    ("service", "gains"), [(None, [0.25, 0.75]), ("to B", [0, 1]), ("pairs.to A", [1, 0])]
)
def test_the_service_is_chosen_or_stated(service, gains):
    pairs = [Pair("to A", "S", "A"), Pair("to B", "S", "B")]
    asked = Connectivity(sources=["S"], weight="people", pairs=pairs)
    result = simulate(star(), LINKS, None, [asked, Importance(service=service)], trials=100)
    assert result.links["gain"].tolist() == gains
    assert any('service = "targets"' in note for note in result.summary["assumptions"]) == (service is None)


def test_a_service_that_is_missing_is_refused():
    with pytest.raises(InputError, match=r"Add \[connectivity\]"):
        simulate(star(), LINKS, None, Importance())
    with pytest.raises(InputError, match="Did you mean 'targets'"):
        simulate(star(), LINKS, None, [Connectivity(sources=["S"]), Importance(service="target")])
    graph = star()
    graph.add_node("far")
    with pytest.raises(InputError, match="not connected even before"):
        simulate(graph, LINKS, None, [Connectivity(pairs=[Pair("x", "S", "far")]), Importance()])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_cut_sets_are_the_minimal_ones_with_their_chances(seed, directed):
    graph, trials = random_graph(seed, directed, edges=8), 50_000
    for number, edge in enumerate(graph.edges):
        graph.edges[edge]["id"] = number
    result = simulate(graph, [LINKS, NODES], None, [Connectivity(sources=[0]), Importance()], trials=trials)
    items = {f"links:{data['id']}": (edge, data["p"]) for edge, data in graph.edges.items() if data["p"]}
    items |= {f"nodes:{node}": (node, p) for node, p in graph.nodes(data="p") if p}
    targets = reached_from(graph, [0])

    def cut_off(names):
        left = graph.copy()
        left.remove_edges_from(items[name][0] for name in names if name.startswith("links"))
        left.remove_nodes_from(items[name][0] for name in names if name.startswith("nodes"))
        return targets - reached_from(left, [0])

    exact = {
        names: math.prod(items[name][1] for name in names)
        for size in range(1, 5)
        for names in map(frozenset, itertools.combinations(items, size))
        if cut_off(names).difference(*(cut_off(names - {one}) for one in names))
    }
    table = result.tables["cut_sets"]
    found = {frozenset(row.components.split(" + ")): row for row in table.itertuples()}
    assert {names for names, p in exact.items() if p > 0.005} <= found.keys() <= exact.keys()
    assert table["p"].is_monotonic_decreasing
    for names, row in found.items():
        assert abs(row.p - exact[names]) < 4.5 * math.sqrt(exact[names] / trials)
        assert row.share == pytest.approx(len(cut_off(names)) / len(targets))


def test_a_network_that_loses_nothing_has_no_cut_sets():
    links = replace(LINKS, fragility=Fixed(1e-12))
    result = simulate(star(), links, None, [Connectivity(sources=["S"]), Importance()], trials=100)
    assert result.summary["importance"]["cut_sets"] == result.summary["importance"]["most_critical"] == []
    assert (result.links["gain_hi"] > 0).all()


def test_threads_change_nothing():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    analyses, links = [Connectivity(sources=[0]), Importance(budget=2)], replace(LINKS, fragility=Fixed(0.2))
    one, three = (simulate(graph, links, None, analyses, trials=50_000, threads=n) for n in (1, 3))
    assert one.summary["importance"] == three.summary["importance"]
    assert one.links["gain"].equals(three.links["gain"])


def test_replayed_states_have_gains_and_cut_sets_but_no_plan(tmp_path):
    (tmp_path / "states.csv").write_text("a,b\n1,1\n0,1\n0,0\n0,1\n1,0\n")
    graph = nx.Graph([(0, 1, {"id": "a"}), (1, 2, {"id": "b"})])
    asked = Connectivity(sources=[0], targets=[2], states=tmp_path / "states.csv")
    result = simulate(graph, analyses=[asked, Importance()])
    assert result.links["gain"].tolist() == [0.4, 0.2]
    assert result.tables["cut_sets"]["p"].tolist() == [0.6, 0.4]
    with pytest.raises(InputError, match=r"`budget`.*`states` fixes"):
        simulate(graph, analyses=[asked, Importance(budget=1)])
