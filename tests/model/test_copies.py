"""A road that is stored once for each direction is one structure, in every analysis."""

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
    Importance,
    InputError,
    Lognormal,
    Loss,
    Outage,
    Pair,
    PipeRate,
    Updating,
    notes,
    read_network,
    simulate,
)
from netrisk.model.assets.inventory import Inventory
from netrisk.network.flat import Network

TRUE_SCALE = "+proj=tmerc +lat_0=36 +lon_0=140 +k=1 +ellps=GRS80 +units=m"
TRIALS = 20_000
BY_ID = {"from_node": "u", "to_node": "v", "id": "id"}
ROAD, BEND = [(0, 0), (1000, 0)], [(0, 0), (500, 300), (1000, 0)]
LINKS = Components(on="links", fragility=Fixed(0.1))
TRIP = Connectivity(pairs=[Pair("trip", 1, 3)])
SHAKING = Hazard(Given("pgv", 50, tau=0, phi=0), "independent")
ONE_PER_KM = PipeRate(im="pgv", coefficient=0.02)


def table(*ends, **columns):
    u, v = zip(*ends, strict=True)
    return pd.DataFrame({"id": list("abcdefgh")[: len(u)], "u": u, "v": v} | columns)


def layer(*lines, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(line) for line in lines], crs=TRUE_SCALE)


def chain(**columns):
    """1 - 2 - 3, in two roads of 1 km: a and its copy b, then c and its copy d."""
    onward = [(1000, 0), (2000, 0)]
    rows = table((1, 2), (2, 1), (2, 3), (3, 2), **columns)
    return layer(ROAD, ROAD[::-1], onward, onward[::-1], **rows)


def connected(result):
    return result.summary["connectivity"]["pairs"]["trip"]["p_connected"]["value"]


def near(p):
    return pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / TRIALS))


def inventory(graph, *groups):
    return Inventory.of(groups, Network.of(graph))


@pytest.mark.parametrize(
    ("links", "options", "pairs", "twins"),
    [
        (table((1, 2), (2, 1)), BY_ID, 1, 0),
        (table((1, 2), (2, 1)), BY_ID | {"directed": True}, 1, 0),
        (table((1, 2), (2, 1), way="no"), BY_ID | {"oneway": "way"}, 1, 0),
        (table((1, 2), (1, 2), way=[1, -1]), BY_ID | {"oneway": "way"}, 1, 0),
        (table((2, 1), (2, 1)), BY_ID, 0, 1),
        (table((1, 2), (1, 2), (2, 1)), BY_ID, 1, 1),
        (table((1, 2), (1, 2), (2, 1), (2, 1)), BY_ID, 2, 1),
        (table((1, 2), (2, 1), length=[1000, 1020]), BY_ID, 1, 0),
        (table((1, 2), (2, 1), length=[1000, 3000]), BY_ID, 0, 0),
        (table((1, 2), (2, 1), minutes=[1, 3]), BY_ID | {"weight": "minutes"}, 1, 0),
        (table((1, 1), (1, 1)), BY_ID, 0, 1),
        (layer(BEND, BEND[::-1]), {}, 1, 0),
        (layer(BEND, BEND), {}, 0, 1),
        (layer(ROAD, BEND[::-1]), {}, 0, 0),
        (layer(ROAD, ROAD, u=[1, 2], v=[2, 1], id=[1, 2]), BY_ID, 1, 0),
        (layer([(0, 0), (500, 6), (1000, 0)], [(1000, 0), (500, -6), (0, 0)]), {"directed": True}, 0, 0),
        (layer(ROAD, ROAD[::-1], [(400, 0), (400, 90)]), {}, 2, 0),
        (layer([*BEND, (0, 0)], [(0, 0), *BEND[::-1]], u=1, v=1, id=[1, 2]), BY_ID, 1, 0),
    ],
)
def test_which_links_are_one_structure(links, options, pairs, twins):
    network = Network.of(read_network(links, **options))
    assert (network.parallels.opposed_pairs, network.parallels.twins) == (pairs, twins)
    found = Inventory.of([LINKS], network)
    assert len(found) == len(network.links) - pairs
    assert sorted(found.on_links.row) == list(range(len(network.links)))


@pytest.mark.parametrize("drawn", [True, False])
@pytest.mark.parametrize(("copies", "p", "count"), [(None, 0.9**2, 2), ("apart", 0.99**2, 4)])
def test_a_road_does_not_back_itself_up_unless_asked_to(drawn, copies, p, count):
    links = chain() if drawn else pd.DataFrame(chain().drop(columns="geometry"))
    result = simulate(read_network(links, copies=copies, **BY_ID), LINKS, analyses=TRIP, trials=TRIALS)
    assert connected(result) == near(p)
    assert result.summary["components"]["links"]["count"] == count
    assert result.summary["copies"] == {"opposed": 2, "twins": 0}
    assert any("twins" in note.lower() for note in result.summary["assumptions"])
    assert result.links["p_fail"].nunique() == count


