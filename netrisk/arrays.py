"""Names for the array types that pass between packages."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Bits: TypeAlias = NDArray[np.uint64]
"""One bit for each trial: trial ``t`` of a block is bit ``t % 64`` of word ``t // 64`` in the last axis."""


def offsets(groups: Ints, count: int) -> Ints:
    """Where each of ``count`` groups starts, and the last ends, once items are sorted by group.

    >>> offsets(np.array([0, 0, 2]), 3)
    array([0, 2, 2, 3])
    """
    return np.concatenate([[0], np.cumsum(np.bincount(groups, minlength=count))])


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every number in every range, and which range each came from.

    >>> ranges(np.array([5, 0]), np.array([7, 1]))
    (array([5, 6, 0]), array([0, 0, 1]))
    """
    sizes = stops - starts
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(owner)) + (starts - (np.cumsum(sizes) - sizes))[owner], owner


def least_in_group(groups: Ints, values: Array) -> Ints:
    """The position of the least value in each group that occurs, by rising group. The first wins a tie.

    >>> least_in_group(np.array([1, 1, 0]), np.array([4.0, 2.0, 9.0]))
    array([2, 1])
    """
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def aligned_floats(count: int) -> Floats:
    """Unset float32 scratch that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(count + 16, np.float32)
    skip = -spare.ctypes.data % 64 // 4
    return spare[skip : skip + count]


def normal_nodes(low: float, high: float, count: int, dtype: type = float) -> tuple[Floats, Floats]:
    """Evenly spaced values of a standard normal, and their weights in the trapezoid rule."""
    z: Floats = np.linspace(low, high, count).astype(dtype)
    return z, np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
