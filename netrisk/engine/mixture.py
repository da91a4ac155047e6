"""The density of a mixture of proposals, each of which shifts the shaking and makes one cut fail."""

import math

import numpy as np
from scipy import sparse

from netrisk.arrays import Flags, Floats, Ints
from netrisk.engine.jit import kernel


def log_density_ratio(
    tilts: sparse.csr_array, log_scales: Floats, passed: Flags, scatter: Floats, log_chance: Floats
) -> Floats:
    """For each trial, ln Σ exp(log_scales + Σ (tilt·scatter - log_chance)), over the cuts that have failed.

    ``tilts`` has a row for each cut and an entry, even if 0, for each of its limits. The last three have a
    row for each limit and a column for each trial. A failed cut with a limit of chance 0 gives infinity.
    """
    out = np.empty(passed.shape[1])
    starts, limits = tilts.indptr.astype(np.int64), tilts.indices.astype(np.int64)
    by_trial = passed.T.copy(), scatter.T.copy(), log_chance.T.copy()
    _sum_over_cuts(starts, limits, tilts.data, log_scales, *by_trial, out)
    return out


@kernel
def _sum_over_cuts(
    starts: Ints,
    limits: Ints,
    tilts: Floats,
    log_scales: Floats,
    passed: Flags,
    scatter: Floats,
    log_chance: Floats,
    out: Floats,
) -> None:
    for trial in range(len(out)):
        largest, total = -math.inf, 0.0
        for cut in range(len(log_scales)):
            term = log_scales[cut]
            for entry in range(starts[cut], starts[cut + 1]):
                limit = limits[entry]
                if not passed[trial, limit]:
                    break
                term += tilts[entry] * scatter[trial, limit] - log_chance[trial, limit]
            else:
                if term > largest:
                    largest, total = term, total * math.exp(largest - term) + 1
                elif largest < math.inf:
                    total += math.exp(term - largest)
        out[trial] = largest + math.log(total)
