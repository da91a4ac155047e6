"""Studies with a tiny chance of disconnection, and that chance by other means. The benchmark shares them."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from scipy import special, stats

from netrisk import Components, Connectivity, Exponential, Fixed, Given, Hazard, Lognormal, Pair, simulate
from netrisk.fragility.pipes import PipeRate
from tests.oracles import SOMA_ROUTES, any_route_whole

Z = np.linspace(-12, 12, 481)
WEIGHTS = stats.norm.pdf(Z) * (Z[1] - Z[0])
FINE = np.linspace(-12, 12, 9601)
NO_ROUTE = 1 - any_route_whole(SOMA_ROUTES, np.polynomial.Polynomial([0, 1]))
BRIDGES = pd.DataFrame({"id": range(1, 41)})


@dataclass
class Case:
    graph: Any
    components: Any
    hazard: Any
    asks: dict
    exact: float

    def summary(self, **options):
        asked = Connectivity(rare=True, **self.asks)
        return simulate(self.graph, self.components, self.hazard, asked, **{"threads": 1} | options).summary

    def run(self, **options):
        """The one entry of the summary's ``rare``."""
        (found,) = self.summary(**options)["rare"].values()
        return found.get("A-B", found)


def over_normal(values):
    """The mean of values on `FINE`, which resolves nearly brittle curves."""
    return float(values @ stats.norm.pdf(FINE) * (FINE[1] - FINE[0]))


def between(a, b):
    return {"pairs": [Pair("A-B", a, b)]}


def no_route(p):
    """For small chances the terms of inclusion and exclusion cancel, so they are gathered by powers first."""
    return np.where(p < 0.01, NO_ROUTE(p), 1 - any_route_whole(SOMA_ROUTES, p))


def route_table(p=1e-4):
    return Case(
        None, Components(BRIDGES, fragility=Fixed(p)), None, {"routes": SOMA_ROUTES}, float(no_route(p))
    )


def shaken_routes(correlation="full", median=6.0, beta=0.3):
    """Given the shared scatter the bridges are independent, so one quadrature is enough."""
    shared, own = (np.hypot(0.2, 0.5), beta) if correlation == "full" else (0.2, np.hypot(0.5, beta))
    exact = over_normal(no_route(special.ndtr((np.log(median / 140) + shared * FINE) / own)))
    bridges = Components(BRIDGES, fragility=Lognormal("pgv", 140, beta))
    hazard = Hazard(Given("pgv", median, tau=0.2, phi=0.5), correlation)
    return Case(None, bridges, hazard, {"routes": SOMA_ROUTES}, exact)


def strip_apart(rows, columns, p, sides=False):
    """The chance that a grid's opposite corners are apart, or its first and last columns.

    Links are added one at a time, keeping the chance of each partition of the last column. Label 0 is the
    part that holds the start.
    """

    def relabelled(labels):
        seen = {0: 0}
        return tuple(seen.setdefault(label, len(seen)) for label in labels)

    def with_link(states, failed, whole):
        after = {}
        for labels, chance in states.items():
            for new, weight in ((failed(labels), p), (whole(labels), 1 - p)):
                after[relabelled(new)] = after.get(relabelled(new), 0) + chance * weight
        return after

    states = {(0,) * rows if sides else tuple(range(rows)): 1.0}
    for column in range(columns):
        for r in range(rows if column else 0):
            states = with_link(states, lambda s, r=r: (*s[:r], -1, *s[r + 1 :]), lambda s: s)
        for r in range(rows - 1):
            states = with_link(
                states, lambda s: s, lambda s, r=r: [min(s[r : r + 2]) if x in s[r : r + 2] else x for x in s]
            )
    return sum(chance for labels, chance in states.items() if (0 not in labels if sides else labels[-1]))


