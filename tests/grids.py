"""A small correlated study that several tests run."""

import networkx as nx

from netrisk import Components, Connectivity, Exponential, Given, Hazard, Lognormal, simulate

LINKS = Components(on="links", fragility=Lognormal("pgv", 100, 0.4))
HAZARD = Hazard(Given("pgv", 50, tau=0.2, phi=0.5), Exponential(5))


def grid(side):
    graph = nx.grid_2d_graph(side, side)
    for (i, j), attributes in graph.nodes(data=True):
        attributes.update(lon=140 + i / 100, lat=37 + j / 100)
    return graph


def run(graph, *analyses, links=LINKS, **options):
    return simulate(graph, links, HAZARD, [Connectivity(sources=[(0, 0)]), *analyses], **options)


def assert_same(one, other):
    """Two results agree in every number but the times."""
    apart = ("timing", "warnings", "inputs")
    assert {**one.summary, **dict.fromkeys(apart)} == {**other.summary, **dict.fromkeys(apart)}
    for name, table in (one.layers | one.tables).items():
        assert table.equals((other.layers | other.tables)[name]), name
