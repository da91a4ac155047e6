import math
import runpy
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import shapely
from geopandas import GeoDataFrame
from scipy import special

from netrisk import (
    Components,
    Connectivity,
    Fixed,
    Given,
    InputError,
    Lognormal,
    Pair,
    read_network,
    simulate,
)
from netrisk.analysis.importance import Importance
from netrisk.bench.cases import Grid
from netrisk.fragility.pipes import PipeRate
from tests.oracles import every_state, over_normal, reached_from

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "retrofit.py"))
LINKS = Components(on="links", fragility=Fixed("p"))


def planned(graph, components=LINKS, hazard=None, trials=20_000, **keys):
    analyses = [Connectivity(sources=["S"], weight="people"), Importance(**keys)]
    result = simulate(graph, components, hazard, analyses, trials=trials)
    return result, result.summary["importance"]["retrofit"]


def names(plan):
    return {name for step in plan["steps"] for name in step["components"]}


def town(weak=2, p=1.0):
    """Weak bridges in series lead to a town. As many others each lead to a hamlet."""
    graph = nx.MultiGraph()
    road = ["S", *range(weak - 1), "town"]
    graph.add_nodes_from(road, people=0)
    graph.add_node("town", people=10 * weak)
    for number in range(weak):
        graph.add_edge(road[number], road[number + 1], id=f"main{number}", p=p, cost=1)
        graph.add_node(f"hamlet{number}", people=1)
        graph.add_edge("S", f"hamlet{number}", id=f"side{number}", p=0.5, cost=1)
    for number, node in enumerate(graph):
        graph.add_node(node, lon=140.0, lat=37 + number / 1000)
    return graph


@pytest.mark.parametrize(("weak", "p"), [(2, 1.0), (2, 0.99), (25, 0.9)])
def test_weak_bridges_in_series_are_fixed_together(weak, p):
    result, plan = planned(town(weak, p), budget=weak, plan_trials=2048)
    assert names(plan) == {f"main{number}" for number in range(weak)}
    assert len(plan["steps"]) == 1
    assert result.summary["importance"]["most_critical"][0]["component"].startswith("side")
    assert plan["benefit"]["value"] == pytest.approx(10 / 11 * (1 - (1 - p) ** weak), abs=0.002)
    assert any("each component costs 1" in note for note in result.summary["assumptions"])


def test_half_of_a_series_is_not_bought():
    assert names(planned(town(), budget=1.5, cost="cost")[1]) < {"side0", "side1"}


@pytest.mark.parametrize("seed", [*range(5), 29, 121, 132, 142])
def test_the_plan_has_95_percent_of_the_best_benefit(seed):
    assert BENCHMARK["share_of_best"](seed) >= 0.95


@pytest.mark.parametrize("seed", [1, 2])
def test_the_exhaustive_search_itself_agrees_with_networkx(seed):
    graph = BENCHMARK["small_case"](seed, links=6)[0]
    demand = dict(graph.nodes(data="demand"))

    def service(plan):
        safe = graph.copy()
        for *_, link in safe.edges(data=True):
            link["p"] *= not plan >> link["id"] & 1
        served = sum(p * sum(map(demand.get, reached_from(left, [0]))) for left, p in every_state(safe))
        return served / sum(demand.values())

    assert BENCHMARK["exact_benefits"](graph)[0][0b100110] == pytest.approx(service(0b100110) - service(0))


def test_the_benefit_is_judged_on_fresh_trials():
    """Among equal links, those that were unlucky in a few trials are chosen. That luck must not count."""
    graph = nx.star_graph(["S", *range(150)])
    nx.set_node_attributes(graph, 1, "people")
    plan = planned(graph, Components(on="links", fragility=Fixed(0.1)), budget=6, plan_trials=64, trials=64)[
        1
    ]
    assert abs(plan["benefit"]["value"] - 6 * 0.1 / 151) < 4 * math.sqrt(6 * 0.09 / 64) / 151


def test_the_layer_and_the_curve_agree_with_a_rerun(tmp_path):
    grid = Grid(40, failing=0.3)
    grid.write(tmp_path / "grid.shp")
    graph, (_, hazard, supply) = read_network(tmp_path / "grid.shp"), grid.study()
    for number, (*_, link) in enumerate(graph.edges(data=True)):
        link.update(median=100.0, price=1 + number % 3, number=number)
    links, after = (
        Components(on="links", fragility=Lognormal("pgv", "median", 0.3)),
        Lognormal("pgv", 180, 0.3),
    )
    asked = Importance(budget=14, cost="price", fragility=after, plan_trials=600)
    result = simulate(graph, links, hazard, [supply, asked], trials=3000)
    layer, curve = result.layers["retrofit"], result.tables["retrofit_curve"]
    assert layer["plan_step"].is_monotonic_increasing
    assert 12 <= layer["plan_cost"].sum() == layer["price"].sum() == curve["cost"].iloc[-1] <= 14
    assert layer.crs == result.links.crs
    assert curve["benefit"].is_monotonic_increasing
    before = result.summary["connectivity"]["ccl"]["value"]
    for point in curve.iloc[[0, 3, -1]].itertuples():
        chosen = set(layer["number"][: point.components])
        for *_, link in graph.edges(data=True):
            link["median"] = 180.0 if link["number"] in chosen else 100.0
        rerun = simulate(graph, links, hazard, supply, trials=3000).summary["connectivity"]["ccl"]["value"]
        assert point.benefit == pytest.approx(before - rerun, abs=1e-12)


