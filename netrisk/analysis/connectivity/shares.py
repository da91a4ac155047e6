"""The distribution of a share between 0 and 1, in a fixed amount of memory."""

import numpy as np
import pandas as pd

from netrisk.analysis.intervals import Estimate, mean_estimate
from netrisk.arrays import Floats

_BINS = 4096
_QUANTILES = (50, 90, 95, 99)


def share_histogram(shares: Floats) -> Floats:
    """The count, sum and sum of squares in each bin. Bin 0 holds zero alone, and bins widen from there."""
    bins = np.ceil(np.sqrt(np.clip(shares, 0, 1)) * _BINS).astype(np.int64)
    return np.array([np.bincount(bins, weights, _BINS + 1) for weights in (None, shares, shares**2)], float)


def share_mean(histogram: Floats, largest: float) -> Estimate:
    """The mean share, which cannot be above ``largest``."""
    trials, total, squares = histogram.sum(axis=1)
    return mean_estimate(total, squares, int(trials), largest)


def share_table(histogram: Floats) -> pd.DataFrame:
    """Each share that occurred (the mean of its bin, at most 0.0005 wide), its chance, and that of more."""
    count, total, _ = histogram[:, histogram[0] > 0]
    trials = count.sum()
    return pd.DataFrame(
        {"share": total / count, "p": count / trials, "p_exceed": (trials - np.cumsum(count)) / trials}
    )


def share_quantiles(table: pd.DataFrame) -> dict[str, float]:
    """The least share that is not exceeded in so many per cent of the trials."""
    return {
        str(q): float(table["share"][table["p_exceed"] <= 1 - q / 100 + 1e-12].iloc[0]) for q in _QUANTILES
    }
