"""A service as one number in each trial: the total share of the hubs that a source reaches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Span
from netrisk.engine.reach import GatedGraph


class Arcs(NamedTuple):
    """Arcs by their tails. One more hub, the root, is last: it is always reached, and feeds the sources."""

    starts: Ints
    tail: Ints
    head: Ints
    gate: Ints

    @property
    def root(self) -> int:
        """Its number."""
        return len(self.starts) - 2


@dataclass(frozen=True)
class Service:
    """Supply to targets, a pair's connection and a list of routes are all of this form."""

    gates: bits.Unions
    graph: GatedGraph
    sources: Ints
    source_gates: Ints
    shares: Floats
    """For each hub. They add up to 1."""

    def reached(self, closed: Bits) -> Bits:
        """For each hub, the trials in which a source reaches it, given those in which components fail."""
        return self.graph.reach(self.gates(closed), self.sources, self.source_gates)

    def lost(self, reached: Bits, span: Span) -> Floats:
        """The share that is cut off in each trial."""
        return bits.weighted_sum(~reached, self.shares, span)

    def arcs(self) -> Arcs:
        """The graph's, then those from the root."""
        graph = self.graph
        starts = np.append(graph.starts, graph.starts[-1] + len(self.sources))
        tail = np.repeat(np.arange(graph.hubs + 1), np.diff(starts))
        head, gate = np.append(graph.head, graph.hub[self.sources]), np.append(graph.gate, self.source_gates)
        return Arcs(*(part.astype(np.int64) for part in (starts, tail, head, gate)))


def with_root(reached: Bits) -> Bits:
    """The hubs' states, and a last row for the root of `Arcs`."""
    return np.vstack([reached, np.full((1, reached.shape[1]), ~np.uint64(0))])
