"""Retrofit plans: beside exhaustive search, beside two rankings on Seaside, and timed on large grids.

python benchmarks/retrofit.py [small] [seaside] [scale]

Seaside is read from ../shared/data or $NETRISK_DATA. Its earthquake and source are assumed, and so is that
every pipe is brittle and would be replaced by a ductile one.
"""

import math
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from netrisk import Components, Connectivity, Exponential, Fixed, Given, Hazard, read_network, simulate
from netrisk.analysis.importance import Importance
from netrisk.bench.cases import Grid
from netrisk.fragility.pipes import HazusPipe

DATA = Path(os.environ.get("NETRISK_DATA") or Path(__file__).parents[2] / "shared" / "data")


def small_case(seed: int, links: int = 12) -> tuple[nx.MultiGraph, float]:
    """A random tree with long branches and a few more links, and a budget. Every third is directed."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(links // 2 + 1, links + 1))
    graph = nx.MultiDiGraph() if seed % 3 == 2 else nx.MultiGraph()
    demand = rng.lognormal(size=nodes) * (rng.random(nodes) < rng.choice([0.1, 0.4, 1]))
    demand[-1] += 1
    graph.add_nodes_from((node, {"demand": demand[node]}) for node in range(nodes))
    ends = [(node - 1 if rng.random() < 0.6 else int(rng.integers(node)), node) for node in range(1, nodes)]
    ends += [sorted(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(links - len(ends))]
    worst = rng.choice([0.1, 0.5, 1.5])
    for number, (tail, head) in enumerate(ends):
        cost = float(rng.integers(1, 6)) if seed % 2 else 1.0
        graph.add_edge(tail, head, id=number, p=min(rng.uniform(0.1, 1) * worst, 1.0), cost=cost)
    return graph, max(round(graph.size("cost") * rng.uniform(0.12, 0.5)), 2)


def exact_benefits(graph: nx.MultiGraph) -> tuple[Any, Any]:
    """The benefit and cost of every plan, from every state. Bit ``i`` of a plan's number is link ``i``."""
    links = sorted(graph.edges(data=True), key=lambda link: link[2]["id"])
    has = (np.arange(2 ** len(links))[:, None] >> np.arange(len(links)) & 1).astype(bool)
    reached = np.tile(np.arange(len(graph))[:, None] == 0, len(has))
    for _ in graph:
        for tail, head, link in links:
            reached[head] |= reached[tail] & has[:, link["id"]]
            if not graph.is_directed():
                reached[tail] |= reached[head] & has[:, link["id"]]
    demand = np.array([graph.nodes[node]["demand"] for node in range(len(graph))])
    service = demand @ reached / demand.sum()
    for _, _, link in links:  # From "this link is broken" to "this link is left as it is".
        broken, whole = service.reshape(-1, 2, 2 ** link["id"]).transpose(1, 0, 2)
        broken += (1 - link["p"]) * (whole - broken)
    return service - service[0], has @ [link["cost"] for _, _, link in links]


def share_of_best(seed: int) -> float:
    """The exact benefit of the plan for a small case, over that of the best plan."""
    graph, budget = small_case(seed)
    analyses = [Connectivity(sources=[0], weight="demand"), Importance(budget=budget, cost="cost")]
    result = simulate(
        graph, Components(on="links", fragility=Fixed("p")), None, analyses, trials=64, threads=1
    )
    steps = result.summary["importance"]["retrofit"]["steps"]
    plan = sum(2 ** int(name) for step in steps for name in step["components"])
    benefit, cost = exact_benefits(graph)
    if cost[plan] > budget:
        raise AssertionError(f"The plan for case {seed} is over its budget.")
    best = benefit[cost <= budget].max()
    return float(benefit[plan] / best) if best > 1e-12 else 1.0


def small(cases: int = 300) -> None:
    """Print how near the plans come to the best."""
    shares = np.array([share_of_best(seed) for seed in range(cases)])
    print(
        f"{cases} networks of 12 links: the plan has {shares.mean():.2%} of the best benefit on average and "
        f"{shares.min():.2%} at least; {(shares > 1 - 1e-9).sum()} are the best, and {(shares < 0.95).sum()} "
        "are under 95%."
    )


