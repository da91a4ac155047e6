"""Each estimate is beside an answer that was found without sampling."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import special

from netrisk import Components, Connectivity, Fixed, Given, Hazard, Lognormal, Pair, simulate
from netrisk.gis.layers import read_features
from netrisk.hazard.correlation import Exponential
from netrisk.measures import PGV
from tests.analysis.rare import cases
from tests.dense import joint_levels
from tests.oracles import every_state, random_graph, reached_from


def assert_right(found, exact, most_error=0.05):
    assert found["trusted"]
    assert found["relative_error"] <= most_error
    assert found["p_disconnected"]["value"] / exact == pytest.approx(1, abs=4 * found["relative_error"])


def pipes_and_a_bridge():
    pipes = cases.pipes(8, 200)
    bridge = Components(pd.DataFrame({"id": [4]}), name="bridge", fragility=Fixed(0.3))
    routes = {"routes": pipes.asks["routes"] | {"d": [4]}}
    return cases.Case(None, [pipes.components, bridge], pipes.hazard, routes, 0.3 * pipes.exact)


def test_the_references_agree_with_the_paper_and_with_duality():
    assert cases.route_table().exact == pytest.approx(4.032398e-8, rel=1e-6, abs=0)
    assert 1 - cases.shaken_routes("full", 60).exact == pytest.approx(0.8388809, abs=2e-7)
    assert cases.strip_apart(4, 5, 0.5, sides=True) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "build",
    [
        cases.route_table,
        cases.shaken_routes,
        cases.spatial,
        partial(cases.grid, p=0.008),
        cases.shaking_or_luck,
        cases.hidden_cut,
        pipes_and_a_bridge,
        partial(cases.bundles, [0.5] * 16, [2e-5], [0.06] * 4),
    ],
    ids=["routes", "shaken", "spatial", "grid", "two causes", "hidden", "pipes", "three cuts"],
)
def test_a_tiny_chance_is_found_to_five_percent(build):
    case = build()
    assert_right(case.run(), case.exact)


def test_splitting_carries_a_cut_that_is_too_large_to_list():
    case = cases.bundles([0.8] * 45)
    found = case.run()
    assert (found["method"], found["cuts"]) == ("splitting", 0)
    assert_right(found, case.exact, most_error=0.15)


def test_intervals_cover():
    case = cases.bundles([0.87] * 35, [0.07] * 2)
    found = [case.run(seed=seed)["p_disconnected"] for seed in range(10)]
    assert sum(one["low"] <= case.exact <= one["high"] for one in found) >= 9
    assert np.mean([one["value"] for one in found]) == pytest.approx(case.exact, rel=0.03)


@pytest.mark.parametrize(("seed", "directed"), [(3, True), (8, False)])
def test_graphs_with_failing_nodes_match_enumeration(seed, directed):
    graph = random_graph(seed, directed, edges=8)
    for *_, item in (*graph.edges(data=True), *graph.nodes(data=True)):
        item["p"] *= 0.002
    supplied = reached_from(graph, [0])
    states = [(reached_from(left, [0]), chance) for left, chance in every_state(graph)]
    groups = [Components(on=on, name=on, fragility=Fixed("p")) for on in ("links", "nodes")]
    asked = Connectivity(sources=[0], pairs=[Pair("far", 0, max(supplied))], rare=True)
    summary = simulate(graph, groups, analyses=asked, threads=1).summary
    rare = summary["rare"]
    assert_right(rare["any_cutoff"], sum(chance for reached, chance in states if reached != supplied))
    assert_right(rare["pairs"]["far"], sum(p for reached, p in states if max(supplied) not in reached))
    assert summary["connectivity"]["p_any_cutoff"] == rare["any_cutoff"]["p_disconnected"]


def test_a_bridge_that_carries_two_links_counts_once():
    graph = nx.MultiGraph([(0, 1, {"id": name}) for name in "abc"])
    table = pd.DataFrame({"id": [1, 2], "carries": ["a, b", "c"]})
    bridges = Components(table, links="carries", fragility=Fixed(1e-3))
    assert_right(cases.Case(graph, bridges, None, cases.between(0, 1), 1e-6).run(), 1e-6)


def test_components_that_must_fail_or_hold_are_respected():
    case = cases.bundles([1, 1e-3, 1e-2], [0, 0.9], [1, 1, 2e-5])
    assert_right(case.run(), case.exact)


def test_a_conditioned_field_with_crossing_curves_matches_quadrature(tmp_path):
    (tmp_path / "s.csv").write_text("lon,lat,pgv_cms\n140.03,37.0,30\n140.2,37.1,25\n")
    hazard = Hazard(
        Given("pgv", 12, tau=0.3, phi=0.5), Exponential(20), stations=tmp_path / "s.csv", nugget=0.1
    )
    table = pd.DataFrame({"id": [1, 2], "lon": [140.0, 140.1], "lat": [37.0, 37.0]})
    mean, covariance = joint_levels(hazard, read_features(table, crs=4326), PGV)
    noise = np.stack(np.meshgrid(cases.Z, cases.Z)).reshape(2, -1)
    level = mean[:, None] + np.linalg.cholesky(covariance) @ noise
    fails = special.ndtr(np.maximum((level - np.log(130)) / 0.2, (level - np.log(190)) / 0.5))
    exact = np.outer(cases.WEIGHTS, cases.WEIGHTS).ravel() @ fails.prod(axis=0)
    bridges = Components(table, crs=4326, fragility=Lognormal("pgv", [130, 190], [0.2, 0.5]))
    assert exact < 1e-4
    assert_right(cases.Case(None, bridges, hazard, {"routes": {"a": [1], "b": [2]}}, exact).run(), exact)
