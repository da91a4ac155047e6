"""A service from outside the package: a node is served only by an open path of a few links."""

from dataclasses import dataclass

import numpy as np

from netrisk.analysis.base import Analysis
from netrisk.engine.bits import Unions
from netrisk.service.base import Service


@dataclass(frozen=True, kw_only=True, eq=False)
class ShortPaths(Service):
    failure_sets: Unions
    arcs: tuple
    sources: np.ndarray
    source_sets: np.ndarray
    most: int

    def evaluate(self, trials):
        (tail, head, failure_set), blocked = self.arcs, trials.blocked(self.failure_sets)
        served = np.zeros((len(self.row), blocked.shape[1]), np.uint64)
        served[self.sources] = ~blocked[self.source_sets]
        for _ in range(self.most):
            np.bitwise_or.at(served, head, served[tail] & ~blocked[failure_set])
        return served


@dataclass(frozen=True)
class FewLinks(Analysis):
    """The section that a study names. It has no answers of its own."""

    key = "few_links"
    tally = None
    most: int

    def provide(self, graph, sources):
        on_graph = {"row": np.arange(graph.nodes), "failure_sets": graph.failure_sets, "arcs": graph.arcs}
        return ShortPaths(**on_graph, sources=sources, source_sets=graph.node_set[sources], most=self.most)

    def prepare(self, context):
        return self

    def finish(self, sums, trials, builder):
        pass
