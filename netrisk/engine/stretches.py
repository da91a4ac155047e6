"""Stretches of a supply tree that look worth strengthening as a whole."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.arrays import Floats, Ints, least_in_group, ranges
from netrisk.engine.bits import Unions
from netrisk.engine.jit import kernel
from netrisk.engine.service import Arcs

_LONGEST = 512
_LEAST_LENGTH = 1e-9


def best_stretches(
    arcs: Arcs,
    gates: Unions,
    length: Floats,
    survives: Floats,
    shares: Floats,
    supplied: Floats,
    cost: Floats,
    budget: float,
    most: int,
) -> list[Ints]:
    """The components of up to ``most`` stretches that share no arc, by falling promise for their cost.

    The tree is of the shortest paths by each gate's ``length``. ``survives`` is a chance for each gate, and
    ``supplied`` for each hub. If a stretch could not fail, its hubs would be supplied as often as the hub
    before it, and would pass that on to their branches. That is only a guess, to be checked on trials.
    """
    parent, gate, order = _tree(arcs, length[arcs.gate] + _LEAST_LENGTH)
    shares, supplied = np.append(shares, 0.0), np.append(supplied, 1.0)
    promise, steps = _promise(
        parent, gate, order, gates.starts, gates.members, survives, shares, supplied, cost, budget
    )
    found: list[Ints] = []
    taken: set[int] = set()
    for hub in np.argsort(-promise, kind="stable")[: min(8 * most, np.count_nonzero(promise))]:
        path = [hub]
        while len(path) < steps[hub]:
            path.append(parent[path[-1]])
        if taken.isdisjoint(path) and len(found) < most:
            taken.update(path)
            entries = ranges(gates.starts[gate[path]], gates.starts[gate[path] + 1])[0]
            found.append(np.unique(gates.members[entries]))
    return found


def _tree(arcs: Arcs, length: Floats) -> tuple[Ints, Ints, Ints]:
    """Each hub's parent (negative for none) and the gate from it, and the hubs with their children first."""
    hubs = arcs.root + 1
    best = least_in_group(arcs.tail * hubs + arcs.head, length)
    tail, head = arcs.tail[best].astype(np.int32), arcs.head[best].astype(np.int32)
    graph = sparse.csr_array((length[best], (tail, head)), shape=(hubs, hubs))
    distance, parent = csgraph.dijkstra(graph, indices=arcs.root, return_predecessors=True)
    gate, used = np.zeros(hubs, np.int64), parent[head] == tail
    gate[head[used]] = arcs.gate[best[used]]
    order = np.argsort(-distance, kind="stable")
    return parent.astype(np.int64), gate, order[parent[order] >= 0]


@kernel
def _promise(
    parent: Ints,
    gate: Ints,
    order: Ints,
    starts: Ints,
    members: Ints,
    survives: Floats,
    shares: Floats,
    supplied: Floats,
    cost: Floats,
    budget: float,
) -> tuple[Floats, Ints]:
    """For each hub, the best benefit for its cost among the stretches that end there, and that one's arcs."""
    behind = shares.copy()
    for hub in order:
        behind[parent[hub]] += survives[gate[hub]] * behind[hub]
    promise, steps = np.zeros(len(parent)), np.zeros(len(parent), np.int64)
    paid_for = np.full(len(cost), -1)
    for end in order:
        hub, counted, weight, served, spent, pieces = end, 0.0, 0.0, 0.0, 0.0, 0
        for step in range(1, _LONGEST + 1):
            for entry in range(starts[gate[hub]], starts[gate[hub] + 1]):
                if paid_for[members[entry]] != end and cost[members[entry]] > 0:
                    paid_for[members[entry]] = end
                    spent, pieces = spent + cost[members[entry]], pieces + 1
            if spent > budget:
                break
            weight += behind[hub] - counted
            served += (behind[hub] - counted) * supplied[hub]
            counted, hub = survives[gate[hub]] * behind[hub], parent[hub]
            if pieces > 1 and (weight * supplied[hub] - served) / spent > promise[end]:
                promise[end], steps[end] = (weight * supplied[hub] - served) / spent, step
            if parent[hub] < 0:
                break
    return promise, steps
