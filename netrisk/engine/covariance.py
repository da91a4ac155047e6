"""Products with a field's covariance matrix, which is never formed: two sweeps through its recipe."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from netrisk.arrays import Flags, Floats, Ints
from netrisk.engine import lanes
from netrisk.engine.field import Field
from netrisk.engine.jit import kernel

WIDTH = 16
"""Columns in one sweep. They fill a cache line, so that many cost what one does."""
_TRACE = 1e-18  # Keeps values that die away with distance from becoming denormal, which is slow.


class Covariance:
    """Σ = (I - W)⁻¹·diag(sd²)·(I - W)⁻ᵀ, in single precision, as the trials see it."""

    def __init__(self, field: Field) -> None:
        weights = field.weights
        self._recipe = (
            weights.indptr.astype(np.uint64),
            weights.indices.astype(np.int32, copy=False).view(np.uint32),
            weights.data.astype(np.float32, copy=False),
            (field.sd**2).astype(np.float32),
        )

    def times(self, sums: sparse.csr_array, mixes: Floats) -> Iterator[tuple[slice, Floats]]:
        """Σ·sumsᵀ·mixes, a few columns at a time. Each row of ``sums`` weighs the rows of the field."""
        rows = np.unique(sums.indices)
        loads = sparse.csr_array(sums[:, rows].T)
        for start in range(0, mixes.shape[1], WIDTH):
            columns = slice(start, start + WIDTH)
            given = loads @ mixes[:, columns]
            values, reached = np.zeros((sums.shape[1], WIDTH), np.float32), np.zeros(sums.shape[1], bool)
            values[rows, : given.shape[1]], reached[rows] = given, True
            _sweep(*self._recipe, reached, values.ravel())
            yield columns, values[:, : given.shape[1]]


@kernel
def _sweep(starts: Ints, parent: Ints, weight: Floats, variance: Floats, reached: Flags, x: Floats) -> None:
    # Going back, only the ancestors of the given rows hold anything.
    for row in range(len(variance) - 1, -1, -1):
        if reached[row]:
            own = lanes.load(x, row * WIDTH, WIDTH) + _TRACE
            for entry in range(starts[row], starts[row + 1]):
                reached[parent[entry]] = True
                at = parent[entry] * WIDTH
                lanes.store(x, at, lanes.load(x, at, WIDTH) + own * weight[entry])
    for row in range(len(variance)):
        total = lanes.load(x, row * WIDTH, WIDTH) * variance[row] + _TRACE
        for entry in range(starts[row], starts[row + 1]):
            total = total + lanes.load(x, parent[entry] * WIDTH, WIDTH) * weight[entry]
        lanes.store(x, row * WIDTH, total)
