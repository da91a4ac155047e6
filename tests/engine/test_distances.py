"""Shortest paths by sweeps, beside SciPy's Dijkstra."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.engine.blocks import Span
from netrisk.engine.distances import Cases, MeasuredGraph, path_lengths


@pytest.mark.parametrize(("failing", "side"), [(0.001, 15), (0.2, 15), (0.45, 18)])
def test_distances_are_dijkstras_to_the_last_bit(failing, side):
    random, span, nodes = np.random.default_rng(1), Span(0, 100), side**2
    tail, head = np.array(
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).to_directed().edges
    ).T
    length = random.lognormal(0, 1.5, len(tail))
    fails = random.random((len(tail) + 1, 64 * span.words)) < failing
    fails[0] = False
    cases = Cases.of(np.packbits(fails, axis=1, bitorder="little").view(np.uint64), span)
    graph = MeasuredGraph.of(tail, head, np.arange(len(tail)) + 1, length, np.zeros(nodes, int))
    _, found = path_lengths(graph, 112, np.arange(nodes), cases.blocked)
    for trial in range(span.trials):
        works = ~fails[1:, trial]
        ends = tail[works].astype(np.int32), head[works].astype(np.int32)
        left = sparse.csr_array((length[works], ends), shape=(nodes, nodes))
        assert found[:, cases.of_trial[trial]].tolist() == csgraph.dijkstra(left, indices=112).tolist()
    assert np.isinf(found[:, len(cases.repeats) :]).all()