def rankings(graph: nx.MultiGraph, source: int, p_fail: dict[Any, float]) -> dict[str, dict[Any, float]]:
    """Scores for each link: the two usual ones, and stronger forms of them."""
    km = nx.get_edge_attributes(graph, "km")
    between = nx.edge_betweenness_centrality(graph, weight="km")
    fed = nx.edge_betweenness_centrality_subset(graph, [source], list(graph), weight="km")
    return {
        "failure probability": p_fail,
        "betweenness": between,
        "betweenness per km": {edge: between[edge] / km[edge] for edge in km},
        "betweenness from the source": fed,
        "that, times probability, per km": {edge: fed[edge] * p_fail[edge] / km[edge] for edge in km},
    }


def seaside(lonlat: Any, budgets_km: Any, trials: int = 100_000, **keys: Any) -> pd.DataFrame:
    """The benefit of the plan and of each ranking, by the length of pipe that is replaced.

    A ranking takes each pipe in turn that it can still pay for, and is judged by a rerun on the same trials.
    """
    graph = read_network(DATA / "seaside-water-power" / "Seaside_water_pipelines_wgs84.shp")
    for *_, link in graph.edges(data=True):
        link.update(km=link["length_m"] / 1000, pipe="brittle", new="ductile")
    source = min(graph, key=lambda node: math.dist(lonlat, (graph.nodes[node]["x"], graph.nodes[node]["y"])))
    hazard, supply = Hazard(Given("pgv", 50, 0.3, 0.5), Exponential(10)), Connectivity(sources=[source])
    pipes = Components(on="links", fragility=HazusPipe(material="pipe"))
    today = simulate(graph, pipes, hazard, supply, trials=trials, threads=1)
    scores = rankings(graph, source, nx.get_edge_attributes(today.annotate(graph), "p_fail"))
    found: dict[float, dict[str, float]] = {}
    for budget in budgets_km:
        asked = Importance(budget=budget, cost="km", fragility=HazusPipe(material="new"), **keys)
        plan = simulate(graph, pipes, hazard, [supply, asked], trials=trials, threads=1).summary["importance"]
        found[budget] = {"plan": plan["retrofit"]["benefit"]["value"]}
        for name, score in scores.items():
            changed, left = graph.copy(), budget
            for edge in sorted(score, key=score.get, reverse=True):
                if graph.edges[edge]["km"] <= left:
                    changed.edges[edge]["pipe"], left = "ductile", left - graph.edges[edge]["km"]
            rerun = simulate(changed, pipes, hazard, supply, trials=trials, threads=1)
            found[budget][name] = plan["lost"]["value"] - rerun.summary["connectivity"]["ccl"]["value"]
    return pd.DataFrame(found).rename_axis(columns="km replaced")


def both_sources() -> None:
    """Print Seaside's table for a source at the far end of its trunk main, and for one in the town."""
    for name, lonlat in (("south end", (-123.9264, 45.9529)), ("town centre", (-123.92, 45.993))):
        print(f"Seaside, fed from the {name}")
        print(seaside(lonlat, (2, 5, 10)).to_string(float_format="{:.2%}".format), flush=True)


def scale() -> None:
    """Print the CPU time of whole runs on grids where every link is fragile and costs 1."""
    with tempfile.TemporaryDirectory() as folder:
        for links, budget in ((2_000, 50), (5_000, 100), (5_000, 1_000), (20_000, 1_000)):
            grid, path = Grid(links, failing=0.3), Path(folder) / "grid.shp"
            grid.write(path)
            graph, (fragile, hazard, supply) = read_network(path), grid.study()
            start = time.process_time()
            result = simulate(graph, fragile, hazard, [supply, Importance(budget=budget)], threads=1)
            plan, cpu_s = result.summary["importance"]["retrofit"], time.process_time() - start
            print(
                f"{plan['count']:,} of {graph.number_of_edges():,} links in {cpu_s:.1f} s: benefit "
                f"{plan['benefit']['value']:.2%}, of {plan['benefit_of_all']['value']:.2%} for all",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"small": small, "seaside": both_sources, "scale": scale}
    for name in sys.argv[1:] or parts:
        parts[name]()
