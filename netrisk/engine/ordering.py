"""Orders of sites, and each site's nearest predecessors: what a sparse factor is built on.

Both searches walk one tree of boxes over sites that are sorted along a Hilbert curve. Node 1 is the root,
node ``k`` has children ``2k`` and ``2k + 1``, and each leaf holds `_LEAF` consecutive sites. SciPy's trees
cannot prune by "already chosen" or "earlier in the order", which is what makes these O(n log n).
"""

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine.jit import kernel, step

_LEAF = 16
_CURVE_BITS = 24
_MAX_DEPTH = 128


def hilbert_order(xyz: Floats) -> Ints:
    """An order in which neighbours in space are mostly neighbours in memory."""
    centred = xyz - xyz.mean(axis=0)
    flat = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    flat -= flat.min(axis=0)
    x, y = (flat * ((2**_CURVE_BITS - 1) / max(flat.max(), 1e-300))).astype(np.int64).T
    position = np.zeros(len(xyz), np.int64)
    for bit in reversed(range(_CURVE_BITS)):
        right, up = (x >> bit) & 1, (y >> bit) & 1
        position = 4 * position + ((3 * right) ^ up)
        mirror = -(right & (1 - up))
        x, y = np.where(up, x, y ^ mirror), np.where(up, y, x ^ mirror)
    return np.argsort(position, kind="stable")


def _least_by_node(values: Floats) -> Floats:
    """The least of each column among the sites under each node of the tree."""
    leaves = 1 << max(0, (len(values) - 1) // _LEAF).bit_length()
    padded = np.full((leaves * _LEAF, values.shape[1]), np.inf)
    padded[: len(values)] = values
    levels = [padded.reshape(leaves, _LEAF, -1).min(axis=1)]
    while len(levels[0]) > 1:
        levels.insert(0, np.minimum(levels[0][::2], levels[0][1::2]))
    return np.concatenate([levels[0], *levels])


def _boxes(xyz: Floats) -> Floats:
    return np.hstack([_least_by_node(xyz), -_least_by_node(-xyz)])


@step
def _to_box(xyz: Floats, site: int, boxes: Floats, node: int) -> float:
    total = 0.0
    for axis in range(3):
        total += max(boxes[node, axis] - xyz[site, axis], xyz[site, axis] - boxes[node, axis + 3], 0.0) ** 2
    return total


@step
def squared_distance(xyz: Floats, a: int, b: int) -> float:
    """Between two sites."""
    return float((xyz[a, 0] - xyz[b, 0]) ** 2 + (xyz[a, 1] - xyz[b, 1]) ** 2 + (xyz[a, 2] - xyz[b, 2]) ** 2)


@kernel
def _farthest_first(
    xyz: Floats, boxes: Floats, leading: Ints, gap: Floats, widest: Floats, rank: Ints
) -> None:
    """``gap`` is a site's squared distance to the chosen ones, and ``widest`` the largest under a node."""
    count, leaves = len(xyz), len(boxes) // 2
    stack = np.empty(_MAX_DEPTH, np.int64)
    for turn in range(count):
        if turn < len(leading):
            chosen = leading[turn]
        else:
            node = 1
            while node < leaves:
                node = 2 * node + (widest[2 * node + 1] > widest[2 * node])
            chosen = (node - leaves) * _LEAF
            while gap[chosen] != widest[node]:
                chosen += 1
        rank[chosen], gap[chosen] = turn, -1.0

        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if node < 0:  # Both children are done.
                widest[-node] = max(widest[-2 * node], widest[1 - 2 * node])
            elif _to_box(xyz, chosen, boxes, node) > widest[node]:
                continue
            elif node < leaves:
                stack[depth], stack[depth + 1], stack[depth + 2] = -node, 2 * node, 2 * node + 1
                depth += 3
            else:
                widest[node] = -1.0
                for site in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, count)):
                    gap[site] = min(gap[site], squared_distance(xyz, chosen, site))
                    widest[node] = max(widest[node], gap[site])


def maximin_rank(xyz: Floats, leading: Ints) -> Ints:
    """Each site's turn when, after the ``leading`` ones, the next is always the farthest from all before."""
    boxes = _boxes(xyz)
    widest = np.where(np.isfinite(boxes[:, 0]), np.inf, -1.0)
    rank = np.empty(len(xyz), np.int64)
    _farthest_first(xyz, boxes, leading.astype(np.int64), np.full(len(xyz), np.inf), widest, rank)
    return rank


@kernel
def _search_predecessors(xyz: Floats, boxes: Floats, rank: Ints, asking: Ints, found: Ints) -> None:
    count, leaves, most = len(xyz), len(boxes) // 2, found.shape[1]
    stack = np.empty(_MAX_DEPTH, np.int64)
    best = np.empty(most)
    for row, site in enumerate(asking):
        best[:] = np.inf
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _to_box(xyz, site, boxes, node) >= best[most - 1]:
                continue
            if node < leaves:
                nearer = _to_box(xyz, site, boxes, 2 * node + 1) < _to_box(xyz, site, boxes, 2 * node)
                stack[depth], stack[depth + 1] = 2 * node + 1 - nearer, 2 * node + nearer
                depth += 2
                continue
            for other in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, count)):
                distance = squared_distance(xyz, site, other)
                if rank[other] < rank[site] and distance < best[most - 1]:
                    place = most - 1
                    while place and best[place - 1] > distance:
                        best[place], found[row, place] = best[place - 1], found[row, place - 1]
                        place -= 1
                    best[place], found[row, place] = distance, other


def nearest_predecessors(xyz: Floats, rank: Ints, most: int) -> Ints:
    """For each site the ``most`` nearest sites of lower rank, nearest first, padded with -1."""
    found = np.full((len(xyz), most), -1, np.int32)
    # The later half of the sites searches a tree of them all, the quarter before it a tree of the first half,
    # and so on. At least half of what a search looks at is then early enough to be chosen.
    stop = len(xyz)
    while stop:
        members = np.flatnonzero(rank < stop)
        asking = np.flatnonzero(rank[members] >= stop // 2)
        near = np.full((len(asking), most), -1, np.int32)
        _search_predecessors(xyz[members], _boxes(xyz[members]), rank[members], asking, near)
        found[members[asking]] = np.append(members, -1).astype(np.int32)[near]
        stop //= 2
    return found


@kernel
def local_schedule(parents: Ints) -> Ints:
    """Sites in their stored order, except that each waits for its parents.

    Any such order draws the same field. This one finishes a neighbourhood before it moves on, so a row's
    parents are mostly still in the processor's cache, whatever the size of the network.
    """
    count, most = parents.shape
    order, stack = np.empty(count, np.int64), np.empty(count, np.int64)
    seen = np.zeros(count, np.int32)  # Parents looked at; one more than all of them once scheduled.
    done = 0
    for start in range(count):
        stack[0], depth = start, int(seen[start] <= most)
        while depth:
            site = stack[depth - 1]
            if seen[site] == most:
                order[done] = site
                done += 1
                depth -= 1
            else:
                parent = parents[site, seen[site]]
                if parent >= 0 and seen[parent] <= most:
                    stack[depth] = parent
                    depth += 1
            seen[site] += 1
    return order
