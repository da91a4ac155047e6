"""Reachability against NetworkX on the same states."""

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from netrisk.engine import bits
from netrisk.engine.blocks import Span
from netrisk.engine.reach import ContractedGraph


def assert_equals_networkx(nodes, arcs, sources, states):
    """``states`` is failure sets by states. The trials repeat the states, shuffled."""
    span = Span(0, 1024)
    state_of = np.random.default_rng(0).permutation(span.trials) % states.shape[1]
    blocked = np.ascontiguousarray(np.packbits(states[:, state_of], axis=1, bitorder="little")).view(
        np.uint64
    )
    graph = ContractedGraph.of(nodes, *np.array(arcs, int).reshape(-1, 3).T)
    reached = graph.reach(blocked, *np.array(sources, int).reshape(-1, 2).T)

    expected = np.zeros((nodes, states.shape[1]), bool)
    supplies = [("supply", node, failure_set) for node, failure_set in sources]
    for column, closed in enumerate(states.T):
        standing = nx.DiGraph(
            [(tail, head) for tail, head, failure_set in arcs + supplies if not closed[failure_set]]
        )
        standing.add_node("supply")
        expected[list(nx.descendants(standing, "supply")), column] = True
    assert np.array_equal(bits.unpack(reached, span)[graph.supernode], expected[:, state_of])


@settings(max_examples=150)
@given(st.data())
def test_small_graphs_in_every_state(data):
    """With one-way, two-way and parallel arcs, loops, shared failure sets, and sources that can fail."""
    nodes = data.draw(st.integers(1, 9))
    node, failure_set = st.integers(0, nodes - 1), st.integers(0, 5)
    links = data.draw(st.lists(st.tuples(node, node, failure_set, st.booleans()), max_size=20))
    arcs = [(a, b, g) for a, b, g, _ in links] + [(b, a, g) for a, b, g, two_way in links if two_way]
    states = (2 * np.arange(32) >> np.arange(6)[:, None]) & 1 == 1
    assert_equals_networkx(nodes, arcs, data.draw(st.lists(st.tuples(node, failure_set), max_size=3)), states)


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_grids_near_percolation_where_paths_wind(seed):
    rng = np.random.default_rng(seed)
    links = nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)).edges
    arcs = [(a, b, failure_set * (rng.random() > 0.1)) for failure_set, (a, b) in enumerate(links, 1)]
    arcs += [(b, a, failure_set) for a, b, failure_set in arcs if rng.random() > 0.1]
    states = rng.random((len(links) + 1, 24)) < 0.45
    states[0] = False
    assert_equals_networkx(400, arcs, [(210, 0), (0, 5), (399, 9)], states)


def test_only_nodes_that_always_reach_each_other_are_merged():
    graph = ContractedGraph.of(4, *np.array([(0, 1, 0), (1, 0, 0), (1, 2, 0), (2, 3, 1), (3, 2, 1)]).T)
    assert graph.supernodes == 3
    assert graph.supernode[0] == graph.supernode[1]
