"""Connectivity alone, beside SciPy, igraph and rustworkx, on the same states and after checking the answers.

Needs `pip install igraph rustworkx`. Each library is given the surviving links of one trial at a time.
"""

import time

import igraph
import numpy as np
import rustworkx

from netrisk.bench.cases import Grid, scipy_reach
from netrisk.engine import bits
from netrisk.engine.blocks import Span
from netrisk.engine.reach import ContractedGraph

TRIALS, CHECKED = 512, 32


def igraph_reach(whole, works, source):
    return whole.subgraph_edges(np.flatnonzero(works).tolist(), delete_vertices=False).subcomponent(source)


def rustworkx_reach(whole, failed_ends, source):
    left = whole.copy()
    left.remove_edges_from(failed_ends)
    return list(rustworkx.node_connected_component(left, source))


def compare(grid):
    ends, nodes, source = grid.ends, len(grid.lonlat), grid.source
    failed = np.random.default_rng(1).random((len(ends), TRIALS)) < grid.failing
    shut = np.packbits(np.vstack([np.zeros(TRIALS, bool), failed]), axis=1, bitorder="little").view(np.uint64)
    graph = ContractedGraph.of(nodes, ends.ravel(), ends[:, ::-1].ravel(), np.arange(len(ends)).repeat(2) + 1)
    times = []
    for _ in range(5):
        start = time.perf_counter()
        reached = graph.reach(shut, np.array([source]), np.array([0]))
        times.append(time.perf_counter() - start)
    yield "netrisk", min(times) / TRIALS

    for_igraph, for_rustworkx = igraph.Graph(nodes, ends.tolist()), rustworkx.PyGraph()
    for_rustworkx.extend_from_edge_list(list(map(tuple, ends.tolist())))
    libraries = {
        "SciPy": lambda gone: np.flatnonzero(scipy_reach(ends[~gone], nodes, source)),
        "igraph": lambda gone: igraph_reach(for_igraph, ~gone, source),
        "rustworkx": lambda gone: rustworkx_reach(
            for_rustworkx, list(map(tuple, ends[gone].tolist())), source
        ),
    }
    ours, states = bits.unpack(reached, Span(0, CHECKED))[graph.supernode].T, failed.T[:CHECKED].copy()
    for name, reach in libraries.items():
        start = time.perf_counter()
        answers = [reach(gone) for gone in states]
        seconds = time.perf_counter() - start
        for answer, expected in zip(answers, ours, strict=True):
            np.testing.assert_array_equal(np.sort(answer), np.flatnonzero(expected))
        yield name, seconds / CHECKED


def main():
    for grid in (Grid(2_000), Grid(20_000), Grid(100_000), Grid(100_000, failing=0.5)):
        cells = [f"{name} {seconds / len(grid.ends) * 1e9:.3g}" for name, seconds in compare(grid)]
        print(
            f"{grid.links:,} links, {grid.failing:.0%} failing; ns for a link in a trial:", ", ".join(cells)
        )


if __name__ == "__main__":
    main()
