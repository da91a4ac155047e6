"""Slow and plain ways to the answers, which share no code with the package."""

import itertools
import math

import networkx as nx
import numpy as np
from scipy import special

SOMA_ROUTES = {
    "i": [2, 3, 8, 5, 4, 7, 6, 15, 16, 22, 35],
    "ii": [10, 13, 11, 14, 17, 25, 27, 28, 29, 35],
    "iii": [10, 13, 11, 14, 17, 25, 1, 26, 40, 37, 38, 39],
    "iv": [9, 12, 21, 24, 23, 20, 18, 19, 1, 27, 28, 29, 35],
    "v": [9, 12, 21, 24, 23, 20, 18, 19, 26, 40, 37, 38, 39],
    "vi": [9, 12, 21, 31, 30, 32, 33, 34, 36, 26, 1, 27, 28, 29, 35],
    "vii": [9, 12, 21, 31, 30, 32, 33, 34, 36, 40, 37, 38, 39],
}
"""Table 1 of Nagoya & Ishibashi."""


def any_route_whole(routes, p):
    """By inclusion and exclusion, when every component fails independently with probability ``p``."""
    return sum(
        (-1) ** (size + 1) * (1 - p) ** len(set().union(*chosen))
        for size in range(1, len(routes) + 1)
        for chosen in itertools.combinations(routes.values(), size)
    )


def over_normal(function, points=200):
    """The mean of a vectorised function of one standard normal."""
    z, weights = special.roots_hermitenorm(points)
    return float(weights @ function(z) / weights.sum())


def random_graph(seed, directed, nodes=5, edges=7, fragile_nodes=2):
    """A multigraph, with loops and parallel edges, whose edges and nodes have a chance of failure ``p``."""
    rng = np.random.default_rng(seed)
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(range(nodes), p=0.0)
    for node in rng.choice(nodes, fragile_nodes, replace=False):
        graph.nodes[int(node)]["p"] = rng.uniform(0.05, 0.3)
    for tail, head in [(0, 1), *rng.integers(nodes, size=(edges - 1, 2)).tolist()]:
        graph.add_edge(tail, head, p=rng.uniform(0.05, 0.5) * (rng.random() > 0.2))
    return graph


def every_state(graph):
    """Each combination of failures, as what is left of the graph and the chance of that."""
    items = [(edge[:-1], edge[-1]) for edge in graph.edges(keys=True, data="p") if edge[-1]]
    items += [(node, p) for node, p in graph.nodes(data="p") if p]
    for failed in itertools.product([False, True], repeat=len(items)):
        gone = [name for (name, _), fails in zip(items, failed, strict=True) if fails]
        edges = [name for name in gone if isinstance(name, tuple)]
        left = graph.copy()
        left.remove_edges_from(edges)
        left.remove_nodes_from(set(gone) - set(edges))
        yield left, math.prod(p if fails else 1 - p for (_, p), fails in zip(items, failed, strict=True))


def reached_from(graph, sources):
    """The nodes that the sources which are still in the graph reach."""
    return set().union(*({source} | nx.descendants(graph, source) for source in sources if source in graph))


def assert_near(estimate, p, trials, sigmas=4.5):
    """Estimates of probabilities are within so many standard errors."""
    p = np.clip(p, 0, 1)
    np.testing.assert_array_less(np.abs(estimate - p), sigmas * np.sqrt(p * (1 - p) / trials) + 1e-9)
