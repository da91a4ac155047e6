"""For every component at once, the service that a trial would regain if that one component had worked.

Only a component that alone blocks an arc from a reached supernode to a cut-off one can gain anything. Those
are found for 64 trials at a time. Then, trial by trial, the cut-off supernodes behind such arcs are gathered
into islands, each once, so the work follows the damage and not the size of the network.

An island is joined by arcs that are open both ways. An arc that is open one way only (a one-way link, or the
way out of a failed node) is an exit, and leads on to further islands.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrisk.arrays import Bits, Flags, Floats, Ints, offsets, ranges
from netrisk.engine import lanes
from netrisk.engine.bits import Unions
from netrisk.engine.blocks import Span
from netrisk.engine.jit import kernel
from netrisk.engine.lanes import LANES
from netrisk.engine.reach import Arcs, with_root


class _Layout(NamedTuple):
    """Indices are unsigned, which spares the kernels the test for negative ones."""

    starts: Ints
    tail: Ints
    head: Ints
    failure_set: Ints
    pair: Ints
    """Parallel arcs share a number."""
    opposite: Ints
    """The pair that runs the other way, or a number that no arc has."""
    own_starts: Ints
    own: Ints
    """The arcs that each component blocks."""
    set_starts: Ints
    set_members: Ints
    chains: Flags
    """Whether one of a component's arcs can lead on to another, as with a bridge under several links."""
    shares: Floats


class _Word(NamedTuple):
    """Of 64 trials, those in which..."""

    reached: Bits
    """...a supernode is reached;"""
    leaks: Bits
    """...a supernode has an exit;"""
    spreads: Bits
    """...a supernode has an exit, or joins another;"""
    joins: Bits
    """...an arc is open, and so is the way back;"""
    exits: Bits
    """...an arc to a cut-off supernode is open, and the way back is not;"""
    repairable: Bits
    """...an arc to a cut-off supernode is blocked by no more than one component."""


@dataclass(frozen=True)
class Gains:
    """A graph's arcs, indexed by the components that block them."""

    layout: _Layout

    @classmethod
    def of(cls, arcs: Arcs, sets: Unions, shares: Floats, components: int) -> "Gains":
        """For so many components."""
        entry, arc = ranges(sets.starts[arcs.failure_set], sets.starts[arcs.failure_set + 1])
        owner, tail, head = sets.members[entry], arcs.tail[arc], arcs.head[arc]
        # Neighbouring supernodes have close numbers, so going up and then down follows a chain in few rounds.
        own = arc[np.lexsort((np.where(tail < head, tail, -tail), tail > head, owner))]
        supernodes = arcs.root + 1
        ends = np.minimum(tail, head) * supernodes + np.maximum(tail, head)
        chains = _varies(owner, head, components) & _varies(owner, ends, components)
        indices = (*arcs, *_pairs(arcs), offsets(owner, components), own, sets.starts, sets.members)
        unsigned = [part.astype(np.uint32) for part in indices]
        return cls(_Layout._make([*unsigned, chains, np.append(shares, 0.0)]))

    @property
    def matters(self) -> Flags:
        """Which components block an arc at all. The others gain exactly nothing."""
        return np.diff(self.layout.own_starts) > 0

    def __call__(self, closed: Bits, reached: Bits, span: Span, repaired: Bits | None = None) -> Floats:
        """A row with each component's sum of gains over the trials, and a row with the sums of squares.

        With ``repaired``, a component's gain counts only in the trials that are set there.
        """
        counted = (closed if repaired is None else closed & repaired) & span.mask
        sums = np.zeros((len(closed), 2))
        closed, counted, reached = (np.ascontiguousarray(x.T) for x in (closed, counted, with_root(reached)))
        _add_gains(self.layout, closed, counted, reached, sums)
        return np.ascontiguousarray(sums.T)


def _varies(owner: Ints, value: Ints, owners: int) -> Flags:
    one = np.zeros(owners, np.int64)
    one[owner] = value
    return np.bincount(owner[value != one[owner]], minlength=owners) > 0


def _pairs(arcs: Arcs) -> tuple[Ints, Ints]:
    supernodes = arcs.root + 1
    ways = np.append(arcs.tail * supernodes + arcs.head, arcs.head * supernodes + arcs.tail)
    number = np.unique(ways, return_inverse=True)[1]
    return number[: len(arcs.tail)], number[len(arcs.tail) :]


@kernel
def _add_gains(layout: _Layout, closed: Bits, counted: Bits, reached: Bits, sums: Floats) -> None:
    for column in range(len(closed)):
        if counted[column].any() and not (reached[column] == ~np.uint64(0)).all():
            word = _read_word(layout, closed[column], reached[column])
            firsts, entries = _entries(layout, word, counted[column], sums)
            _explore(layout, word, firsts, entries, sums)


@kernel
def _read_word(layout: _Layout, closed: Bits, reached: Bits) -> _Word:
    arcs, sets = len(layout.head), len(layout.set_starts) - 1
    once, twice = np.zeros(sets, np.uint64), np.zeros(sets, np.uint64)
    for failure_set in range(sets):
        for entry in range(layout.set_starts[failure_set], layout.set_starts[failure_set + 1]):
            twice[failure_set] |= once[failure_set] & closed[layout.set_members[entry]]
            once[failure_set] |= closed[layout.set_members[entry]]
    passable = np.zeros(2 * arcs, np.uint64)
    for arc in range(arcs):
        passable[layout.pair[arc]] |= ~once[layout.failure_set[arc]]
    leaks, spreads = np.zeros(len(reached), np.uint64), np.zeros(len(reached), np.uint64)
    joins, exits, repairable = np.empty(arcs, np.uint64), np.empty(arcs, np.uint64), np.empty(arcs, np.uint64)
    for arc in range(arcs):
        failure_set, cut = layout.failure_set[arc], ~reached[layout.head[arc]]
        back = passable[layout.opposite[arc]]
        joins[arc] = ~once[failure_set] & back
        exits[arc] = ~once[failure_set] & ~back & cut
        repairable[arc] = ~twice[failure_set] & cut
        leaks[layout.tail[arc]] |= exits[arc]
        spreads[layout.tail[arc]] |= exits[arc] | joins[arc]
    return _Word(reached, leaks, spreads, joins, exits, repairable)


