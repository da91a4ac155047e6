"""Intervals for a curve fitted to a grid of analyses: ``failed[record, level, pier]``."""

import math
from contextlib import suppress

import numpy as np

from netrisk.arrays import Flags, Floats
from netrisk.errors import InputError
from netrisk.fragility.likelihood import Likelihood

_RESAMPLES = 400


def level_counts(failed: Flags, records: Floats, piers: Floats) -> Floats:
    """How many analyses stand and fail at each level, with each record and pier taken so many times."""
    fell = np.einsum("r,rlp->lp", records, failed) @ piers
    return np.column_stack([records.sum() * piers.sum() - fell, fell])


def bootstrap(level: Floats, failed: Flags, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """95% bounds on the median level and on β.

    Analyses share their records and piers, so they are far from independent, and the likelihood's own
    intervals would be much too narrow. Whole records and whole piers are resampled instead.
    """
    if len(failed) == 1:
        return np.array([-np.inf, np.inf]), np.array([0, np.inf])
    fits = []
    for _ in range(_RESAMPLES):
        records, piers = (generator.multinomial(size, np.full(size, 1 / size)) for size in failed.shape[::2])
        counts = level_counts(failed, records.astype(float), piers.astype(float))
        fits.append(_refitted(level, counts))
    # A resample with no curve counts against both ends, so enough of them leave the interval open.
    low = np.quantile(np.nan_to_num(fits, nan=-np.inf), 0.025, axis=0, method="lower")
    high = np.quantile(np.nan_to_num(fits, nan=np.inf), 0.975, axis=0, method="higher")
    return np.array([low[0], high[0]]), np.array([max(low[1], 0), high[1]])


def _refitted(level: Floats, counts: Floats) -> tuple[float, float]:
    if counts.any(axis=0).all():
        with suppress(InputError):
            medians, beta = Likelihood(level, counts).fit()
            return float(medians[0]), beta
    return math.nan, math.nan
