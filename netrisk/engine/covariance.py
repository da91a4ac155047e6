"""Products with a field's covariance matrix, which is never formed: two sweeps through its recipe."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netrisk.arrays import Flags, Floats, Ints, aligned_floats
from netrisk.engine import lanes
from netrisk.engine.field import Field
from netrisk.engine.jit import kernel, step

WIDTH = 16
"""Columns in one sweep. They fill a cache line, so that many cost what one does."""
_TRACE = 1e-18  # Keeps values that die away with distance from becoming denormal, which is slow.


class _Matrix(NamedTuple):
    starts: Ints
    column: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "_Matrix":
        column = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(matrix.indptr.astype(np.uint64), column, matrix.data.astype(np.float32, copy=False))


class Covariance:
    """Σ = (I - W)⁻¹·diag(sd²)·(I - W)⁻ᵀ, in single precision, as the trials see it."""

    def __init__(self, field: Field) -> None:
        self._weights, self._variance = _Matrix.of(field.weights), (field.sd**2).astype(np.float32)

    def between(
        self, wanted: sparse.csr_array, given: sparse.csr_array, mixes: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """wanted·Σ·givenᵀ·mixes, a few columns at a time. Each row of the two weighs the field's rows."""
        count, readers = len(self._variance), _Matrix.of(wanted)
        needed = np.full(count, wanted.shape[0] > count // 8)
        if not needed[0]:
            needed[wanted.indices] = True
            _mark_ancestors(self._weights, needed)
        rows = np.unique(given.indices)
        loads = sparse.csr_array(given[:, rows].T)
        for start in range(0, mixes.shape[1], WIDTH):
            columns = slice(start, start + WIDTH)
            part = loads @ mixes[:, columns]
            values, reached = _aligned(count), np.zeros(count, bool)
            values[rows, : part.shape[1]], reached[rows] = part, part.any(axis=1)
            out = np.empty((wanted.shape[0], WIDTH), np.float32)
            _sweep(self._weights, self._variance, reached, needed, values.ravel(), readers, out.ravel())
            yield columns, out[:, : part.shape[1]]


def _aligned(count: int) -> Floats:
    """Rows of zeros, each on one cache line."""
    rows = aligned_floats(count * WIDTH).reshape(count, WIDTH)
    rows[:] = 0
    return rows


@kernel
def _mark_ancestors(weights: _Matrix, marked: Flags) -> None:
    for row in range(len(marked) - 1, -1, -1):
        if marked[row]:
            for entry in range(weights.starts[row], weights.starts[row + 1]):
                marked[weights.column[entry]] = True


@step
def _plus_row(total: lanes.Lanes, matrix: _Matrix, row: int, x: Floats) -> lanes.Lanes:
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total = total + lanes.load(x, matrix.column[entry] * WIDTH, WIDTH) * matrix.value[entry]
    return total


@kernel
def _sweep(
    weights: _Matrix,
    variance: Floats,
    reached: Flags,
    needed: Flags,
    x: Floats,
    readers: _Matrix,
    out: Floats,
) -> None:
    # Going back, only ancestors of the given rows hold anything. Going on, only those of the wanted matter.
    for row in range(len(variance) - 1, -1, -1):
        if reached[row]:
            own = lanes.load(x, row * WIDTH, WIDTH) + _TRACE
            for entry in range(weights.starts[row], weights.starts[row + 1]):
                reached[weights.column[entry]] = True
                at = weights.column[entry] * WIDTH
                lanes.store(x, at, lanes.load(x, at, WIDTH) + own * weights.value[entry])
    for row in range(len(variance)):
        if needed[row]:
            own = lanes.load(x, row * WIDTH, WIDTH) * variance[row] + _TRACE
            lanes.store(x, row * WIDTH, _plus_row(own, weights, row, x))
    zero = lanes.load(x, 0, WIDTH) * 0.0
    for row in range(len(readers.starts) - 1):
        lanes.store(out, row * WIDTH, _plus_row(zero, readers, row, x))
