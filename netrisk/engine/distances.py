"""Shortest paths through a damaged network, for 64 trials at a time, and what they lose.

Dijkstra's method runs once for each origin, on the intact network. Damage seldom changes the order in which
it found the nodes by much, so sweeps up and down that order settle all the trials of a word together. The
sweeps end where no arc shortens any path, which gives Dijkstra's own distances to the last bit.

Losses are summed, and not what is left, so a trial that lengthens no path loses exactly 0.
"""

import heapq
from typing import NamedTuple

import numpy as np

from netrisk.arrays import Bits, Floats, Ints, offsets
from netrisk.engine import bits, lanes
from netrisk.engine.blocks import Span
from netrisk.engine.jit import kernel, step
from netrisk.engine.lanes import LANES

_FEW_TRIALS = 6  # Up to this many are quicker one by one than as a vector.
_FEW_SETS = 1024  # With more, trials are too seldom alike to be worth comparing.
_LARGEST = float(np.finfo(np.float64).max)


class MeasuredGraph(NamedTuple):
    """Arcs by their tails, with lengths and failure sets. No path starts at a node that is blocked."""

    starts: Ints
    head: Ints
    failure_set: Ints
    length: Floats
    node_set: Ints

    @classmethod
    def of(cls, tail: Ints, head: Ints, failure_set: Ints, length: Floats, node_set: Ints) -> "MeasuredGraph":
        """From arcs in any order."""
        order = np.argsort(tail, kind="stable")
        head, failure_set, node_set = (
            one.astype(np.int64) for one in (head[order], failure_set[order], node_set)
        )
        return cls(
            offsets(tail, len(node_set)), head, failure_set, length[order].astype(np.float64), node_set
        )


class Cases(NamedTuple):
    """Trials as the kernels here take them. Those that blocked the same failure sets may be one case."""

    blocked: Bits
    """A row for each word of cases and a column for each failure set, all blocked beyond the last case."""
    repeats: Ints
    """How many trials each case stands for."""
    of_trial: Ints

    @classmethod
    def of(cls, blocked: Bits, span: Span) -> "Cases":
        """From a row for each failure set. With a few dozen bridges, most trials repeat another."""
        which = np.arange(span.trials)
        if len(blocked) <= _FEW_SETS:
            flags = bits.unpack(blocked, span)
            keys = (
                np.ascontiguousarray(np.packbits(flags, axis=0).T).view(f"V{-(-len(blocked) // 8)}").ravel()
            )
            _, first, which = np.unique(keys, return_index=True, return_inverse=True)
            span = Span(0, len(first))
            blocked = bits.pack(flags[:, np.resize(first, span.words * LANES)])
        by_word = np.ascontiguousarray((blocked | ~span.mask)[:, : span.filled_words].T)
        return cls(by_word, np.bincount(which), which)

    @classmethod
    def worst(cls, failure_sets: int) -> "Cases":
        """One trial in which all is blocked that can be. No other loses more."""
        blocked = np.full((1, failure_sets), ~np.uint64(0))
        blocked[0, 0] = ~np.uint64(1)
        return cls(blocked, np.ones(1, np.int64), np.zeros(1, np.int64))


@kernel
def _intact(graph: MeasuredGraph, origin: int) -> tuple[Ints, Floats]:
    """The nodes that the origin reaches, nearest first, and the distance of every node."""
    distance, order = np.full(len(graph.node_set), np.inf), np.empty(len(graph.node_set), np.int64)
    distance[origin], found = 0.0, 0
    heap = [(0.0, origin)]
    while heap:
        here, node = heapq.heappop(heap)
        if here > distance[node]:
            continue
        order[found] = node
        found += 1
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            head, there = graph.head[arc], here + graph.length[arc]
            if there < distance[head]:
                distance[head] = there
                heapq.heappush(heap, (there, head))
    return order[:found], distance


@step
def _shorten(distance: Floats, tail: int, head: int, length: float, trials: np.uint64) -> np.uint64:
    """Take an arc in some trials, and return those in which that is shorter."""
    if lanes.bit_count(trials) > _FEW_TRIALS:
        new = lanes.load(distance, tail * LANES, LANES) + length
        old = lanes.load(distance, head * LANES, LANES)
        shorter: np.uint64 = lanes.greater(old, new) & trials
        if shorter:
            lanes.store(distance, head * LANES, lanes.where(shorter, new, old))
        return shorter
    shorter = np.uint64(0)
    while trials:
        lane = lanes.lowest_bit(trials)
        trials &= trials - np.uint64(1)
        one, other = distance[tail, lane] + length, distance[head, lane]
        distance[head, lane] = min(one, other)
        shorter |= np.uint64(one < other) << np.uint64(lane)
    return shorter


@kernel
def _damaged(graph: MeasuredGraph, order: Ints, blocked: Bits, distance: Floats) -> None:
    """Fill the rows of ``distance`` that `_intact` listed, for one word of trials."""
    starts, heads, failure_set, length, node_set = graph
    for node in order:
        for lane in range(LANES):
            distance[node, lane] = np.inf
    news = np.zeros(len(distance), np.uint64)  # The trials in which a node is nearer than it has told.
    origin = order[0]
    news[origin] = ~blocked[node_set[origin]]
    for lane in range(LANES):
        if news[origin] >> np.uint64(lane) & np.uint64(1):
            distance[origin, lane] = 0.0
    upward, quiet = True, False
    while not quiet:
        quiet = True
        for turn in range(len(order)):
            node = order[turn if upward else len(order) - 1 - turn]
            changed = news[node]
            if changed:
                news[node], quiet = 0, False
                for arc in range(starts[node], starts[node + 1]):
                    head = heads[arc]
                    news[head] |= _shorten(
                        distance, node, head, length[arc], changed & ~blocked[failure_set[arc]]
                    )
        upward = not upward


