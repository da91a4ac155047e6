import json
import pickle
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from netrisk import (
    Components,
    Connectivity,
    Exponential,
    Fixed,
    Given,
    Hazard,
    InputError,
    Layer,
    Lognormal,
    load_study,
    simulate,
)
from netrisk.analysis.outage import Outage
from netrisk.analysis.updating import Updating
from netrisk.engine.crews import Backlog, schedule
from netrisk.execution.runner import Runner
from netrisk.fragility.pipes import PipeRate
from netrisk.run.prepared import PreparedStudy
from tests.water_networks import ky4, seaside, shelby

TOWN = Path(__file__).parents[3] / "networks" / "water-town"
STILL = Hazard(Given(im="pgv", median=50), correlation="full")


def pipes(per_km=1e-9, break_share=1.0, where=None, **keys):
    """At the default rate, a pipe that a table of states cuts has exactly one damage."""
    rate = PipeRate(
        im="pgv", coefficient=per_km / 50, break_share=break_share, length_m=1000, part_m=1000, **keys
    )
    return Components(on="links", name="pipes", where=where, fragility=rate)


def graph_of(links, kind=nx.Graph, **columns):
    graph = kind()
    for at, link in enumerate(links.split()):
        graph.add_edge(*link, id=link, **{name: values[at] for name, values in columns.items()})
    return graph


def replayed(graph, cut, components=None, weight=None, **keys):
    states = pd.DataFrame([{name: int(name not in cut.split()) for *_, name in graph.edges(data="id")}])
    analyses = [Connectivity(sources=["S"], states=states, weight=weight), Outage(model="repair", **keys)]
    return simulate(graph, components or pipes(), STILL, analyses, threads=1)


def by_node(result, column="outage_d"):
    return dict(zip(result.nodes["node_id"], result.nodes[column], strict=True))


def test_one_crew_works_outwards_along_a_line():
    result = replayed(graph_of("BC AB SA"), "SA AB BC", crews=1, days=[0.5, 1, 2])
    assert by_node(result) == {"S": 0, "A": 0.5, "B": 1.0, "C": 1.5}  # Four workers mend two breaks a day.
    assert by_node(result, "outage_10") == by_node(result, "outage_90") == by_node(result)
    assert by_node(result, "p_out_1") == {"S": 0, "A": 0, "B": 0, "C": 1}
    found, curve = result.summary["outage"], result.tables["restoration"].set_index("day")
    assert (found["mean_days"]["value"], found["days_to_full_supply"]["value"]) == (0.75, 1.5)
    assert [found["share_out"][day]["value"] for day in ("0_5", "1", "2")] == [0.5, 0.25, 0]
    assert (
        curve.loc[[0, 0.5, 1], "supplied"].tolist()
        == curve.loc[[0, 0.5, 1], "q10"].tolist()
        == [0.25, 0.5, 0.75]
    )
    assert curve["supplied"].iloc[-1] == 1
    json.dumps(result.summary, allow_nan=False)


@pytest.mark.parametrize(
    ("keys", "days"),
    [
        ({"crews": 2}, [0.5, 0.5, 1]),
        ({"crews": 50}, [0.5, 0.5, 0.5]),
        ({"crews": 1, "crew_size": 2, "start_days": 3}, [4, 5, 6]),
        ({"crews": 1, "priority": "order"}, [1.5, 1.5, 1.5]),
        ({"crews": 1, "breaks_per_day": "order"}, [1 / 3, 1 / 3 + 1 / 2, 1 / 3 + 1 / 2 + 1]),
        ({"crews": 1, "diameter": "inches", "diameter_unit": "in"}, 1 / 1.32 + np.array([0, 0.5, 1])),
    ],
)
def test_crews_rates_and_order_on_a_line(keys, days):
    graph = graph_of("SA AB BC", order=[3, 2, 1], inches=[24, 20, 6])
    assert [by_node(replayed(graph, "SA AB BC", **keys))[node] for node in "ABC"] == pytest.approx(days)