def grid(rows=4, columns=144, p=1e-3, sides=False):
    """4 by 144 nodes have 1,004 links."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(columns, rows))
    nx.set_edge_attributes(graph, p, "p")
    last = len(graph) - 1
    if sides:
        graph.add_edges_from(
            [(end + r, end + r + 1) for end in (0, last - rows + 1) for r in range(rows - 1)], p=0.0
        )
    links = Components(on="links", fragility=Fixed("p"))
    return Case(graph, links, None, between(0, last), strip_apart(rows, columns, p, sides))


def bundles(*stages):
    """Stages in series, each of parallel links with these chances of failure."""
    graph = nx.MultiGraph()
    for number, stage in enumerate(stages):
        graph.add_edges_from((number, number + 1, {"p": p}) for p in stage)
    exact = -np.expm1(sum(special.log1p(-np.prod(stage)) for stage in stages))
    return Case(graph, Components(on="links", fragility=Fixed("p")), None, between(0, len(stages)), exact)


def hidden_cut():
    """Two strong links in series with a mesh whose very many cuts are each far less likely."""
    mesh = grid(7, 7, 0.05, sides=True)
    graph, p = nx.MultiGraph(mesh.graph), np.sqrt(mesh.exact)
    graph.add_edges_from([(48, 49), (48, 49)], p=p)
    return Case(graph, mesh.components, None, between(0, 49), 2 * mesh.exact - mesh.exact**2)


def shaking_or_luck():
    """Three brittle bridges that only strong shaking breaks, in series with two that ignore it."""
    table = pd.DataFrame({"id": [1, 2, 3]})
    groups = [
        Components(table, name="brittle", fragility=Lognormal("pgv", 170, 0.05)),
        Components(pd.DataFrame({"id": [4, 5]}), name="unlucky", fragility=Fixed(2e-4)),
    ]
    shaken = over_normal(special.ndtr((np.log(10 / 170) + np.hypot(0.2, 0.5) * FINE) / 0.05) ** 3)
    routes = {f"{a}{b}": [a, b] for a in (1, 2, 3) for b in (4, 5)}
    hazard = Hazard(Given("pgv", 10, tau=0.2, phi=0.5), "full")
    return Case(None, groups, hazard, {"routes": routes}, shaken + 4e-8 * (1 - shaken))


def along_a_line(places_km, stages, fails, range_km):
    """The chance that every link of some stage fails, where ``fails`` is each one's chance given ε on `Z`.

    An exponential correlation is Markov along a line, so the integral is a chain of one-dimensional ones.
    """
    whole, lost, before = WEIGHTS.copy(), 0.0, None
    for stage in np.unique(stages):
        down = whole
        for km in places_km[stages == stage]:
            if before is not None:
                rho = np.exp(-(km - before) / range_km)
                step = stats.norm.pdf(Z, rho * Z[:, None], np.sqrt(1 - rho**2)) * (Z[1] - Z[0])
                whole, down = whole @ step, down @ step
            down, before = down * fails, km
        whole, lost = whole - down, lost + down.sum()
    return lost


def spatial(stages=12, median=10.0, beta=0.3):
    """Stages of two parallel bridges along 100 km of road: each fails by its own peak in the field."""
    stage = np.repeat(np.arange(stages), 2)
    km = stage * 9.0 + np.tile([0, 2.0], stages)
    graph = nx.MultiGraph((int(s), int(s) + 1) for s in stage)
    points = gpd.GeoDataFrame(
        {"id": range(len(km))}, geometry=shapely.points(0 * km, km * 1000 - 5e4), crs=6677
    )
    for (*_, link), point in zip(graph.edges(data=True), points.geometry, strict=True):
        link["geometry"] = shapely.LineString([(-50, point.y), (50, point.y)])
    graph.graph["crs"] = 6677
    exact = along_a_line(km, stage, special.ndtr((np.log(median / 140) + 0.5 * Z) / beta), 10)
    hazard = Hazard(Given("pgv", median, tau=0, phi=0.5), Exponential(10))
    return Case(
        graph,
        Components(on="links", fragility=Lognormal("pgv", 140, beta)),
        hazard,
        between(0, stages),
        exact,
    )


def pipes(median=4.0, length_m=600):
    """Three parallel pipes that take no damage under 15 cm/s."""
    lines = [shapely.LineString([(0, y), (length_m, y)]) for y in (0, 100, 200)]
    rate = PipeRate(im="pgv", coefficient=3.11e-3, exponent=1.3, threshold=15, cuts="repairs")
    group = Components(gpd.GeoDataFrame({"id": [1, 2, 3]}, geometry=lines, crs=6677), fragility=rate)
    mean = length_m / 1000 * 3.11e-3 * np.maximum(median * np.exp(0.5 * FINE) - 15, 0) ** 1.3
    hazard = Hazard(Given("pgv", median, tau=0.3, phi=0.4), "full")
    return Case(
        None, group, hazard, {"routes": {"a": [1], "b": [2], "c": [3]}}, over_normal(-(np.expm1(-mean) ** 3))
    )
