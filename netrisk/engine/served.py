"""Which links are served: those that work, and that a source reaches at an end where they can be entered."""

from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Bits, Ints
from netrisk.engine import lanes
from netrisk.engine.blocks import Span
from netrisk.engine.jit import kernel


@dataclass(frozen=True)
class LinkClasses:
    """Links with one failure set and the same two supernodes share their fate, and are counted once."""

    failure_set: Ints
    first: Ints
    second: Ints

    @classmethod
    def of(cls, failure_set: Ints, first: Ints, second: Ints) -> tuple["LinkClasses", Ints]:
        """The classes, in the order of their supernodes, and each link's class."""
        keys = np.array([failure_set, np.maximum(first, second), np.minimum(first, second)], np.int64)
        order = np.lexsort(tuple(keys))
        new = np.append(True, np.diff(keys[:, order]).any(axis=0))[: len(order)]
        return cls(*np.ascontiguousarray(keys[:, order[new]])), (np.cumsum(new) - 1)[np.argsort(order)]

    def served(self, blocked: Bits, reached: Bits) -> Bits:
        """A row for each class."""
        return (reached[self.first] | reached[self.second]) & ~blocked[self.failure_set]

    def count_unserved(self, blocked: Bits, reached: Bits, span: Span) -> Ints:
        """In how many of the span's trials each class is not `served`."""
        out = np.empty(len(self.failure_set), np.int64)
        _count_unserved(self.failure_set, self.first, self.second, blocked, reached, span.mask, out)
        return out


@kernel
def _count_unserved(
    failure_set: Ints, first: Ints, second: Ints, blocked: Bits, reached: Bits, mask: Bits, out: Ints
) -> None:
    for row in range(len(failure_set)):
        own, one, other = blocked[failure_set[row]], reached[first[row]], reached[second[row]]
        total = 0
        for word in range(len(mask)):
            total += lanes.bit_count((own[word] | ~(one[word] | other[word])) & mask[word])
        out[row] = total
