"""The same job as a careful user would write it without this package."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import distance

from netrisk.arrays import Flags, Floats, Ints
from netrisk.bench.cases import BETA, DISTANCE_KM, PHI, TAU, Grid
from netrisk.gis.geodesy import earth_centred_m

_BATCH = 256
Reach = Callable[[Ints, int, int], Flags]


@dataclass(frozen=True)
class Baseline:
    """The share of nodes cut off in each trial, and the time that the trials took."""

    shares: Floats
    simulate_s: float


def scipy_reach(ends: Ints, nodes: int, source: int) -> Flags:
    """Which nodes the source reaches over these links."""
    matrix = sparse.coo_array((np.ones(len(ends), bool), (ends[:, 0], ends[:, 1])), shape=(nodes, nodes))
    label = csgraph.connected_components(matrix, directed=False)[1]
    return np.asarray(label == label[source])


def networkx_reach(ends: Ints, nodes: int, source: int) -> Flags:
    """The same, by NetworkX."""
    graph = nx.Graph(ends.tolist())
    graph.add_node(source)
    reached = np.zeros(nodes, bool)
    reached[list(nx.node_connected_component(graph, source))] = True
    return reached


def run_baseline(case: Grid, reach: Reach, trials: int) -> Baseline:
    """A dense Cholesky factor applied to batches of trials, and then ``reach`` for each trial."""
    ends, lonlat, source = case.ends, case.lonlat, case.source
    xyz_km = earth_centred_m(lonlat[ends].mean(axis=1)) / 1e3
    lower = np.linalg.cholesky(np.exp(-distance.cdist(xyz_km, xyz_km) / DISTANCE_KM))
    rng, shares, cut_off = np.random.default_rng(1), [], np.zeros(len(lonlat))
    start = time.perf_counter()
    for done in range(0, trials, _BATCH):
        shape = (min(_BATCH, trials - done), len(ends))
        shaking = TAU * rng.standard_normal((shape[0], 1)) + PHI * (rng.standard_normal(shape) @ lower.T)
        for works in case.margin + shaking < BETA * rng.standard_normal(shape):
            lost = ~reach(ends[works], len(lonlat), source)
            cut_off += lost
            shares.append(lost.mean())
    return Baseline(np.array(shares), time.perf_counter() - start)