@pytest.mark.parametrize(
    ("priority", "days"),
    [
        ("diameter", {"A": 0, "B": 2.3, "C": 1.8, "D": 1.8}),  # SE, which only closes a loop, then SC and SB.
        ("quickest", {"A": 0, "B": 0.5, "C": 2.3, "D": 2.3}),
        ("reconnect", {"A": 0, "B": 1.5, "C": 1, "D": 1}),  # Two nodes hang on SC, and one on SB.
    ],
)
def test_priorities(priority, days):
    graph = graph_of("SA AE SE SB SC CD", diam_mm=[50, 50, 400, 100, 200, 50], rate=[1, 1, 1.25, 2, 1, 1])
    found = by_node(replayed(graph, "SE SB SC", crews=1, priority=priority, breaks_per_day="rate"))
    assert {node: found[node] for node in days} == pytest.approx(days)


def test_reconnecting_follows_demand_and_takes_the_cheaper_way_in():
    graph = graph_of("SA AB SC SB", rate=[1, 2, 1, 0.1])
    nx.set_node_attributes(graph, {"S": 0, "A": 0, "B": 5, "C": 1}, "people")
    result = replayed(
        graph, "SA AB SC SB", weight="people", crews=1, priority="reconnect", breaks_per_day="rate"
    )
    assert by_node(result) == {"S": 0, "A": 1, "B": 1.5, "C": 2.5}
    assert result.summary["outage"]["mean_days"]["value"] == pytest.approx((5 * 1.5 + 2.5) / 6)
    assert result.summary["outage"]["days_of_repairs"]["value"] == 12.5


def test_full_supply_does_not_wait_for_a_node_with_no_demand():
    result = replayed(placed_line(), "SA AB BC", weight="people", crews=1)
    assert (by_node(result)["C"], result.summary["outage"]["days_to_full_supply"]["value"]) == (1.5, 1)


def test_crews_share_a_pipe_and_leave_harmless_leaks_for_last():
    def days(leaks_cut):
        counts = np.array([0, 2, 2]), np.array([3, 1]), np.array([2, 0])
        return schedule(Backlog(*counts, np.full(2, 1.0), np.full(2, 0.25), np.full(2, leaks_cut)), 2, 0)

    assert [x.tolist() for x in days(True)] == [[2, 2.5], [2.5, 0]]
    assert [x.tolist() for x in days(False)] == [[2, 2], [2.25, 0]]


def test_a_node_cut_off_before_has_no_outage():
    result = replayed(graph_of("SA XY"), "SA XY", crews=1, days=[0])
    assert by_node(result) == {"S": 0, "A": 0.5, "X": 0, "Y": 0}
    assert by_node(result, "cut_before")["X"] == 1
    assert result.summary["outage"]["share_out"]["0"]["value"] == 0.5


def mended(jobs, crews):
    """When each pipe's last job ends. ``jobs`` are pairs of a pipe and days, in the order of work."""
    free, ends = [0.0] * crews, {}
    for pipe, days in jobs:
        crew = int(np.argmin(free))
        free[crew] += days
        ends[pipe] = max(ends.get(pipe, 0), free[crew])
    return ends


