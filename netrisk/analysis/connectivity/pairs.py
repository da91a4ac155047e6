"""Whether one place still reaches another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netrisk import notes
from netrisk.analysis.connectivity.wiring import Wiring
from netrisk.analysis.intervals import chance_estimate
from netrisk.arrays import Bits, Flags, Ints
from netrisk.engine.blocks import BUNDLE
from netrisk.engine.reach import GatedGraph
from netrisk.errors import listing


def extreme_trials(gates: int) -> Bits:
    """Gates in two trials: in the first all are open, and in the second all are shut that can be."""
    shut = np.zeros((gates, BUNDLE), np.uint64)
    shut[1:, 0] = 2
    return shut


def in_extremes(rows: Bits) -> tuple[Flags, Flags]:
    """Which rows are set in each of the `extreme_trials`."""
    return rows[:, 0] & np.uint64(1) > 0, rows[:, 0] & np.uint64(2) > 0


@dataclass(frozen=True)
class Pairs:
    """Nodes of a wiring, two by two."""

    names: list[str]
    graph: GatedGraph
    origin: Ints
    origin_gate: Ints
    destination: Ints
    gates: int

    @classmethod
    def of(cls, names: list[str], wiring: Wiring, origin: Ints, destination: Ints) -> "Pairs":
        """Warns of those that the intact network does not connect."""
        pairs = cls(names, wiring.graph, origin, wiring.node_gate[origin], destination, len(wiring.gates))
        before = pairs.extremes()[0]
        if not before.all():
            notes.warn(
                f"The pairs {listing(np.array(names)[~before])} are not connected even before the "
                "earthquake. Check their places, one-way links and gaps in the network."
            )
        return pairs

    def connected(self, shut: Bits) -> Bits:
        """A row for each pair."""
        out = np.empty((len(self.names), shut.shape[1]), np.uint64)
        hub = self.graph.hub
        for first in np.unique(hub[self.origin], return_index=True)[1]:
            reached = self.graph.reach(
                shut, self.origin[first : first + 1], self.origin_gate[first : first + 1]
            )
            same = hub[self.origin] == hub[self.origin[first]]
            out[same] = reached[hub[self.destination[same]]]
        return out

    def extremes(self) -> tuple[Flags, Flags]:
        """Which pairs are connected before the earthquake, and which whatever fails."""
        return in_extremes(self.connected(extreme_trials(self.gates)))

    def summary(self, hits: Ints, trials: int) -> dict[str, Any]:
        """From the counts of `connected`."""
        return {
            name: {
                "p_connected": chance_estimate(count, trials, always or not before),
                "connected_before": bool(before),
            }
            for name, count, before, always in zip(self.names, hits, *self.extremes(), strict=True)
        }
