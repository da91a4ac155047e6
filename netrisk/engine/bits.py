"""Logic and counting on rows of bits, one bit for each trial."""

from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Bits, Flags, Floats, Ints, offsets
from netrisk.engine import lanes
from netrisk.engine.blocks import BUNDLE, Span
from netrisk.engine.jit import kernel
from netrisk.engine.lanes import LANES


@dataclass(frozen=True)
class Unions:
    """Sets of rows. Applied to bits, each set gives the trials in which any of its rows is set."""

    starts: Ints
    members: Ints

    @classmethod
    def of(cls, owner: Ints, member: Ints, count: int) -> "Unions":
        """``count`` sets, from pairs of a set and one of its rows."""
        return cls(offsets(owner, count), member[np.argsort(owner, kind="stable")].astype(np.int64))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __call__(self, bits: Bits) -> Bits:
        out = np.zeros((len(self), bits.shape[1]), np.uint64)
        _unite(self.starts, self.members, np.ascontiguousarray(bits), out)
        return out


@kernel
def _unite(starts: Ints, members: Ints, bits: Bits, out: Bits) -> None:
    words = bits.shape[1]
    for row in range(len(out)):
        for entry in range(starts[row], starts[row + 1]):
            for word in range(0, words, BUNDLE):
                member = lanes.load(bits, members[entry] * words + word, BUNDLE)
                lanes.store(out, row * words + word, lanes.load(out, row * words + word, BUNDLE) | member)


def count(bits: Bits, span: Span) -> Ints:
    """In how many of the span's trials each row is set."""
    out = np.empty(len(bits), np.int64)
    _count(np.ascontiguousarray(bits), span.mask, out)
    return out


@kernel
def _count(bits: Bits, mask: Bits, out: Ints) -> None:
    for row in range(len(bits)):
        total = 0
        for word in range(len(mask)):
            total += lanes.bit_count(bits[row, word] & mask[word])
        out[row] = total


def weighted_sum(bits: Bits, weights: Floats, span: Span) -> Floats:
    """For each of the span's trials, the total weight of the rows that are set."""
    out = np.zeros(bits.shape[1] * LANES)
    _weigh(np.ascontiguousarray(bits), np.ascontiguousarray(weights, dtype=np.float64), out)
    return out[: span.trials]


@kernel
def _weigh(bits: Bits, weights: Floats, out: Floats) -> None:
    for row in range(len(bits)):
        if weights[row] != 0.0:
            for word in range(bits.shape[1]):
                total = lanes.load(out, word * LANES, LANES)
                lanes.store(out, word * LANES, lanes.where(bits[row, word], total + weights[row], total))


def unpack(bits: Bits, span: Span) -> Flags:
    """Bits as booleans, with a column for each of the span's trials."""
    octets = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=span.trials, bitorder="little").view(np.bool_)