def days_back(graph, sources, link_days, node_days):
    """Step through the days on which anything reopens, and see what the sources reach."""
    back, left = {}, nx.DiGraph()
    left.add_node("root")
    arcs = [("root", node, 0) for node in sources]
    for a, b, key in graph.edges(keys=True):
        arcs += [(a, b, link_days.get(key, 0))] + [(b, a, link_days.get(key, 0))] * (not graph.is_directed())
    opening = {}
    for a, b, day in arcs:
        opening.setdefault(max(day, node_days.get(a, 0), node_days.get(b, 0)), []).append((a, b))
    for day in sorted(opening):
        left.add_edges_from(opening[day])
        back = dict.fromkeys(nx.descendants(left, "root"), day) | back
    return np.array([back.get(node, 0) for node in graph])


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 4))
def test_any_graph_agrees_with_networkx(seed, directed, crews):
    rng, graph = np.random.default_rng(seed), (nx.MultiDiGraph if directed else nx.MultiGraph)()
    graph.add_nodes_from((f"n{n}", {"wait": rng.integers(1, 20) / 4, "plant": n % 3}) for n in range(12))
    links = {}
    for n, order in enumerate(rng.permutation(26)):
        kind = ["pipe", "pipe", "bridge", "safe"][n % 4]
        links[f"e{n}"] = {"kind": kind, "order": order, "rate": 2.0 ** rng.integers(-1, 3), "wait": n / 8 + 1}
        graph.add_edge(
            *(f"n{end}" for end in rng.integers(12, size=2)), f"e{n}", id=f"e{n}", **links[f"e{n}"]
        )
    names = [name for name in links if links[name]["kind"] != "safe"] + ["n0", "n3", "n6", "n9"]
    states = pd.DataFrame(rng.random((70, len(names))) > 0.45, columns=names).astype(int)
    components = [
        pipes(where="kind = 'pipe'"),
        Components(on="links", name="bridges", where="kind = 'bridge'", fragility=Fixed(0.5)),
        Components(on="nodes", name="plants", where="plant = 0", fragility=Fixed(0.5)),
    ]
    waits = {"bridges": "wait", "plants": "wait"}
    outage = Outage(
        model="repair",
        crews=crews,
        priority="order",
        breaks_per_day="rate",
        restoration_days=waits,
        days=[0, 2],
    )
    result = simulate(
        graph, components, STILL, [Connectivity(sources=["n0", "n1"], states=states), outage], threads=1
    )
    days = []
    for row in states.to_dict("records"):
        down = sorted((name for name in links if not row.get(name, 1)), key=lambda name: links[name]["order"])
        opens = mended(
            [(name, 1 / links[name]["rate"]) for name in down if links[name]["kind"] == "pipe"], crews
        )
        opens |= {name: links[name]["wait"] for name in down if links[name]["kind"] == "bridge"}
        plants = {node: wait for node, wait in graph.nodes(data="wait") if not row.get(node, 1)}
        days.append(days_back(graph, ["n0", "n1"], opens, plants))
    days, nodes = np.array(days), result.nodes
    assert nodes["outage_d"].to_numpy() == pytest.approx(days.mean(axis=0))
    assert nodes["p_out_2"].to_numpy() == pytest.approx((days > 2).mean(axis=0))
    assert nodes["outage_se"].to_numpy() == pytest.approx(days.std(axis=0) / 70**0.5, abs=2e-3)
    high = np.quantile(days, 0.9, axis=0, method="inverted_cdf")
    assert nodes["outage_90"].to_numpy() == pytest.approx(high, rel=0.045)
    supplied = nodes["cut_before"].to_numpy() == 0
    assert nodes["p_out_0"][supplied].to_numpy() == pytest.approx(nodes["p_cutoff"][supplied].to_numpy())
    share, curve = (days[:, supplied] <= 2).mean(axis=1), result.tables["restoration"].set_index("day")
    expected = [share.mean(), np.sort(share)[7], np.sort(share)[63]]
    assert curve.loc[:2, ["supplied", "q10", "q90"]].iloc[-1].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("cuts", "mean"), [("repairs", 0.6 * 0.5 + 2.4 * 0.25), ("breaks", 0.6 * 0.5)])
def test_one_pipe_takes_the_sum_of_its_poisson_repairs(cuts, mean):
    analyses = [Connectivity(sources=["S"]), Outage(model="repair", crews=1)]
    result = simulate(graph_of("SA"), pipes(3, 0.2, cuts=cuts), STILL, analyses, trials=6000, threads=1)
    assert by_node(result)["A"] == pytest.approx(mean, abs=4 * by_node(result, "outage_se")["A"])
    work = result.summary["outage"]["days_of_repairs"]
    assert work["value"] == pytest.approx(0.9, abs=0.03)
    assert work["low"] < work["value"] < work["high"] < work["low"] + 0.04


MEDIANS, MEAN_D, SD_D = np.array([30, 50, 80]), np.array([1, 10, 100]), np.array([0.5, 8, 20])
BRIDGE = Lognormal(
    "pgv",
    MEDIANS.tolist(),
    0.4,
    closes="ds2",
    restoration_days=MEAN_D.tolist(),
    restoration_sd_days=SD_D.tolist(),
)


