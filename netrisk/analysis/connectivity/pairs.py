"""Whether one place still reaches another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netrisk import notes
from netrisk.arrays import Bits, Flags, Ints
from netrisk.engine.blocks import BUNDLE
from netrisk.engine.reach import ContractedGraph
from netrisk.errors import listing
from netrisk.estimates.intervals import chance_estimate
from netrisk.service.graph import ReliabilityGraph


def extreme_trials(failure_sets: int) -> Bits:
    """Failure sets in two trials: all open, and all blocked that can be."""
    blocked = np.zeros((failure_sets, BUNDLE), np.uint64)
    blocked[1:, 0] = 2
    return blocked


def in_extremes(rows: Bits) -> tuple[Flags, Flags]:
    """Which rows are set in each of the `extreme_trials`."""
    return rows[:, 0] & np.uint64(1) > 0, rows[:, 0] & np.uint64(2) > 0


@dataclass(frozen=True)
class Pairs:
    """Nodes of a wiring, two by two."""

    names: list[str]
    graph: ContractedGraph
    origin: Ints
    origin_set: Ints
    destination: Ints
    failure_sets: int

    @classmethod
    def of(cls, names: list[str], wiring: ReliabilityGraph, origin: Ints, destination: Ints) -> "Pairs":
        """Warns of those that the intact network does not connect."""
        pairs = cls(
            names, wiring.graph, origin, wiring.node_set[origin], destination, len(wiring.failure_sets)
        )
        before = pairs.extremes()[0]
        if not before.all():
            notes.warn(
                f"The pairs {listing(np.array(names)[~before])} are not connected even before the "
                "earthquake. Check their places, one-way links and gaps in the network."
            )
        return pairs

    def connected(self, blocked: Bits) -> Bits:
        """A row for each pair."""
        out = np.empty((len(self.names), blocked.shape[1]), np.uint64)
        supernode = self.graph.supernode
        for first in np.unique(supernode[self.origin], return_index=True)[1]:
            reached = self.graph.reach(
                blocked, self.origin[first : first + 1], self.origin_set[first : first + 1]
            )
            same = supernode[self.origin] == supernode[self.origin[first]]
            out[same] = reached[supernode[self.destination[same]]]
        return out

    def extremes(self) -> tuple[Flags, Flags]:
        """Which pairs are connected before the earthquake, and which whatever fails."""
        return in_extremes(self.connected(extreme_trials(self.failure_sets)))

    def summary(self, hits: Ints, trials: int) -> dict[str, Any]:
        """From the counts of `connected`."""
        return {
            name: {
                "p_connected": chance_estimate(count, trials, always or not before),
                "connected_before": bool(before),
            }
            for name, count, before, always in zip(self.names, hits, *self.extremes(), strict=True)
        }