def test_a_new_curve_that_crosses_the_old_one_counts_its_worse_trials():
    graph = town(1)
    links = Components(on="links", where="id = 'main0'", fragility=Lognormal("pgv", 100, 0.1))
    shaking, after = Given("pgv", 100, 0.0, 0.2), Lognormal("pgv", 130, 0.8)
    benefit = planned(graph, links, shaking, budget=1, fragility=after, trials=100_000)[1]["benefit"]
    fails_after = over_normal(lambda z: special.ndtr((0.2 * z - math.log(1.3)) / 0.8))
    assert benefit["value"] == pytest.approx(10 / 11 * (0.5 - fails_after), abs=0.007)
    assert benefit["low"] < benefit["value"] < benefit["high"] < benefit["low"] + 0.008


def test_pipes_in_several_parts_are_replaced_by_better_ones():
    old, new = (PipeRate(im="pgv", coefficient=rate, length_m=450) for rate in (0.04, 0.01))
    pipes, shaking = Components(on="links", fragility=old), Given("pgv", 50, 0.0, 0.0)
    plan = planned(town(), pipes, shaking, budget=2, fragility=new, plan_trials=2048)[1]
    assert names(plan) == {"main0", "main1"}
    exact = 20 / 22 * (math.exp(-0.9 * 0.5) - math.exp(-0.9 * 2))
    assert plan["benefit"]["value"] == pytest.approx(exact, abs=0.014)
    other_rule = planned(town(), pipes, shaking, 64, budget=9, fragility=replace(new, cuts="breaks"))[0]
    assert any("the same `cuts`" in note for note in other_rule.summary["warnings"])
    with pytest.raises(InputError, match="different places"):
        planned(town(), pipes, shaking, budget=2, fragility=replace(new, part_m=50))


@pytest.mark.usefixtures("data")
def test_on_seaside_the_plan_beats_the_rankings():
    benefit = BENCHMARK["seaside"]((-123.92, 45.993), [0.1], trials=4096, plan_trials=2048)[0.1]
    assert benefit["plan"] > max(benefit["failure probability"], benefit["betweenness"]) > 0


def test_groups_have_their_own_costs_and_fragilities():
    groups = [LINKS, Components(on="nodes", name="pumps", where="people = 20", fragility=Fixed(0.5))]
    costs, after = {"links": "cost", "pumps": 0.5}, {"links": Fixed(0.0), "pumps": Fixed(0.1)}
    result, plan = planned(town(), groups, budget=2.5, cost=costs, fragility=after)
    assert names(plan) == {"links:main0", "links:main1", "pumps:town"}
    assert plan["benefit"]["value"] == pytest.approx(0.9 * 20 / 22, abs=0.01)
    assert sorted(result.layers["retrofit"]["group"]) == ["links", "links", "pumps"]
    assert names(planned(town(p=0.5), groups, budget=9, groups=["pumps"])[1]) == {"pumps:town"}


@pytest.mark.parametrize(("cost", "shares"), [("yen", [1, 2, 6]), ("length_m", [50, 100, 300])])
def test_the_links_of_one_feature_share_its_cost(tmp_path, cost, shares):
    lines = [[(0, 0), (100, 0), (400, 0)], [(100, 0), (100, 50)]]
    table = GeoDataFrame({"yen": [8.0, 1.0]}, geometry=list(map(shapely.LineString, lines)), crs=6677)
    table.to_file(tmp_path / "roads.gpkg")
    graph = read_network(tmp_path / "roads.gpkg", noding="vertices")
    analyses = [Connectivity(sources=[next(iter(graph))]), Importance(budget=900, cost=cost)]
    result = simulate(graph, Components(on="links", fragility=Fixed(0.5)), None, analyses, trials=64)
    assert sorted(result.layers["retrofit"]["plan_cost"]) == pytest.approx(shares, rel=1e-3)


def test_a_pair_is_served_by_one_whole_path_and_money_is_left():
    graph = nx.cycle_graph(7)
    analyses = [Connectivity(pairs=[Pair("across", 0, 3)]), Importance(budget=6)]
    result = simulate(graph, Components(on="links", fragility=Fixed(0.6)), None, analyses)
    plan = result.summary["importance"]["retrofit"]
    assert plan["cost"] == 3
    assert plan["benefit"] == plan["benefit_of_all"]


@pytest.mark.parametrize("keys", [{"budget": 0.5}, {"budget": 3, "fragility": Fixed(1.0)}])
def test_an_empty_plan_says_why(keys):
    result, plan = planned(town(), **keys)
    assert (plan["count"], plan["benefit"]["high"]) == (0, 0)
    assert "retrofit" not in result.layers
    assert any("the plan is empty" in note for note in result.summary["warnings"])


def test_too_few_losses_are_reported():
    result, _ = planned(town(), Components(on="links", fragility=Fixed(1e-9)), budget=1, plan_trials=1000)
    assert any("Only 0 of the 1,000 trials" in note for note in result.summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cost": 2}, "needs a `budget`"),
        ({"budget": -1}, "out of range"),
        ({"budget": np.nan}, "out of range"),
        ({"budget": 1, "cost": -1}, "out of range"),
        ({"budget": 1, "cost": "cots"}, "Did you mean 'cost'"),
        ({"budget": 1, "cost": {}}, "no entry for links"),
        ({"budget": 1, "groups": ["link"]}, "Did you mean 'links'"),
        ({"budget": 1, "groups": "links"}, "lists names"),
        ({"budget": 1, "fragility": 0.1}, "no fragility model"),
        ({"budget": 1, "fragility": Lognormal("pgv", 100, 0.3)}, "needs no shaking"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        planned(town(), **keys)
