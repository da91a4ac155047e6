"""The failed components on the border of each part of a network that a trial cuts off."""

import numpy as np

from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine.bits import Unions, by_lane
from netrisk.engine.jit import kernel, step
from netrisk.engine.lanes import LANES
from netrisk.engine.reach import Arcs, with_root

WIDEST = 8
"""Longer borders are passed over."""


def candidate_cut_sets(arcs: Arcs, sets: Unions, shares: Floats, closed: Bits, lost: Bits, most: int) -> Ints:
    """The borders of the first ``most`` parts that hold a target, as rows padded with -1.

    A part is a set of ``lost`` supernodes that would hang together in the intact network. Its border has one
    failed component for each arc into it, so the failure of these alone cuts the part off.
    """
    cut, out = np.ascontiguousarray(~with_root(~lost).T), np.full((most, WIDEST), -1)
    return out[: _trace(*arcs[1:], sets.starts, sets.members, shares, closed, cut, out)]


@step
def _part(parent: Ints, supernode: int) -> int:
    while parent[supernode] != supernode:
        parent[supernode] = parent[parent[supernode]]
        supernode = parent[supernode]
    return supernode


@kernel
def _trace(
    tail: Ints,
    head: Ints,
    failure_set: Ints,
    starts: Ints,
    members: Ints,
    shares: Floats,
    closed: Bits,
    cut: Bits,
    out: Ints,
) -> int:
    supernodes, written = cut.shape[1], 0
    parent, has_target, size = (
        np.empty(supernodes, np.int64),
        np.empty(supernodes, np.bool_),
        np.empty(supernodes, np.int64),
    )
    border = np.empty((supernodes, WIDEST), np.int64)
    for column in range(len(cut)):
        lost = cut[column]
        supernode_firsts, lost_supernodes = by_lane(lost)
        inner_firsts, inner = by_lane(lost[tail] & lost[head])
        outer_firsts, outer = by_lane(~lost[tail] & lost[head])
        for lane in range(LANES):
            here = lost_supernodes[supernode_firsts[lane] : supernode_firsts[lane + 1]]
            for supernode in here:
                parent[supernode], has_target[supernode], size[supernode] = supernode, False, 0
            for arc in inner[inner_firsts[lane] : inner_firsts[lane + 1]]:
                first, second = _part(parent, tail[arc]), _part(parent, head[arc])
                parent[max(first, second)] = min(first, second)
            for supernode in here:
                has_target[_part(parent, supernode)] |= shares[supernode] > 0
            for arc in outer[outer_firsts[lane] : outer_firsts[lane + 1]]:
                part, first = _part(parent, head[arc]), starts[failure_set[arc]]
                count = starts[failure_set[arc] + 1] - first
                # Where several have failed on one arc, each trial starts its search at another of them.
                for turn in range(count if size[part] <= WIDEST else 0):
                    culprit = members[first + (turn + column * LANES + lane) % count]
                    if closed[culprit, column] >> np.uint64(lane) & np.uint64(1):
                        if culprit not in border[part, : size[part]]:
                            border[part, min(size[part], WIDEST - 1)] = culprit
                            size[part] += 1
                        break
            for supernode in here:
                if has_target[supernode] and 0 < size[supernode] <= WIDEST and written < len(out):
                    for place in range(size[supernode]):
                        out[written, place] = border[supernode, place]
                    written += 1
            if written == len(out):
                return written
    return written