@pytest.mark.parametrize("reported", [False, True])
def test_a_bridge_follows_the_restoration_curve_of_its_state(reported):
    sigma, trials = 0.0 if reported else 0.5, 8000
    hazard = Hazard(Given(im="pgv", median=45, tau=0.6 * sigma, phi=0.8 * sigma), correlation="full")
    analyses = [Connectivity(sources=["S"]), Outage(model="repair", days=[0, 7, 90])]
    if reported:
        analyses.append(Updating(reports=pd.DataFrame({"id": ["SA"], "damaged": [1]}), batch=0))
    result = simulate(
        graph_of("SA"), Components(on="links", fragility=BRIDGE), hazard, analyses, trials=trials, threads=1
    )
    reached = stats.norm.cdf(np.log(45 / MEDIANS[1:]) / np.hypot(0.4, sigma))
    states = -np.diff(reached, append=0) / (reached[0] if reported else 1)
    for day in (0, 7, 90):
        expected = states @ stats.norm.sf(day, MEAN_D[1:], SD_D[1:])
        assert by_node(result, f"p_out_{day}")["A"] == pytest.approx(expected, abs=2 / trials**0.5)


def placed_line():
    graph = graph_of("SA AB BC")
    for at, (node, people) in enumerate(zip("SABC", (0, 1, 3, 0), strict=True)):
        graph.nodes[node].update(lon=135 + 0.01 * at, lat=35, people=people)
    return graph


def test_districts_mix_their_nodes_by_weight():
    boxes = [shapely.box(west, 34.99, east, 35.01) for west, east in ((135.005, 135.025), (135.025, 135.04))]
    shapes = [*boxes, shapely.Point(135.0101, 35.001), shapely.box(136, 35, 136.1, 35.1)]
    districts = gpd.GeoDataFrame(geometry=shapes, crs=4326).to_crs(6674)
    result = replayed(placed_line(), "SA AB BC", weight="people", crews=1, districts=districts, days=[0.5])
    found = result.layers["districts"]
    assert found["outage_d"].tolist() == pytest.approx([(0.5 + 3 * 1) / 4, 1.5, 0.5, np.nan], nan_ok=True)
    assert found.loc[0, ["outage_10", "outage_90", "p_out_0_5"]].tolist() == pytest.approx([0.5, 1, 0.75])
    assert any("1 of 4 districts have no outage values" in text for text in result.summary["warnings"])
    with pytest.raises(InputError, match="no district is on or near"):
        replayed(placed_line(), "SA", crews=1, districts=districts.iloc[3:])


def test_targets_named_by_node_weigh_in_their_district():
    targets = Layer(pd.DataFrame({"at": ["A", "C"], "beds": [1, 3]}), node="at")
    town = gpd.GeoDataFrame(geometry=[shapely.box(134, 34, 136, 36)], crs=4326)
    states = pd.DataFrame([{"SA": 0, "AB": 0, "BC": 0}])
    connectivity = Connectivity(sources=["S"], targets=targets, weight="beds", states=states)
    result = simulate(
        placed_line(), pipes(), STILL, [connectivity, Outage(model="repair", crews=1, districts=town)]
    )
    assert result.layers["districts"]["outage_d"][0] == pytest.approx((0.5 + 3 * 1.5) / 4)


def test_targets_between_nodes_get_their_own_days():
    targets = gpd.GeoDataFrame(geometry=shapely.points([(135.015, 35.0001), (135.03, 35)]), crs=4326)
    states = pd.DataFrame([{"SA": 0, "AB": 0, "BC": 0}])
    analyses = [Connectivity(sources=["S"], targets=targets, states=states), Outage(model="repair", crews=1)]
    result = simulate(placed_line(), pipes(), STILL, analyses, threads=1)
    assert result.layers["targets"]["outage_d"].tolist() == [1, 1.5]
    assert result.summary["outage"]["mean_days"]["value"] == 1.25


@pytest.mark.parametrize(
    ("fragility", "keys", "message"),
    [
        (Fixed(0.5), {}, "nothing says how long the components 'links' stay closed"),
        (Fixed(0.5), {"restoration_days": {"link": 3}}, "Did you mean 'links'"),
        (BRIDGE, {"crews": 3, "start_days": 2}, "`start_days` is for pipes"),
        (pipes().fragility, {}, "Say how many"),
        (pipes().fragility, {"crews": 1, "priority": "sorce"}, "Did you mean 'source'"),
        (pipes().fragility, {"crews": 1, "priority": "diameter"}, "needs the diameters"),
        (pipes().fragility, {"crews": 1, "leaks_per_day": 0}, "leaks_per_day = 0 is out of range"),
        (pipes().fragility, {"crews": 0}, "whole number from 1"),
        (pipes().fragility, {"crews": 2.0}, "whole number from 1"),
        (pipes().fragility, {"crews": 1, "diameter": 100}, "needs its unit"),
        (pipes().fragility, {"crews": 1, "weight": "people"}, "Move it there"),
    ],
)
def test_bad_settings_are_explained(fragility, keys, message):
    components = Components(on="links", fragility=fragility)
    with pytest.raises(InputError, match=message):
        simulate(
            graph_of("SA"), components, STILL, [Connectivity(sources=["S"]), Outage(model="repair", **keys)]
        )


@pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
def test_crews_without_pipes_change_nothing_and_the_run_says_so():
    asked = [Connectivity(sources=["S"]), Outage(model="repair", crews=1, restoration_days={"links": 3})]
    result = simulate(graph_of("SA AB"), Components(on="links", fragility=Fixed(1)), analyses=asked)
    assert result.summary["outage"]["days_of_repairs"]["value"] == 3
    assert result.summary["outage"]["crews"] is None
    assert any("`crews` is for pipes" in text for text in result.summary["warnings"])


def test_repair_needs_sources():
    with pytest.raises(InputError, match=r"Add \[connectivity\] with `sources`"):
        simulate(graph_of("SA"), pipes(), STILL, Outage(model="repair", crews=1))


def test_the_town_is_the_same_on_any_threads_and_after_a_checkpoint(tmp_path):
    study, saved = load_study(TOWN / "near.toml"), tmp_path / "run.checkpoint"
    one = study.run(trials=2100, threads=1, checkpoint=saved)
    for other in (study.run(trials=2100, threads=2), study.run(trials=2100, checkpoint=saved, resume=True)):
        assert other.summary["outage"] == one.summary["outage"]
        assert other.layers["districts"].equals(one.layers["districts"])
    curve = one.tables["restoration"]
    assert (curve[["supplied", "q10", "q50", "q90"]].diff().dropna() >= -1e-3).all().all()
    assert 1 - curve["supplied"][0] == pytest.approx(one.summary["connectivity"]["share_cut_off"]["value"])


def test_the_tally_can_be_sent_to_another_machine():
    analyses = [Connectivity(sources=["S"]), Outage(model="repair", crews=1)]
    tally = PreparedStudy.of(graph_of("SA AB"), pipes(), STILL, analyses).plan(Runner(1)).jobs["outage"].tally
    assert pickle.loads(pickle.dumps(tally)).crews.break_d.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(("case", "draws"), [(seaside, 30), (shelby, 200), (ky4, 12)])
def test_real_networks_agree_with_networkx(data, case, draws):
    graph, fragility, sources = case(data)
    outage = Outage(model="repair", crews=2, priority="link_no", breaks_per_day=2, leaks_per_day=4)
    components = Components(on="links", fragility=fragility)
    result = simulate(
        graph, components, STILL, [Connectivity(sources=sources), outage], trials=1024, threads=1
    )
    links, rng, means = result.links.sort_values("link_no"), np.random.default_rng(1), []
    for _ in range(draws):
        counts = zip(links["link_no"], rng.poisson(links["breaks"]), rng.poisson(links["leaks"]), strict=True)
        jobs = [(pipe, days) for pipe, breaks, leaks in counts for days in [0.5] * breaks + [0.25] * leaks]
        means.append(days_back(graph, sources, mended(jobs, 2), {}).mean())
    error = np.std(means) * np.sqrt(1 / draws + 1 / 1024)
    assert 0 < result.nodes["outage_d"].mean() == pytest.approx(np.mean(means), abs=4 * error)


def test_reconnecting_first_shortens_the_outage_in_seaside(data):
    graph, fragility, sources = seaside(data)
    hazard = Hazard(Given(im="pgv", median=40, tau=0.3, phi=0.5), correlation=Exponential(10))

    def run(priority):
        analyses = [Connectivity(sources=sources), Outage(model="repair", crews=2, priority=priority)]
        components = Components(on="links", fragility=fragility)
        return simulate(graph, components, hazard, analyses, trials=512, threads=1).summary["outage"]

    outwards, reconnecting = run("source"), run("reconnect")
    assert reconnecting["mean_days"]["value"] < 0.8 * outwards["mean_days"]["value"]
    assert reconnecting["days_of_repairs"]["value"] == pytest.approx(
        outwards["days_of_repairs"]["value"], abs=0.05
    )
