"""Paths in a supply tree that look worth strengthening as a whole."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.arrays import Floats, Ints, least_in_group, ranges
from netrisk.engine.bits import Unions
from netrisk.engine.jit import kernel
from netrisk.engine.reach import Arcs

_LONGEST = 512
_LEAST_LENGTH = 1e-9


def candidate_paths(
    arcs: Arcs,
    sets: Unions,
    length: Floats,
    survives: Floats,
    shares: Floats,
    supplied: Floats,
    cost: Floats,
    budget: float,
    most: int,
) -> list[Ints]:
    """The components of up to ``most`` paths that share no arc, by falling promise for their cost.

    The tree is of the shortest paths by each failure set's ``length``. ``survives`` is a chance for each
    failure set, and ``supplied`` for each supernode. If a path could not fail, its supernodes would be
    supplied as often as the supernode before it, and would pass that on to their branches. That is only a
    guess, to be checked on trials.
    """
    parent, failure_set, order = _tree(arcs, length[arcs.failure_set] + _LEAST_LENGTH)
    shares, supplied = np.append(shares, 0.0), np.append(supplied, 1.0)
    promise, steps = _promise(
        parent, failure_set, order, sets.starts, sets.members, survives, shares, supplied, cost, budget
    )
    found: list[Ints] = []
    taken: set[int] = set()
    for supernode in np.argsort(-promise, kind="stable")[: min(8 * most, np.count_nonzero(promise))]:
        path = [supernode]
        while len(path) < steps[supernode]:
            path.append(parent[path[-1]])
        if taken.isdisjoint(path) and len(found) < most:
            taken.update(path)
            entries = ranges(sets.starts[failure_set[path]], sets.starts[failure_set[path] + 1])[0]
            found.append(np.unique(sets.members[entries]))
    return found


def _tree(arcs: Arcs, length: Floats) -> tuple[Ints, Ints, Ints]:
    """Each supernode's parent (negative for none), the failure set from it, and an order, children first."""
    supernodes = arcs.root + 1
    best = least_in_group(arcs.tail * supernodes + arcs.head, length)
    tail, head = arcs.tail[best].astype(np.int32), arcs.head[best].astype(np.int32)
    graph = sparse.csr_array((length[best], (tail, head)), shape=(supernodes, supernodes))
    distance, parent = csgraph.dijkstra(graph, indices=arcs.root, return_predecessors=True)
    failure_set, used = np.zeros(supernodes, np.int64), parent[head] == tail
    failure_set[head[used]] = arcs.failure_set[best[used]]
    order = np.argsort(-distance, kind="stable")
    return parent.astype(np.int64), failure_set, order[parent[order] >= 0]


@kernel
def _promise(
    parent: Ints,
    failure_set: Ints,
    order: Ints,
    starts: Ints,
    members: Ints,
    survives: Floats,
    shares: Floats,
    supplied: Floats,
    cost: Floats,
    budget: float,
) -> tuple[Floats, Ints]:
    """For each supernode, the best benefit over cost of the paths that end there, and that path's arcs."""
    behind = shares.copy()
    for supernode in order:
        behind[parent[supernode]] += survives[failure_set[supernode]] * behind[supernode]
    promise, steps = np.zeros(len(parent)), np.zeros(len(parent), np.int64)
    paid_for = np.full(len(cost), -1)
    for end in order:
        supernode, counted, weight, served, spent, pieces = end, 0.0, 0.0, 0.0, 0.0, 0
        for step in range(1, _LONGEST + 1):
            for entry in range(starts[failure_set[supernode]], starts[failure_set[supernode] + 1]):
                if paid_for[members[entry]] != end and cost[members[entry]] > 0:
                    paid_for[members[entry]] = end
                    spent, pieces = spent + cost[members[entry]], pieces + 1
            if spent > budget:
                break
            weight += behind[supernode] - counted
            served += (behind[supernode] - counted) * supplied[supernode]
            counted, supernode = survives[failure_set[supernode]] * behind[supernode], parent[supernode]
            if pieces > 1 and (weight * supplied[supernode] - served) / spent > promise[end]:
                promise[end], steps[end] = (weight * supplied[supernode] - served) / spent, step
            if parent[supernode] < 0:
                break
    return promise, steps