def test_an_osmnx_graph_has_one_component_for_a_street_and_either_edge_names_it():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(1, {"x": 0, "y": 0}), (2, {"x": 0.01, "y": 0}), (3, {"x": 0.02, "y": 0})])
    for u, v in [(1, 2), (2, 1), (2, 3)]:
        graph.add_edge(u, v, osmid=[7, 8], bridge=["yes", "viaduct"], reversed=u > v, length=1113.2)
    found = inventory(graph, LINKS)
    assert [found.find(edge) for edge in graph.edges(keys=True)] == [[0], [0], [1]]


def test_parallel_pipes_of_epanet_back_each_other_up(tmp_path):
    path = tmp_path / "net.inp"
    path.write_text("[JUNCTIONS]\nA 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\n1 R A 900 100 100\n2 A R 900 100 100\n")
    assert len(inventory(read_network(path), LINKS)) == 2


@pytest.mark.parametrize("roads", [1, 40])
def test_lengths_that_disagree_are_reported_whatever_the_other_rows_hold(roads):
    ends = np.arange(roads)
    rows = pd.DataFrame({"u": [*ends, *ends + 1], "v": [*ends + 1, *ends], "length": 5}).reset_index(
        names="id"
    )
    rows.loc[0, "length"] = 50
    with pytest.warns(notes.NetriskWarning, match="taken for one road"):
        assert len(inventory(read_network(rows, directed=True, **BY_ID), LINKS)) == roads
    with pytest.warns(notes.NetriskWarning, match="taken for different roads"):
        assert len(inventory(read_network(rows, **BY_ID), LINKS)) == roads + 1


def test_a_one_way_link_takes_the_copy_of_its_own_length_first():
    rows = table((1, 2), (2, 1), (2, 1), length=[100, 900, 110])
    assert Network.of(read_network(rows, directed=True, **BY_ID)).opposite.tolist() == [2, -1, 0]


def test_a_second_row_for_a_pipe_is_refused_unless_each_states_its_length():
    graph, rows = read_network(chain(), **BY_ID), pd.DataFrame({"on": ["a", "a", "c"]})
    with pytest.raises(InputError, match="row 1: an earlier row names the same link"):
        inventory(graph, Components(rows, links="on", fragility=ONE_PER_KM))
    parts = Components(rows.assign(length_m=[400, 600, None]), links="on", fragility=ONE_PER_KM)
    result = simulate(graph, parts, SHAKING, trials=64)
    assert result.summary["pipes"]["components"]["repairs"] == pytest.approx(2, rel=1e-4)


def test_carriageways_that_would_back_each_other_up_draw_a_warning():
    graph = read_network(layer([(0, 0), (500, 6), (1000, 0)], [(1000, 0), (500, -6), (0, 0)]))
    with pytest.warns(notes.NetriskWarning, match="drawn side by side"):
        assert len(inventory(graph, LINKS)) == 2


def test_twins_on_one_line_draw_a_warning():
    graph = read_network(layer(ROAD, ROAD, id=[1, 2]), id="id")
    with pytest.warns(notes.NetriskWarning, match="1 of the links in 'links' lie on top of another"):
        inventory(graph, LINKS)
    with pytest.warns(notes.NetriskWarning, match="stays open"):
        inventory(graph, Components(pd.DataFrame({"on": [1]}), links="on", fragility=Fixed(0.1)))


@pytest.mark.parametrize("p", [[0.1, 0.3, 0, 0], [0.3, 0.1, 0, 0], [None, 0.3, 0, 0]])
def test_copies_that_differ_are_as_fragile_as_the_weaker(p):
    links = Components(on="links", fragility=Fixed("p"))
    result = simulate(read_network(chain(p=p), **BY_ID), links, analyses=TRIP, trials=TRIALS)
    assert connected(result) == near(0.7)
    assert any("different fragilities" in text for text in result.summary["warnings"]) == (None not in p)