@kernel
def _entries(layout: _Layout, word: _Word, counted: Bits, sums: Floats) -> tuple[Ints, Ints]:
    """Trial by trial, each component that would let the supply in, and a supernode where it would.

    Where the supply would go no further than that supernode, the gain is added here, for all such trials at
    once.
    """
    trials, firsts = np.empty(len(layout.own), np.uint64), np.zeros(LANES + 1, np.int64)
    for component in range(len(counted)):
        left = counted[component]
        for entry in range(layout.own_starts[component], layout.own_starts[component + 1]):
            arc = layout.own[entry]
            trials[entry] = left & word.repairable[arc] & word.reached[layout.tail[arc]]
            left &= ~trials[entry]
            if not layout.chains[component]:
                supernode = layout.head[arc]
                alone = lanes.bit_count(trials[entry] & ~word.spreads[supernode]) * layout.shares[supernode]
                sums[component, 0] += alone
                sums[component, 1] += alone * layout.shares[supernode]
                trials[entry] &= word.spreads[supernode]
    counts = np.zeros(LANES, np.int32)
    for entry in range(len(trials)):
        if trials[entry]:
            so_far = lanes.load(counts, 0, LANES)
            lanes.store(counts, 0, lanes.where(trials[entry], so_far + 1, so_far))
    firsts[1:] = np.cumsum(counts)
    entries, free = np.empty((firsts[LANES], 2), np.uint32), firsts.copy()
    for component in range(len(counted)):
        for entry in range(layout.own_starts[component], layout.own_starts[component + 1]):
            left = trials[entry]
            while left:
                lane = lanes.lowest_bit(left)
                left &= left - np.uint64(1)
                entries[free[lane], 0], entries[free[lane], 1] = component, layout.head[layout.own[entry]]
                free[lane] += 1
    return firsts, entries


@kernel
def _explore(layout: _Layout, word: _Word, firsts: Ints, entries: Ints, sums: Floats) -> None:
    # One function, because calls that pass arrays cost more here than the work that they would do.
    starts, tail, head, _, _, _, own_starts, own, _, _, chains, shares = layout
    reached, leaks, _, joins, exits, repairable = word
    supernodes, one = len(reached), np.uint64(1)
    # An island is known by the supernode from which it was gathered. Stamps save clearing between trials.
    stamp, island = np.full(supernodes, LANES, np.uint8), np.empty(supernodes, np.uint32)
    weight, visitor = np.empty(supernodes), np.full(supernodes, -1)
    exit_range, exit_supernode = np.empty((supernodes, 2), np.uint32), np.empty(len(head) + 1, np.uint32)
    members, waiting = np.empty(supernodes + 1, np.uint32), np.empty(len(head) + 1, np.uint32)
    for lane in range(LANES):
        bit, known_exits = one << np.uint64(lane), 0
        for entry in range(firsts[lane], firsts[lane + 1]):
            component, waiting[0] = entries[entry, 0], entries[entry, 1]
            total, top, cursor = 0.0, 1, 0
            while top:
                top -= 1
                supernode = waiting[top]
                if stamp[supernode] != lane:  # Gather its island.
                    stamp[supernode], members[0], exit_range[supernode, 0] = lane, supernode, known_exits
                    done, found, share = np.uint64(0), one, 0.0
                    while done < found:
                        here = members[done]
                        done += one
                        island[here] = supernode
                        share += shares[here]
                        for arc in range(starts[here], starts[here + one]):
                            # No branch: whether an arc is open cannot be predicted.
                            there = head[arc]
                            new = ((joins[arc] & bit) != 0) & (stamp[there] != lane)
                            stamp[there] ^= (stamp[there] ^ lane) * new
                            members[found] = there
                            found += np.uint64(new)
                        if leaks[here] & bit:
                            for arc in range(starts[here], starts[here + one]):
                                exit_supernode[known_exits] = head[arc]
                                known_exits += (exits[arc] & bit) != 0
                    weight[supernode], exit_range[supernode, 1] = share, known_exits
                supernode = island[supernode]
                if visitor[supernode] != entry:  # Supply the island, and go on through its exits.
                    visitor[supernode] = entry
                    total += weight[supernode]
                    for way in range(exit_range[supernode, 0], exit_range[supernode, 1]):
                        waiting[top] = exit_supernode[way]
                        top += 1
                if top == 0 and chains[component]:  # Look for another arc of its own that now leads on.
                    count = np.int64(own_starts[component + 1]) - np.int64(own_starts[component])
                    for _ in range(count):
                        arc = own[own_starts[component] + cursor]
                        cursor = cursor + 1 if cursor + 1 < count else 0
                        if repairable[arc] & bit:
                            here, there = tail[arc], head[arc]
                            supplied = stamp[here] == lane and visitor[island[here]] == entry
                            visited = stamp[there] == lane and visitor[island[there]] == entry
                            if (supplied or reached[here] & bit) and not visited:
                                waiting[0], top = there, 1
                                break
            sums[component, 0] += total
            sums[component, 1] += total * total
