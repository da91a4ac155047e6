"""The mean and scatter of the shaking at each site, in a field that observations have narrowed."""

import numpy as np
from scipy import sparse

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.engine.blocks import spans
from netrisk.engine.field import Field
from netrisk.engine.lanes import LANES
from netrisk.engine.sampler import field_values
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.model import Model

_MOST_EXACT_WORK = 2e9  # Sites times the field's weights.
_BATCH_VALUES = 4_000_000
_DRAWS = 4096


def field_marginals(model: Model, at: LogIntensity) -> tuple[Floats, Floats]:
    """The mean of each level, which is exact, and its sd, which is exact unless the field is very large."""
    field, count = model.field, len(at.median)
    lower = sparse.csr_array(sparse.eye_array(len(field)) - field.weights)
    where = np.tile(np.arange(count), 2), np.append(at.event_row, at.site_row)
    loading = sparse.csr_array((np.append(at.tau, at.phi), where), shape=(count, len(field)))
    shift = loading @ sparse.linalg.spsolve_triangular(lower, field.shift)
    if count * lower.nnz <= _MOST_EXACT_WORK:
        return at.median + shift, _exact_sd(field, lower, loading)
    notes.assume(f"[outage]: the scatter of the shaking at each site is estimated from {_DRAWS:,} draws.")
    draws = (loading @ field_values(field, model.key, span) - shift[:, None] for span in spans(_DRAWS, LANES))
    return at.median + shift, np.sqrt(sum((draw**2).sum(axis=1) for draw in draws) / _DRAWS)


def _exact_sd(field: Field, lower: sparse.csr_array, loading: sparse.csr_array) -> Floats:
    """The field is ``lower⁻¹·(shift + sd·z)``, so a level's sd is the length of ``sd·lower⁻ᵀ·loading``."""
    upper, batch = sparse.csr_array(lower.T), max(_BATCH_VALUES // len(field), 1)
    halves = (
        sparse.linalg.spsolve_triangular(upper, loading[start : start + batch].T.toarray(), lower=False)
        for start in range(0, loading.shape[0], batch)
    )
    return np.asarray(np.sqrt(np.concatenate([field.sd**2 @ half**2 for half in halves])))
