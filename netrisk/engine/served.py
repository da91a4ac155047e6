"""Which links are served: those that work, and that a source reaches at an end where they can be entered."""

from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Bits, Ints
from netrisk.engine import lanes
from netrisk.engine.blocks import Span
from netrisk.engine.jit import kernel


@dataclass(frozen=True)
class LinkClasses:
    """Links with one gate and the same two hubs share their fate, so links that cannot fail cost little."""

    gate: Ints
    first: Ints
    second: Ints

    @classmethod
    def of(cls, gate: Ints, first: Ints, second: Ints) -> tuple["LinkClasses", Ints]:
        """The classes, in the order of their hubs, and each link's class."""
        keys = np.array([gate, np.maximum(first, second), np.minimum(first, second)], np.int64)
        order = np.lexsort(tuple(keys))
        new = np.append(True, np.diff(keys[:, order]).any(axis=0))[: len(order)]
        return cls(*np.ascontiguousarray(keys[:, order[new]])), (np.cumsum(new) - 1)[np.argsort(order)]

    def served(self, shut: Bits, reached: Bits) -> Bits:
        """A row for each class."""
        return (reached[self.first] | reached[self.second]) & ~shut[self.gate]

    def count_unserved(self, shut: Bits, reached: Bits, span: Span) -> Ints:
        """In how many of the span's trials each class is not `served`."""
        out = np.empty(len(self.gate), np.int64)
        _count_unserved(self.gate, self.first, self.second, shut, reached, span.mask, out)
        return out


@kernel
def _count_unserved(
    gate: Ints, first: Ints, second: Ints, shut: Bits, reached: Bits, mask: Bits, out: Ints
) -> None:
    for row in range(len(gate)):
        own, one, other = shut[gate[row]], reached[first[row]], reached[second[row]]
        total = 0
        for word in range(len(mask)):
            total += lanes.bit_count((own[word] | ~(one[word] | other[word])) & mask[word])
        out[row] = total
