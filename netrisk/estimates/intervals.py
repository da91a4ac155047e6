"""95% intervals that stay honest at 0 and 1."""

import math
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from netrisk.arrays import Flags, Floats, Ints

_TAIL = 0.025


class Estimate(TypedDict):
    """A Monte Carlo estimate and its 95% interval."""

    value: float
    low: float
    high: float


def bounds(total: ArrayLike, squares: ArrayLike, trials: int, tail: float = _TAIL) -> tuple[Floats, Floats]:
    """For the mean of values in [0, 1], from their sum and their sum of squares.

    Each bound adds one unseen trial at its own end of the range, weights the trials by a flat Dirichlet
    (Gaffke's bound; Learned-Miller & Thomas, "A new confidence interval for the mean of a bounded random
    variable"), and takes the beta distribution with the same two moments. For values that are all 0 or 1 this
    is exactly Clopper and Pearson's interval.

    >>> [round(float(bound), 4) for bound in bounds(0, 0, 100)]
    [0.0, 0.0362]
    """
    first, second = np.asarray(total, float), np.asarray(squares, float)
    return _quantile(first, second, trials, tail), _quantile(first + 1, second + 1, trials, 1 - tail)


def _quantile(total: Floats, squares: Floats, trials: int, level: float) -> Floats:
    mean = np.clip(total / (trials + 1), 0, 1)
    variance = (squares / (trials + 1) - mean**2) / (trials + 2)
    spread = (variance > 1e-100) & (mean > 0) & (mean < 1)
    weight = np.maximum(mean * (1 - mean) / np.where(spread, variance, 1) - 1, 1e-9)
    return np.where(spread, special.betaincinv(mean * weight, (1 - mean) * weight, level), mean)


def mean_estimate(total: float, squares: float, trials: int, largest: float = 1.0) -> Estimate:
    """The mean of values from 0 to ``largest``."""
    largest = float(largest)
    scale = largest or 1.0
    low, high = bounds(total / scale, squares / scale**2, trials)
    value = float(total / trials)
    return {
        "value": value,
        "low": min(float(low) * largest, value),
        "high": max(float(high) * largest, value),
    }


def chance_estimate(hits: int, trials: int, known: bool = False) -> Estimate:
    """A probability. If the outcome is ``known`` to be the same in every trial, the interval is a point."""
    value = float(hits / trials)
    return {"value": value, "low": value, "high": value} if known else mean_estimate(hits, hits, trials)


def chance_columns(names: tuple[str, str, str], hits: Ints, trials: int, known: Flags) -> dict[str, Floats]:
    """Many probabilities, as columns of their values and of their lower and upper bounds."""
    distinct, which = np.unique(hits, return_inverse=True)
    value = hits / trials
    low, high = (np.where(known, value, bound[which]) for bound in bounds(distinct, distinct, trials))
    return dict(zip(names, (value, low, high), strict=True))


def difference_sums(difference: Floats) -> Floats:
    """The sum and the sum of squares of the rises, and then those of the falls."""
    rise, fall = np.maximum(difference, 0), np.maximum(-difference, 0)
    return np.array([rise.sum(), (rise**2).sum(), fall.sum(), (fall**2).sum()])


def difference_estimate(sums: Floats, trials: int, largest: float = 1.0) -> Estimate:
    """From the `difference_sums` of values between ``-largest`` and ``largest``.

    The mean rise and the mean fall each get the interval of a bounded mean. Their margins are then added as
    standard errors would be, with the correlation that comes from no trial having both.

    >>> {name: round(x, 3) for name, x in difference_estimate(np.zeros(4), 100).items()}
    {'value': 0.0, 'low': -0.036, 'high': 0.036}
    """
    rise, fall = (mean_estimate(total, squares, trials, largest) for total, squares in sums.reshape(2, 2))
    up, down = rise["value"], fall["value"]
    spread = math.sqrt(max(sums[1] / trials - up**2, 0) * max(sums[3] / trials - down**2, 0))
    opposed = min(up * down / spread, 1.0) if spread else 0.0

    def margin(first: float, second: float) -> float:
        return math.sqrt(first**2 + second**2 + 2 * opposed * first * second)

    return {
        "value": up - down,
        "low": up - down - margin(up - rise["low"], fall["high"] - down),
        "high": up - down + margin(rise["high"] - up, down - fall["low"]),
    }
