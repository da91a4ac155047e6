"""Synthetic grids on which all shaking is correlated, and baselines that do the same job without netrisk."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from scipy import optimize, sparse, special
from scipy.sparse import csgraph
from scipy.spatial import distance

from netrisk.analysis.connectivity import Connectivity
from netrisk.arrays import Flags, Floats, Ints
from netrisk.fragility.basic import Lognormal
from netrisk.fragility.pipes import PipeRate
from netrisk.gis.geodesy import earth_centred_m
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.given import Given
from netrisk.hazard.shaking import Hazard
from netrisk.model.assets.components import Components

TAU, PHI, BETA = 0.2, 0.5, 0.3
DISTANCE_KM = 10.0
_CAPACITY = 100.0
_SPACING_DEGREES, _LINK_KM = 0.002, 0.2
_THRESHOLD, _EXPONENT = 15.0, 1.3
_BATCH = 256
Reach = Callable[[Ints, int, int], Flags]


@dataclass(frozen=True)
class Grid:
    """About ``links`` links, each 200 m long, supplied from the middle. Square, unless it has ``rows``.

    Every link is fragile, unless there are ``bridges``: then so many, chosen at random, are. With
    ``pipe_part_m`` the links are pipes, on a curve of JWWA's form, cut into parts of at most that length.
    """

    links: int
    failing: float = 0.1
    rows: int | None = None
    bridges: int | None = None
    pipe_part_m: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of nodes."""
        rows = self.rows or math.ceil((1 + math.sqrt(1 + 2 * self.links)) / 2)
        return rows, math.ceil((self.links + rows) / (2 * rows - 1))

    @property
    def lonlat(self) -> Floats:
        """Of each node, row by row."""
        row, column = np.indices(self.shape).reshape(2, -1) * _SPACING_DEGREES
        return np.column_stack([100 + column, 36 + row])

    @property
    def ends(self) -> Ints:
        """The two nodes of each link."""
        node = np.arange(math.prod(self.shape)).reshape(self.shape)
        across, up = np.stack([node[:, :-1], node[:, 1:]], axis=-1), np.stack([node[:-1], node[1:]], axis=-1)
        return np.vstack([across.reshape(-1, 2), up.reshape(-1, 2)])

    @property
    def source(self) -> int:
        """The node in the middle."""
        rows, columns = self.shape
        return rows // 2 * columns + columns // 2

    @property
    def margin(self) -> float:
        """ln(median shaking / median capacity), at which the share ``failing`` of the fragile links fails."""
        return float(special.ndtri(self.failing) * math.hypot(TAU, PHI, BETA))

    def write(self, path: Path) -> None:
        """As a shapefile of lines, with no node ids."""
        lines = shapely.linestrings(self.lonlat[self.ends])
        bridge = np.random.default_rng(1).permutation(len(lines)) < (self.bridges or 0)
        gpd.GeoDataFrame({"span": bridge.astype(int)}, geometry=lines, crs=4326).to_file(path)

    def study(self) -> tuple[Components, Hazard, Connectivity]:
        """What `simulate` takes after the graph of that shapefile."""
        shaking = Given("pgv", _CAPACITY * math.exp(self.margin), TAU, PHI)
        where = "span = 1" if self.bridges else None
        fragility = self._pipes() if self.pipe_part_m else Lognormal("pgv", _CAPACITY, BETA)
        links = Components(on="links", where=where, fragility=fragility)
        supply = Connectivity(sources=[self.lonlat[self.source].tolist()])
        return links, Hazard(shaking, Exponential(DISTANCE_KM)), supply

    def _pipes(self) -> PipeRate:
        """Scaled so that about the share ``failing`` of the pipes fails."""
        assert self.pipe_part_m
        z = special.ndtri((np.arange(1000) + 0.5) / 1000)
        pgv = _CAPACITY * np.exp(self.margin + math.hypot(TAU, PHI) * z)
        exposure = _LINK_KM * np.maximum(pgv - _THRESHOLD, 0) ** _EXPONENT
        scale = optimize.brentq(lambda c: np.mean(-np.expm1(-c * exposure)) - self.failing, 0, 10)
        return PipeRate(
            im="pgv", coefficient=scale, exponent=_EXPONENT, threshold=_THRESHOLD, part_m=self.pipe_part_m
        )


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


def run_baseline(case: Grid, reach: Reach, trials: int) -> tuple[Floats, float]:
    """The share of nodes cut off in each trial, and the seconds that the trials took.

    As a careful user would write it: a dense Cholesky factor on batches of trials, then ``reach`` for each.
    """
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
    return np.array(shares), time.perf_counter() - start
