"""Synthetic grids on which every link is fragile and all shaking is correlated."""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import special

from netrisk.analysis.components import Components
from netrisk.analysis.connectivity import Connectivity
from netrisk.analysis.result import Result
from netrisk.analysis.simulation import simulate
from netrisk.fragility.basic import Lognormal
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.given import Given
from netrisk.hazard.shaking import Hazard

TAU, PHI, BETA = 0.2, 0.5, 0.3
DISTANCE_KM = 10.0
_CAPACITY = 100.0
_SPACING_DEGREES = 0.002


@dataclass(frozen=True)
class Grid:
    """A square grid of about ``links`` links, 200 m long, supplied from its middle."""

    links: int
    failing: float = 0.1

    @property
    def side(self) -> int:
        """Nodes along one side."""
        return math.ceil((1 + math.sqrt(1 + 2 * self.links)) / 2)

    @property
    def source(self) -> int:
        """The node in the middle."""
        return self.side // 2 * (self.side + 1)

    @property
    def margin(self) -> float:
        """ln(median shaking / median capacity), at which the share ``failing`` of the links fails."""
        return float(special.ndtri(self.failing) * math.hypot(TAU, PHI, BETA))

    def graph(self) -> nx.Graph:
        """With nodes numbered from 0, row by row."""
        graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(self.side, self.side))
        for node, attributes in graph.nodes(data=True):
            row, column = np.multiply(divmod(node, self.side), _SPACING_DEGREES)
            attributes.update(lon=140 + column, lat=36 + row)
        return graph

    def run(self, graph: nx.Graph, trials: int, threads: int = 1) -> Result:
        """The whole job, as a user would run it."""
        shaking = Given("pgv", _CAPACITY * math.exp(self.margin), TAU, PHI)
        links = Components(on="links", fragility=Lognormal("pgv", _CAPACITY, BETA))
        hazard, supply = Hazard(shaking, Exponential(DISTANCE_KM)), Connectivity(sources=[self.source])
        return simulate(graph, links, hazard, supply, trials=trials, threads=threads)
