"""When a source reaches each hub again: the path whose last component reopens soonest.

This is a bottleneck path. The search grows the supplied region through whichever shut gate on its edge opens
first, and floods what lies open behind it. It visits only the hubs that a trial has cut off, so its cost
follows the damage and not the size of the network.
"""

import heapq
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netrisk.arrays import Bits, Floats, Ints, offsets
from netrisk.engine.bits import Unions, by_lane
from netrisk.engine.jit import kernel, step
from netrisk.engine.reach import GatedGraph


class Closed(NamedTuple):
    """Entries ``starts[t]`` to ``starts[t + 1]`` are components, and the days they reopen in trial ``t``."""

    starts: Ints
    component: Ints
    days: Floats


class Returns(NamedTuple):
    """Entries ``starts[t]`` to ``starts[t + 1]`` are the hubs cut off in trial ``t``, as they come back."""

    starts: Ints
    hub: Ints
    days: Floats
    parent: Ints
    """The entry that it was reached from, or -1 for a hub that was never cut off."""
    gate: Ints
    """The shut gate that it was reached through, or else 0."""


class _Arcs(NamedTuple):
    starts: Ints
    other: Ints
    gate: Ints


class _Ways(NamedTuple):
    """Arcs by their tails and by their heads. Each source is an arc in from a last hub, always supplied."""

    out: _Arcs
    into: _Arcs
    gate_starts: Ints
    members: Ints


@dataclass(frozen=True)
class Restorer:
    """A gated graph with its sources, ready for trials. It can be pickled."""

    ways: _Ways
    components: int

    @classmethod
    def of(
        cls, graph: GatedGraph, gates: Unions, sources: Ints, source_gates: Ints, components: int
    ) -> "Restorer":
        """``sources`` are nodes, and each supplies once its gate is open."""
        tail = np.repeat(np.arange(graph.hubs), np.diff(graph.starts))
        tail = np.append(tail, np.full(len(sources), graph.hubs))
        head, gate = np.append(graph.head, graph.hub[sources]), np.append(graph.gate, source_gates)

        def arcs(by: Ints, other: Ints) -> _Arcs:
            order = np.argsort(by, kind="stable")
            return _Arcs(offsets(by, graph.hubs + 1), *(x[order].astype(np.int32) for x in (other, gate)))

        return cls(_Ways(arcs(tail, head), arcs(head, tail), gates.starts, gates.members), components)

    def returns(self, shut: Bits, reached: Bits, lost: Bits, closed: Closed) -> Returns:
        """For one word of trials: each gate's and each hub's bits.

        ``lost`` marks the hubs to bring back: those not ``reached`` that an intact network supplies.
        """
        starts, hubs = by_lane(lost)
        hub, parent, gate = np.empty((3, len(hubs)), np.int32)
        found = Returns(starts, hub, np.empty(len(hubs)), parent, gate)
        supplied = np.append(reached, ~np.uint64(0))
        _search(self.ways, shut, supplied, hubs, closed, np.zeros(self.components), found)
        return found

    def carried(self, returns: Returns, shares: Floats, closed: Closed) -> Floats:
        """For each entry of ``closed``, the sum of the ``shares`` of the hubs that came back through it."""
        out = np.zeros(len(closed.component))
        _carry(self.ways, returns, shares[returns.hub], closed, np.zeros(self.components), out)
        return out


@step
def _opens(starts: Ints, members: Ints, gate: np.int64, days: Floats) -> float:
    last = 0.0
    for member in range(starts[gate], starts[gate + 1]):
        last = max(last, days[members[member]])
    return last


@kernel
def _search(
    ways: _Ways, shut: Bits, supplied: Bits, lost: Ints, closed: Closed, days: Floats, found: Returns
) -> None:
    out, into, starts, members = ways
    waiting = np.zeros(len(supplied), np.bool_)
    # A heap of the day, hub, parent and gate of each way out of the supplied region.
    edge: list[tuple[float, Any, Any, Any]] = [(0.0, 0, 0, 0)]
    for trial in range(len(closed.starts) - 1):
        bit, end, today = np.uint64(1) << np.uint64(trial), found.starts[trial], 0.0
        for entry in range(closed.starts[trial], closed.starts[trial + 1]):
            days[closed.component[entry]] = closed.days[entry]
        edge.clear()
        for at in range(found.starts[trial], found.starts[trial + 1]):
            hub = np.int64(lost[at])
            waiting[hub] = True
            for arc in range(into.starts[hub], into.starts[hub + 1]):
                if supplied[into.other[arc]] & bit:
                    gate = np.int64(into.gate[arc])
                    heapq.heappush(edge, (_opens(starts, members, gate, days), hub, -1, gate))
        while end < found.starts[trial + 1]:
            day, hub, parent, gate = heapq.heappop(edge)
            if not waiting[hub]:
                continue
            today, waiting[hub] = max(today, day), False
            found.hub[end], found.parent[end], found.gate[end] = hub, parent, gate
            at, end = end, end + 1
            while at < end:  # The entries found so far serve as the flood's queue.
                found.days[at] = today
                for arc in range(out.starts[found.hub[at]], out.starts[found.hub[at] + 1]):
                    hub, gate = np.int64(out.other[arc]), np.int64(out.gate[arc])
                    if waiting[hub] and shut[gate] & bit:
                        heapq.heappush(edge, (_opens(starts, members, gate, days), hub, at, gate))
                    elif waiting[hub]:
                        waiting[hub] = False
                        found.hub[end], found.parent[end], found.gate[end] = hub, at, 0
                        end += 1
                at += 1
        for entry in range(closed.starts[trial], closed.starts[trial + 1]):
            days[closed.component[entry]] = 0.0


@kernel
def _carry(ways: _Ways, found: Returns, load: Floats, closed: Closed, through: Floats, out: Floats) -> None:
    for trial in range(len(closed.starts) - 1):
        entries = range(closed.starts[trial], closed.starts[trial + 1])
        for entry in entries:
            through[closed.component[entry]] = 0.0
        for at in range(found.starts[trial + 1] - 1, found.starts[trial] - 1, -1):
            if found.parent[at] >= 0:
                load[found.parent[at]] += load[at]
            for member in range(ways.gate_starts[found.gate[at]], ways.gate_starts[found.gate[at] + 1]):
                through[ways.members[member]] += load[at]
        for entry in entries:
            out[entry] = through[closed.component[entry]]


@kernel
def fold_returns(found: Returns, edges_d: Floats, shares: Floats, by_hub: Floats, by_trial: Floats) -> None:
    """Add to ``by_hub[hub, bin]`` a count and the days, and to ``by_trial[trial, bin]`` the hubs' shares.

    Bin ``b`` holds the days above ``edges_d[b - 1]`` and up to ``edges_d[b]``. The last edge is infinite.
    """
    for trial in range(len(by_trial)):
        slot = 0
        for at in range(found.starts[trial], found.starts[trial + 1]):
            while found.days[at] > edges_d[slot]:
                slot += 1
            by_hub[found.hub[at], slot, 0] += 1.0
            by_hub[found.hub[at], slot, 1] += found.days[at]
            by_trial[trial, slot] += shares[found.hub[at]]
