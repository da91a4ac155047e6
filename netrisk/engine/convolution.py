"""The distribution of a sum of independent losses on a lattice, by convolving them in a binary tree.

Nodes 0 to n - 1 are the assets, and node n + j joins nodes 2j and 2j + 1. Each node keeps only the window in
which its chances matter. That grows as the root of its assets, so all levels cost about the same.
"""

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine.jit import kernel

_NEGLIGIBLE = 1e-16


class LatticeSum:
    """Asset ``i`` loses ``steps[i, k]`` in state ``k``. A fraction goes up or down so as to keep its mean."""

    def __init__(self, steps: Floats) -> None:
        self._whole = np.floor(steps).astype(np.int64)
        self._part = np.ascontiguousarray(steps - self._whole)
        self._width = np.ceil(steps).max(axis=1).astype(np.int64) + 1
        self.length = int(self._width.sum()) - len(steps) + 1
        self._low, self._start, self._end = np.zeros((3, 2 * len(steps) - 1), np.int64)
        self._values = np.empty(int(self._width.sum()) * (len(steps).bit_length() + 2))

    def distribution(self, chances: Floats) -> tuple[int, Floats]:
        """The first step of the sum's window, and its chances from there on. The next call reuses them."""
        tree = self._low, self._start, self._end, self._values
        _join(np.ascontiguousarray(chances), self._whole, self._part, self._width, *tree)
        return int(self._low[-1]), self._values[self._start[-1] : self._end[-1]]

    def contributions(self, weight: Floats) -> Floats:
        """E[loss of each asset × ``weight`` of the sum], for the window of the last `distribution`."""
        weights, out = np.zeros(self._end[-1]), np.zeros(len(self._width))
        weights[self._start[-1] :] = weight
        _share(self._low, self._start, self._end, self._values, weights, out)
        return out


@kernel
def _join(
    chances: Floats, whole: Ints, part: Floats, width: Ints, low: Ints, start: Ints, end: Ints, values: Floats
) -> None:
    # Unsigned indices spare the inner loop its test for negative ones, and so let it vectorise.
    count, free = len(width), 0
    for node in range(len(low)):
        a, b = 2 * (node - count), 2 * (node - count) + 1
        length = width[node] if node < count else end[a] - start[a] + end[b] - start[b] - 1
        for x in range(length):
            values[np.uint64(free + x)] = 0.0
        if node < count:
            low[node] = 0
            for k in range(chances.shape[1]):
                values[free + whole[node, k]] += chances[node, k] * (1 - part[node, k])
                if part[node, k] > 0:
                    values[free + whole[node, k] + 1] += chances[node, k] * part[node, k]
        else:
            low[node] = low[a] + low[b]
            source, size = np.uint64(start[b]), np.uint64(end[b] - start[b])
            if size < 24:
                for x in range(end[a] - start[a]):
                    chance, target = values[np.uint64(start[a] + x)], np.uint64(free + x)
                    for y in range(size):
                        values[target + y] += chance * values[source + y]
            else:
                _convolve(values[start[a] : end[a]], values[start[b] : end[b]], values[free : free + length])
        first, last = free, free + length
        while last - first > 1 and values[first] < _NEGLIGIBLE:
            first += 1
        while last - first > 1 and values[last - 1] < _NEGLIGIBLE:
            last -= 1
        low[node] += first - free
        start[node], end[node], free = first, last, last


@kernel
def _convolve(left: Floats, right: Floats, out: Floats) -> None:
    # Four rows at a time, so that the output is read and written a quarter as often.
    size, fours = len(right), len(left) // 4 * 4
    padded = np.zeros(size + 6)
    padded[3 : size + 3] = right
    for x in range(0, fours, 4):
        p, q, r, s = left[x], left[x + 1], left[x + 2], left[x + 3]
        if p + q + r + s > 0:
            target = out[x:]
            for y in range(size + 3):
                target[y] += (p * padded[y + 3] + q * padded[y + 2]) + (r * padded[y + 1] + s * padded[y])
    for x in range(fours, len(left)):
        p, target = left[x], out[x:]
        for y in range(size):
            target[y] += p * right[y]


@kernel
def _share(low: Ints, start: Ints, end: Ints, values: Floats, weights: Floats, out: Floats) -> None:
    # From the root down, a node's weight at x becomes the mean weight of the sum, given that the node is x.
    count = len(out)
    for node in range(len(low) - 1, count - 1, -1):
        a, b = 2 * (node - count), 2 * (node - count) + 1
        for x in range(end[a] - start[a]):
            shift = low[a] + low[b] + x - low[node]
            chance, total = values[start[a] + x], 0.0
            for y in range(max(0, -shift), min(end[b] - start[b], end[node] - start[node] - shift)):
                weight = weights[np.uint64(start[node] + shift + y)]
                total += weight * values[np.uint64(start[b] + y)]
                weights[np.uint64(start[b] + y)] += weight * chance
            weights[start[a] + x] = total
    for node in range(count):
        for x in range(start[node], end[node]):
            out[node] += (low[node] + x - start[node]) * values[x] * weights[x]