@kernel
def supply_losses(
    graph: MeasuredGraph, origins: Ints, copies: Ints, targets: Ints, blocked: Bits
) -> tuple[Floats, Floats]:
    """For each target, the number of origins that reach it (row 0) and their sum of 1/d (row 1).

    The first array is of the intact network, and the second is what each trial loses of that. An origin
    counts as so many ``copies``. One at distance 0 adds nothing to the sum.
    """
    whole, lost = np.zeros((2, len(targets))), np.zeros((2, len(targets), len(blocked) * LANES))
    distance = np.empty((len(graph.node_set), LANES))
    for number in range(len(origins)):
        order, before = _intact(graph, origins[number])
        count = float(copies[number])
        reached = np.flatnonzero(before[targets] < np.inf)
        for row in reached:
            whole[0, row] += count
            whole[1, row] += count / before[targets[row]] if before[targets[row]] else 0.0
        for word in range(len(blocked)):
            _damaged(graph, order, blocked[word], distance)
            for row in reached:
                node = targets[row]
                now, at = lanes.load(distance, node * LANES, LANES), (row * len(blocked) + word) * LANES
                gone = lanes.load(lost, at, LANES)
                endless = lanes.greater(now, lanes.smaller(now, _LARGEST))
                lanes.store(lost, at, lanes.where(endless, gone + count, gone))
                if before[node]:
                    at += len(targets) * len(blocked) * LANES
                    lanes.store(lost, at, lanes.load(lost, at, LANES) + (count / before[node] - count / now))
    return whole, lost


@kernel
def fold_losses(
    whole: Floats, lost: Floats, own: float, weights: Floats, repeats: Ints
) -> tuple[Floats, Floats]:
    """From `supply_losses`, CCL, PCL and WCL: of each trial, and each target's sum and sum of squares.

    ``own`` is 1 where each target is an origin that does not count for itself. ``weights`` are the targets'
    parts in the mean of each metric.
    """
    each, sums = np.zeros((3, len(repeats))), np.zeros((3, 2, whole.shape[1]))
    for row in range(whole.shape[1]):
        count, nearness = whole[0, row] - own, whole[1, row]
        for trial in range(len(repeats) if count > 0 else 0):
            if lost[0, row, trial] == 0 and lost[1, row, trial] == 0:
                continue
            partial = min(lost[0, row, trial] / count, 1.0)
            farther = min(lost[1, row, trial] / nearness, 1.0) if nearness else 0.0
            losses = (1.0 if partial == 1 else 0.0, partial, partial + (1 - partial) * farther)
            for metric in range(3):
                each[metric, trial] += weights[metric, row] * losses[metric]
                sums[metric, 0, row] += repeats[trial] * losses[metric]
                sums[metric, 1, row] += repeats[trial] * losses[metric] ** 2
    return each, sums


@kernel
def efficiency_losses(
    graph: MeasuredGraph, origins: Ints, blocked: Bits, repeats: Ints
) -> tuple[Floats, Floats, Floats]:
    """Sums of 1/d from each origin to every node at a distance above 0.

    They are each origin's in the intact network, what each trial loses of all of those, and each origin's sum
    and sum of squares of the share that it loses.
    """
    whole, each, sums = np.zeros(len(origins)), np.zeros(len(repeats)), np.zeros((2, len(origins)))
    distance, lost = np.empty((len(graph.node_set), LANES)), np.empty(LANES)
    for row in range(len(origins)):
        order, before = _intact(graph, origins[row])
        apart = order[before[order] > 0]
        whole[row] = (1 / before[apart]).sum()
        for word in range(len(blocked) if len(apart) else 0):
            _damaged(graph, order, blocked[word], distance)
            lost[:] = 0.0
            for node in apart:
                more = 1 / before[node] - 1.0 / lanes.load(distance, node * LANES, LANES)
                lanes.store(lost, 0, lanes.load(lost, 0, LANES) + more)
            for lane in range(min(LANES, len(repeats) - word * LANES)):
                each[word * LANES + lane] += lost[lane]
                share = min(lost[lane] / whole[row], 1.0)
                sums[0, row] += repeats[word * LANES + lane] * share
                sums[1, row] += repeats[word * LANES + lane] * share**2
    return whole, each, sums


@kernel
def path_lengths(graph: MeasuredGraph, origin: int, ends: Ints, blocked: Bits) -> tuple[Floats, Floats]:
    """From one origin to each end: in the intact network, and in each trial. Infinite if there is no path."""
    order, before = _intact(graph, origin)
    distance = np.full((len(graph.node_set), LANES), np.inf)
    after = np.empty((len(ends), len(blocked) * LANES))
    for word in range(len(blocked)):
        _damaged(graph, order, blocked[word], distance)
        for row in range(len(ends)):
            lanes.store(
                after, (row * len(blocked) + word) * LANES, lanes.load(distance, ends[row] * LANES, LANES)
            )
    return before[ends], after
