"""A field given noisy readings of sums of its rows, as another sparse recipe."""

import numpy as np
from scipy import sparse

from netrisk.arrays import Floats, Ints
from netrisk.engine.field import Field


def conditioned(field: Field, sums: sparse.csr_array, gain: Floats, pull: Floats) -> tuple[Field, int]:
    """The field given ``sums @ x`` plus unit noise, and the row at which the old rows now start.

    With H for ``sums``, ``gain`` is (HΣHᵀ + I)⁻¹, and the mean moves by ΣHᵀ·``pull``. A draw x of the prior
    becomes x + ΣHᵀ·(pull - gain·(H·(x - mean) + noise)), which is Matheron's rule and is exact. The product
    with Σ = (I - W)⁻¹·diag(sd²)·(I - W)⁻ᵀ is two more sweeps through the recipe. The first, backwards, meets
    only the ancestors of the rows that were read, and the second is the draw itself. Every old row keeps its
    random stream, so the trials are those of the prior, moved.
    """
    old = _ancestors(field, np.unique(sums.indices))
    count, kept, read = len(field), len(old), len(pull)
    among, seen, back = field.weights[old][:, old], sums[:, old], np.arange(kept)[::-1]
    own_sd = sparse.csr_array((field.sd[old], (old, np.arange(kept))), shape=(count, kept))
    # The blocks of rows: the ancestors' noise, their prior draw, the readings of that draw, the pull of each
    # reading, that pull passed back to the ancestors, and the posterior.
    blocks = [
        [sparse.csr_array((kept, kept)), None, None, None, None, None],
        [own_sd[old], among, None, None, None, None],
        [None, seen, None, None, None, None],
        [None, None, sparse.csr_array(-gain), None, None, None],
        [None, None, None, seen.T.tocsr()[back], among.T.tocsr()[back][:, back], None],
        [own_sd, None, None, None, own_sd.power(2)[:, back], field.weights],
    ]
    start = 3 * kept + 2 * read
    sd = np.concatenate([np.ones(kept), np.zeros(kept), np.ones(read), np.zeros(read + kept), field.sd])
    sd[start + old] = 0.0
    shift = np.concatenate([np.zeros(2 * kept + read), pull, np.zeros(kept), field.shift])
    stream = np.concatenate([field.stream.max() + 1 + np.arange(start), field.stream])
    stream[:kept], stream[start + old] = field.stream[old], stream[:kept].copy()
    return Field(sparse.csr_array(sparse.block_array(blocks, format="csr")), sd, shift, stream), start


def _ancestors(field: Field, rows: Ints) -> Ints:
    """These rows and all that they are drawn from, in order."""
    found = np.zeros(len(field), bool)
    while len(rows):
        found[rows] = True
        parents = np.unique(field.weights[rows].indices)
        rows = parents[~found[parents]]
    return np.flatnonzero(found)
