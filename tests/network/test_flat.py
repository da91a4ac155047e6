"""Graphs from anywhere, as flat arrays."""

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from netrisk import InputError
from netrisk.network.flat import Network

DEGREE_M = 111_319.491


@given(
    st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]),
    st.lists(st.tuples(*[st.sampled_from([0, 1, "a", "b", (0, 1)])] * 2), max_size=8),
)
def test_any_graph_keeps_its_edges_and_pieces(kind, edges):
    graph = kind()
    graph.add_node("alone")
    graph.add_edges_from(edges)
    network = Network.of(graph)
    rebuilt = nx.create_empty_copy(graph)
    ids = network.node_ids
    rebuilt.add_edges_from((ids[a], ids[b]) for a, b in zip(network.tail, network.head, strict=True))
    assert nx.utils.graphs_equal(rebuilt, graph)
    assert network.two_way.tolist() == [not graph.is_directed()] * graph.number_of_edges()
    assert network.islands == nx.number_connected_components(graph.to_undirected())


@pytest.mark.parametrize(
    ("places", "crs"),
    [
        ([{"lon": 0, "lat": 0}, {"lon": 1, "lat": 0}], None),
        ([{"lon": 179.5, "lat": 0}, {"lon": -179.5, "lat": 0}], None),
        ([{"x": 0, "y": 0}, {"x": 1, "y": 0}], "epsg:4326"),
        ([{"pos": (0, 0)}, {"pos": (DEGREE_M, 0)}], 3857),
    ],
)
def test_a_hand_built_graph_has_straight_links(places, crs):
    graph = nx.Graph(crs=crs)
    graph.add_nodes_from(zip("AB", places, strict=True))
    graph.add_edge("A", "B", id="road")
    network = Network.of(graph)
    assert network.lines.length_m == pytest.approx([DEGREE_M])
    assert network.links.lonlat[0, 0] % 360 == pytest.approx(places[0].get("lon", 0) + 0.5)
    assert network.link_ids == ["road"]


def test_an_osmnx_street_is_two_one_way_copies():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(101, {"x": 0, "y": 0}), (102, {"x": 0.01, "y": 0}), (103, {"x": 0.02, "y": 0})])
    bend = shapely.LineString([(0, 0), (0.005, 0.001), (0.01, 0)])
    graph.add_edge(101, 102, osmid=[1, 2], highway=["primary", "trunk"], geometry=bend)
    graph.add_edge(102, 101, osmid=[1, 2], highway=["primary", "trunk"], geometry=bend.reverse())
    graph.add_edge(102, 103, osmid=3, highway="service", oneway=True)
    network = Network.of(graph)
    assert network.link_ids == [(101, 102, 0), (102, 101, 0), (102, 103, 0)]
    assert network.copies().tolist() == [0, 0, 2]
    assert not network.two_way.any()
    assert network.lines.length_m[2] == pytest.approx(DEGREE_M / 100)


def test_copies_share_their_nodes_and_their_line(draw, build):
    road = [(0, 0), (100, 0)]
    network = build(draw([(0, 0), (50, 30), (100, 0)], road, road[::-1], [(0, 0), (50, 0.5), (100, 0)]))
    assert network.copies().tolist() == [0, 1, 1, 1]
    assert network.copies() is network.copies()


def test_distance_along_a_link_is_from_its_tail(draw, build):
    network = build(draw([(0, 0), (100, 0)], way=[-1]), oneway="way")
    assert network.along_m(np.array([0]), np.array([0.25])) == pytest.approx([75])


def test_nodes_are_found_however_their_number_is_spelt():
    network = Network.of(nx.Graph([(7, "08"), ("08", (1, 2))]))
    assert [network.find_node(name) for name in ("007", 7.0, 8, (1, 2), "9", [7])] == [0, 0, 1, 2, None, None]


def test_a_graph_without_positions_says_so_only_when_they_are_needed():
    network = Network.of(nx.path_graph(3))
    assert network.copies().tolist() == [0, 1]
    with pytest.raises(InputError, match="has no positions on Earth"):
        _ = network.lines


@pytest.mark.parametrize(
    ("place", "message"),
    [({"lon": 35, "lat": 139}, "not swapped"), ({"lon": "east", "lat": 1}, "two numbers")],
)
def test_bad_positions_are_refused(place, message):
    graph = nx.Graph()
    graph.add_node("A", **place)
    with pytest.raises(InputError, match=message):
        Network.of(graph)


def test_an_empty_graph_is_refused():
    with pytest.raises(InputError, match="graph with nodes"):
        Network.of(nx.Graph())
