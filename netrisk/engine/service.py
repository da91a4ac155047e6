"""A service as one number in each trial: the total share of the supernodes that a source reaches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span
from netrisk.engine.reach import ContractedGraph


class Arcs(NamedTuple):
    """Arcs by their tails. A last supernode, the root, is always reached, and feeds the sources."""

    starts: Ints
    tail: Ints
    head: Ints
    failure_set: Ints

    @property
    def root(self) -> int:
        """Its number."""
        return len(self.starts) - 2


@dataclass(frozen=True)
class Service:
    """Supply to targets, a pair's connection and a list of routes are all of this form."""

    failure_sets: bits.Unions
    graph: ContractedGraph
    sources: Ints
    source_sets: Ints
    shares: Floats
    """For each supernode. They add up to 1."""

    def reached(self, closed: Bits) -> Bits:
        """For each supernode, the trials in which a source reaches it, given the failed components."""
        return self.graph.reach(self.failure_sets(closed), self.sources, self.source_sets)

    def lost(self, reached: Bits, span: Span) -> Floats:
        """The share that is cut off in each trial."""
        return bits.weighted_sum(~reached, self.shares, span)

    def arcs(self) -> Arcs:
        """The graph's, then those from the root."""
        graph = self.graph
        starts = np.append(graph.starts, graph.starts[-1] + len(self.sources))
        tail = np.repeat(np.arange(graph.supernodes + 1), np.diff(starts))
        head, failure_set = (
            np.append(graph.head, graph.supernode[self.sources]),
            np.append(graph.failure_set, self.source_sets),
        )
        return Arcs(*(part.astype(np.int64) for part in (starts, tail, head, failure_set)))


def with_root(reached: Bits) -> Bits:
    """The supernodes' states, and a last row for the root of `Arcs`."""
    return np.vstack([reached, np.full((1, reached.shape[1]), ~np.uint64(0))])
