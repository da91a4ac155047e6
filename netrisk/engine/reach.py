"""Which nodes the sources reach, for 512 trials at a time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.arrays import Bits, Ints, offsets
from netrisk.engine import lanes
from netrisk.engine.blocks import BUNDLE
from netrisk.engine.jit import kernel


@dataclass(frozen=True)
class GatedGraph:
    """A directed graph whose arcs each pass through a gate. Gate 0 never shuts.

    Nodes that reach each other through gate 0 alone are merged into one hub, so a trial costs only as much
    as the part of the network that can fail. Hubs are numbered so that neighbours are close.
    """

    hub: Ints
    """The hub of each node."""
    starts: Ints
    head: Ints
    gate: Ints

    @classmethod
    def of(cls, nodes: int, tail: Ints, head: Ints, gate: Ints) -> "GatedGraph":
        """From arcs. A two-way link is two arcs with one gate."""
        safe = _adjacency(nodes, tail[gate == 0], head[gate == 0])
        hubs, hub = csgraph.connected_components(safe, connection="strong")
        outer = hub[tail] != hub[head]
        tail, head, gate = tail[outer], head[outer], gate[outer]
        number = np.argsort(csgraph.reverse_cuthill_mckee(_adjacency(hubs, hub[tail], hub[head])))
        hub = number[hub]
        order = np.argsort(hub[tail], kind="stable")
        return cls(hub, offsets(hub[tail], hubs), hub[head[order]], gate[order].astype(np.int64))

    @property
    def hubs(self) -> int:
        """How many there are."""
        return len(self.starts) - 1

    def reach(self, shut: Bits, sources: Ints, source_gates: Ints) -> Bits:
        """For each hub, the trials in which a source reaches it.

        ``shut`` has a row for each gate. ``sources`` are nodes, and each supplies while its gate is open.
        """
        reached = np.zeros((self.hubs, shut.shape[1]), np.uint64)
        hubs, gates = self.hub[sources], source_gates.astype(np.int64)
        _spread(self.starts, self.head, self.gate, np.ascontiguousarray(shut), hubs, gates, reached)
        return reached


def _adjacency(nodes: int, tail: Ints, head: Ints) -> sparse.csr_array:
    ends = (tail.astype(np.int32), head.astype(np.int32))
    return sparse.csr_array((np.ones(len(tail), bool), ends), shape=(nodes, nodes))


@kernel
def _spread(
    starts: Ints, head: Ints, gate: Ints, shut: Bits, sources: Ints, gates: Ints, reached: Bits
) -> None:
    # Hubs with news for their neighbours are visited in sweeps, up and down in turn. One sweep carries every
    # trial along all paths that run its way, so a hub is visited a few times and not once for each trial.
    words = reached.shape[1]
    one = np.uint64(1)
    news = np.zeros((len(reached) + 63) // 64, np.uint64)
    for word in range(0, words, BUNDLE):
        for source in range(len(sources)):
            at = sources[source] * words + word
            supplied = lanes.load(shut, gates[source] * words + word, BUNDLE) ^ -1
            lanes.store(reached, at, lanes.load(reached, at, BUNDLE) | supplied)
            news[sources[source] >> 6] |= one << np.uint64(sources[source] & 63)
        upward, quiet = True, False
        while not quiet:
            quiet = True
            for turn in range(len(news)):
                page = turn if upward else len(news) - 1 - turn
                while news[page]:
                    quiet = False
                    bit = lanes.lowest_bit(news[page]) if upward else lanes.highest_bit(news[page])
                    news[page] ^= one << np.uint64(bit)
                    hub = page * 64 + bit
                    here = lanes.load(reached, hub * words + word, BUNDLE)
                    for arc in range(starts[hub], starts[hub + 1]):
                        there = lanes.load(reached, head[arc] * words + word, BUNDLE)
                        gained = here & ((lanes.load(shut, gate[arc] * words + word, BUNDLE) | there) ^ -1)
                        lanes.store(reached, head[arc] * words + word, there | gained)
                        news[head[arc] >> 6] |= np.uint64(lanes.any_set(gained)) << np.uint64(head[arc] & 63)
            upward = not upward