def test_one_way_links_with_their_own_fragilities_stay_two_structures():
    graph = read_network(chain(p=[0.1, 0.3, 0, 0]), directed=True, **BY_ID)
    result = simulate(graph, Components(on="links", fragility=Fixed("p")), analyses=TRIP, trials=TRIALS)
    assert connected(result) == near(0.9)
    assert result.links["is_copy"].tolist() == [False, False, False, True]
    assert not any("on top of another" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(
    "group",
    [
        Components(on="links", where="id = 'b'", fragility=Fixed(0.1)),
        Components(pd.DataFrame({"id": ["B7"], "on": ["b"]}), links="on", fragility=Fixed(0.1)),
        Components(pd.DataFrame({"id": ["B7"], "on": ["a|b"]}), links="on", fragility=Fixed(0.1)),
        Components(pd.DataFrame({"on": ["a", "b"]}), links="on", fragility=Fixed(0.1)),
        Components(gpd.GeoDataFrame(geometry=[shapely.Point(300, 4)], crs=TRUE_SCALE), fragility=Fixed(0.1)),
        Components(chain(), where="id IN ('a', 'b')", fragility=Fixed(0.1)),
    ],
    ids=["where", "one id", "both ids", "a row each", "point", "a line each"],
)
def test_a_bridge_closes_both_directions_once_however_it_is_given(group):
    result = simulate(read_network(chain(), **BY_ID), group, analyses=TRIP, trials=TRIALS)
    assert connected(result) == near(0.9)
    assert result.links["p_fail"].tolist() == pytest.approx([1 - connected(result)] * 2 + [0, 0])


def test_a_named_bridge_stands_at_the_same_spot_on_the_copy():
    bridge = gpd.GeoDataFrame({"on": ["a"]}, geometry=[shapely.Point(200, 0)], crs=TRUE_SCALE)
    found = inventory(read_network(chain(), **BY_ID), Components(bridge, links="on", fragility=Fixed(0.1)))
    assert found.on_links.along_m == pytest.approx([200, 800], abs=0.01)


def test_two_bridges_that_name_opposite_directions_are_pointed_out():
    bridges = Components(pd.DataFrame({"id": [7, 8], "on": ["a", "b"]}), links="on", fragility=Fixed(0.1))
    with pytest.warns(notes.NetriskWarning, match="each closes both"):
        assert len(inventory(read_network(chain(), **BY_ID), bridges)) == 2


def test_every_analysis_gives_what_it_gives_with_each_road_stored_once():
    asked = [
        Connectivity(sources=[1], pairs=TRIP.pairs, routes={"r": ["a", "c"]}, metrics=["ccl"], detours=True),
        Importance(budget=1000.5, cost="length_m", plan_trials=640),
        Loss(value="length_m"),
        Outage(model="repair", restoration_days={"links": 3}),
    ]
    twice, once = (
        simulate(read_network(chain(), where=where, **BY_ID), LINKS, analyses=asked, trials=TRIALS)
        for where in (None, "u < v")
    )
    pd.testing.assert_frame_equal(twice.estimates(), once.estimates())
    assert twice.summary["connectivity"]["routes"]["p_connected"]["value"] == near(0.81)
    assert (twice.summary["loss"]["value"], twice.summary["loss"]["total"]["mean"]) == pytest.approx(
        (2000, 200), rel=1e-3
    )
    plan = twice.summary["importance"]["retrofit"]
    assert (plan["count"], plan["cost"]) == pytest.approx((1, 1000))
    results = twice.links[["p_fail", "gain", "loss_mean"]]
    assert results.to_numpy() == pytest.approx(once.links[results.columns].to_numpy().repeat(2, axis=0))
    assert twice.links["is_copy"].tolist() == [False, True, False, True]


def test_a_rare_disconnection_is_that_of_one_structure():
    links, asked = Components(on="links", fragility=Fixed(1e-6)), Connectivity(pairs=TRIP.pairs, rare=True)
    found = simulate(read_network(chain(), **BY_ID), links, analyses=asked).summary["rare"]["pairs"]["trip"]
    assert found["p_disconnected"]["value"] == pytest.approx(2e-6, rel=0.05)


def test_a_value_that_differs_between_the_directions_is_the_larger():
    links = Components(on="links", fragility=Fixed(0.1), value="yen")
    result = simulate(read_network(chain(yen=[5, 7, 2, 2]), **BY_ID), links, analyses=Loss(), trials=64)
    assert result.summary["loss"]["value"] == 9
    assert any("takes the larger" in text for text in result.summary["warnings"])


def test_a_pipe_drawn_twice_has_its_repairs_once():
    pipes = Components(on="links", fragility=ONE_PER_KM)
    result = simulate(read_network(chain(), **BY_ID), pipes, SHAKING, TRIP, trials=TRIALS)
    found = result.summary["pipes"]["links"]
    assert (found["length_km"], found["repairs"]) == pytest.approx((2, 2), rel=1e-4)
    assert connected(result) == near(np.exp(-2))


@pytest.mark.parametrize("name", ["a", "b"])
def test_a_report_on_either_direction_is_about_both(name):
    links = Components(on="links", fragility=Lognormal("pgv", 90, 0.4))
    reports = Updating(reports=pd.DataFrame({"id": [name], "damaged": [1]}))
    hazard = Hazard(Given("pgv", 50, tau=0.3, phi=0.3), "independent")
    result = simulate(read_network(chain(), **BY_ID), links, hazard, reports, trials=640)
    assert result.links["p_fail"].tolist()[:2] == result.links["reported"].tolist()[:2] == [1, 1]


@pytest.mark.parametrize("groups", [[], [LINKS]])
@pytest.mark.parametrize("names", ["ac", "bd", "abcd"])
def test_states_may_name_either_direction_or_both(groups, names):
    working = {"a": [1, 0, 1, 1], "b": [1, 0, 1, 1], "c": [1, 1, 0, 1], "d": [1, 1, 0, 1]}
    asked = Connectivity(pairs=TRIP.pairs, states=pd.DataFrame(working)[list(names)])
    assert connected(simulate(read_network(chain(), **BY_ID), groups, analyses=asked)) == 0.5


@pytest.mark.parametrize("groups", [[], [LINKS]])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("trip", [Pair("trip", 1, 3), Pair("trip", 3, 1)])
def test_exported_states_replay_to_the_same_answer(groups, directed, trip):
    graph = read_network(chain(), directed=directed, **BY_ID)
    first = simulate(graph, LINKS, analyses=Connectivity(pairs=[trip], export_states=200), trials=200)
    again = simulate(graph, groups, analyses=Connectivity(pairs=[trip], states=first.tables["states"]))
    assert first.tables["states"].columns.tolist() == ["trial", *"abcd"]
    assert connected(again) == connected(first) < 1


@pytest.mark.parametrize("prefix", ["", "links:"])
def test_states_that_differ_between_one_way_copies_are_followed(prefix):
    graph = read_network(chain(), directed=True, **BY_ID)
    states = pd.DataFrame({"a": [1, 0], "b": [0, 0], "c": [1, 1], "d": [1, 1]}).add_prefix(prefix)
    asked = Connectivity(pairs=[Pair("trip", 1, 3), Pair("back", 3, 1)], states=states)
    result = simulate(graph, LINKS, analyses=asked)
    assert result.links["p_fail"].tolist() == [0.5, 1, 0, 0]
    assert [one["p_connected"]["value"] for one in result.summary["connectivity"]["pairs"].values()] == [
        0.5,
        0,
    ]
    assert any("links a, b: opposite directions" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(("directed", "expected"), [(True, [0.1, 0.3]), (False, [0.37, 0.37])])
def test_copies_in_different_groups_keep_their_ids_and_replay(directed, expected):
    graph = read_network(chain(), directed=directed, **BY_ID)
    groups = [
        Components(on="links", name=name, where=f"id = '{link}'", fragility=Fixed(p))
        for name, link, p in [("out", "a", 0.1), ("back", "b", 0.3)]
    ]
    asked = Connectivity(routes={"one": ["a"]}, export_states=TRIALS)
    first = simulate(graph, groups, analyses=asked, trials=TRIALS)
    assert first.links["p_fail"].tolist() == [*map(near, expected), 0, 0]
    assert first.summary["connectivity"]["routes"]["p_connected"]["value"] == near(0.9)
    again = simulate(graph, groups, analyses=Connectivity(pairs=TRIP.pairs, states=first.tables["states"]))
    assert again.links["p_fail"].equals(first.links["p_fail"])


def test_a_setting_of_copies_on_ones_own_graph_is_checked():
    with pytest.raises(InputError, match="copies = 'both'"):
        Network.of(nx.Graph([(1, 2)], copies="both"))


@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.integers(1, 3), st.integers(1, 3), st.sampled_from([0.1, 0.2, 0.3]), st.integers(1, 3)),
        min_size=1,
        max_size=8,
    ),
    st.randoms(),
    st.sampled_from(["{}", "00{}", "n{}", "1.{}0"]),
)
def test_the_loss_depends_neither_on_the_order_of_rows_nor_on_the_spelling_of_ids(rows, random, spelling):
    def loss(rows, spelling):
        ends = [(spelling.format(u), spelling.format(v)) for u, v, *_ in rows]
        graph = read_network(table(*ends, p=[row[2] for row in rows], yen=[row[3] for row in rows]), **BY_ID)
        (group,) = inventory(graph, Components(on="links", fragility=Fixed("p"))).groups
        return sorted(zip(group.mode.median[:, 0], group.amounts("value", "yen"), strict=True))

    assert loss(random.sample(rows, len(rows)), spelling) == loss(rows, "{}")
