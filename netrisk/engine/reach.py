"""Which nodes the sources reach, for 512 trials at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.arrays import Bits, Ints, offsets
from netrisk.engine import lanes
from netrisk.engine.blocks import BUNDLE
from netrisk.engine.jit import kernel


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


def with_root(reached: Bits) -> Bits:
    """The supernodes' states, and a last row for the root of `Arcs`."""
    return np.vstack([reached, np.full((1, reached.shape[1]), ~np.uint64(0))])


@dataclass(frozen=True)
class ContractedGraph:
    """A directed graph whose arcs each pass through a failure set. Failure set 0 never blocks.

    Nodes that reach each other through failure set 0 alone are merged into one supernode, so a trial costs
    only as much as the part of the network that can fail. Supernodes are numbered so that neighbours are
    close.
    """

    supernode: Ints
    """The supernode of each node."""
    starts: Ints
    head: Ints
    failure_set: Ints

    @classmethod
    def of(cls, nodes: int, tail: Ints, head: Ints, failure_set: Ints) -> "ContractedGraph":
        """From arcs. A two-way link is two arcs with one failure set."""
        safe = _adjacency(nodes, tail[failure_set == 0], head[failure_set == 0])
        supernodes, supernode = csgraph.connected_components(safe, connection="strong")
        outer = supernode[tail] != supernode[head]
        tail, head, failure_set = tail[outer], head[outer], failure_set[outer]
        among = _adjacency(supernodes, supernode[tail], supernode[head])
        number = np.argsort(csgraph.reverse_cuthill_mckee(among))
        supernode = number[supernode]
        order = np.argsort(supernode[tail], kind="stable")
        return cls(
            supernode,
            offsets(supernode[tail], supernodes),
            supernode[head[order]],
            failure_set[order].astype(np.int64),
        )

    @property
    def supernodes(self) -> int:
        """How many there are."""
        return len(self.starts) - 1

    def arcs(self, sources: Ints, source_sets: Ints) -> Arcs:
        """The graph's, then those from the root to the ``sources``, which are nodes."""
        starts = np.append(self.starts, self.starts[-1] + len(sources))
        tail = np.repeat(np.arange(self.supernodes + 1), np.diff(starts))
        head, sets = np.append(self.head, self.supernode[sources]), np.append(self.failure_set, source_sets)
        return Arcs(*(part.astype(np.int64) for part in (starts, tail, head, sets)))

    def reach(self, blocked: Bits, sources: Ints, source_sets: Ints) -> Bits:
        """For each supernode, the trials in which a source reaches it.

        ``blocked`` has a row for each failure set. ``sources`` are nodes, and each supplies while its failure
        set is open.
        """
        reached = np.zeros((self.supernodes, blocked.shape[1]), np.uint64)
        supernodes, sets = self.supernode[sources], source_sets.astype(np.int64)
        _spread(
            self.starts, self.head, self.failure_set, np.ascontiguousarray(blocked), supernodes, sets, reached
        )
        return reached


def _adjacency(nodes: int, tail: Ints, head: Ints) -> sparse.csr_array:
    ends = (tail.astype(np.int32), head.astype(np.int32))
    return sparse.csr_array((np.ones(len(tail), bool), ends), shape=(nodes, nodes))


@kernel
def _spread(
    starts: Ints, head: Ints, failure_set: Ints, blocked: Bits, sources: Ints, sets: Ints, reached: Bits
) -> None:
    # Supernodes with news for their neighbours are visited in sweeps, up and down in turn. One sweep carries
    # every trial along all paths that run its way, so each is visited a few times, not once for each trial.
    words = reached.shape[1]
    one = np.uint64(1)
    news = np.zeros((len(reached) + 63) // 64, np.uint64)
    for word in range(0, words, BUNDLE):
        for source in range(len(sources)):
            at = sources[source] * words + word
            supplied = lanes.load(blocked, sets[source] * words + word, BUNDLE) ^ -1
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
                    supernode = page * 64 + bit
                    here = lanes.load(reached, supernode * words + word, BUNDLE)
                    for arc in range(starts[supernode], starts[supernode + 1]):
                        there = lanes.load(reached, head[arc] * words + word, BUNDLE)
                        gained = here & (
                            (lanes.load(blocked, failure_set[arc] * words + word, BUNDLE) | there) ^ -1
                        )
                        lanes.store(reached, head[arc] * words + word, there | gained)
                        news[head[arc] >> 6] |= np.uint64(lanes.any_set(gained)) << np.uint64(head[arc] & 63)
            upward = not upward
