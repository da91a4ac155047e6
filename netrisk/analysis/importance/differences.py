"""The mean of paired differences, with a 95% interval that stays honest when few trials differ."""

import math

import numpy as np

from netrisk.analysis.intervals import Estimate, mean_estimate
from netrisk.arrays import Floats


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
