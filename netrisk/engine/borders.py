"""The failed components on the border of each part of a network that a trial cuts off."""

import numpy as np

from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine.bits import by_lane
from netrisk.engine.blocks import Span
from netrisk.engine.jit import kernel, step
from netrisk.engine.lanes import LANES
from netrisk.engine.service import Service, with_root

WIDEST = 8
"""Longer borders are passed over."""


def borders(service: Service, closed: Bits, span: Span, most: int) -> Ints:
    """The borders of the first ``most`` parts that hold a target, as rows padded with -1.

    A part is a set of cut-off hubs that would hang together in the intact network. Its border has one failed
    component for each arc into it, so the failure of these alone cuts the part off.
    """
    _, tail, head, gate = service.arcs()
    cut = np.ascontiguousarray((~with_root(service.reached(closed)) & span.mask).T)
    out, gates = np.full((most, WIDEST), -1), service.gates
    return out[: _trace(tail, head, gate, gates.starts, gates.members, service.shares, closed, cut, out)]


@step
def _part(parent: Ints, hub: int) -> int:
    while parent[hub] != hub:
        parent[hub] = parent[parent[hub]]
        hub = parent[hub]
    return hub


@kernel
def _trace(
    tail: Ints,
    head: Ints,
    gate: Ints,
    starts: Ints,
    members: Ints,
    shares: Floats,
    closed: Bits,
    cut: Bits,
    out: Ints,
) -> int:
    hubs, written = cut.shape[1], 0
    parent, has_target, size = np.empty(hubs, np.int64), np.empty(hubs, np.bool_), np.empty(hubs, np.int64)
    border = np.empty((hubs, WIDEST), np.int64)
    for column in range(len(cut)):
        lost = cut[column]
        hub_firsts, lost_hubs = by_lane(lost)
        inner_firsts, inner = by_lane(lost[tail] & lost[head])
        outer_firsts, outer = by_lane(~lost[tail] & lost[head])
        for lane in range(LANES):
            here = lost_hubs[hub_firsts[lane] : hub_firsts[lane + 1]]
            for hub in here:
                parent[hub], has_target[hub], size[hub] = hub, False, 0
            for arc in inner[inner_firsts[lane] : inner_firsts[lane + 1]]:
                first, second = _part(parent, tail[arc]), _part(parent, head[arc])
                parent[max(first, second)] = min(first, second)
            for hub in here:
                has_target[_part(parent, hub)] |= shares[hub] > 0
            for arc in outer[outer_firsts[lane] : outer_firsts[lane + 1]]:
                part, first = _part(parent, head[arc]), starts[gate[arc]]
                count = starts[gate[arc] + 1] - first
                # Where several have failed on one arc, each trial starts its search at another of them.
                for turn in range(count if size[part] <= WIDEST else 0):
                    culprit = members[first + (turn + column * LANES + lane) % count]
                    if closed[culprit, column] >> np.uint64(lane) & np.uint64(1):
                        if culprit not in border[part, : size[part]]:
                            border[part, min(size[part], WIDEST - 1)] = culprit
                            size[part] += 1
                        break
            for hub in here:
                if has_target[hub] and 0 < size[hub] <= WIDEST and written < len(out):
                    for place in range(size[hub]):
                        out[written, place] = border[hub, place]
                    written += 1
            if written == len(out):
                return written
    return written
