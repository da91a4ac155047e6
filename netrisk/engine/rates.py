"""Curves of damage per kilometre, as kernels evaluate them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine import lanes, random
from netrisk.engine.jit import step
from netrisk.engine.lanes import Lanes


class Rate(Protocol):
    """``Σ slopes[k]·max(v - knots[k], 0)^power``, which never falls. Several knots need a power of 1."""

    @property
    def knots(self) -> Sequence[float]:
        """The values of ``v`` at which the terms start, rising."""

    @property
    def slopes(self) -> Sequence[float]:
        """The coefficient of each term."""

    @property
    def power(self) -> float:
        """The exponent."""

    @property
    def logarithmic(self) -> bool:
        """Whether ``v`` is the exponential of the level, and not the level itself."""


class Rates(NamedTuple):
    """Curves in the types that kernels read."""

    starts: Ints
    knot: Floats
    slope: Floats
    power: Floats
    logarithmic: Ints

    @classmethod
    def of(cls, rates: Sequence[Rate]) -> "Rates":
        """Numbered in their order."""
        return cls(
            np.cumsum([0, *(len(rate.knots) for rate in rates)]).astype(np.uint32),
            np.array([knot for rate in rates for knot in rate.knots], np.float32),
            np.array([slope for rate in rates for slope in rate.slopes], np.float32),
            np.array([rate.power for rate in rates], np.float32),
            np.array([rate.logarithmic for rate in rates], np.uint8),
        )


@step
def rate_at(rates: Rates, curve: int, level: Lanes) -> Lanes:
    """A curve's value in each lane. It is exactly 0 up to the first knot."""
    first, power = rates.starts[curve], rates.power[curve]
    if rates.logarithmic[curve] and power != 1 and rates.knot[first] == 0:
        return random.exp(level * power) * rates.slope[first]
    value = random.exp(level) if rates.logarithmic[curve] else level
    excess = lanes.larger(value - rates.knot[first], 0.0)
    if power != 1:
        # The logarithm of 0 is finite here, so the smaller of the two is what makes the rate vanish.
        return lanes.smaller(random.exp(random.log(excess) * power), excess * 1e30) * rates.slope[first]
    total = excess * rates.slope[first]
    for term in range(first + 1, rates.starts[curve + 1]):
        total = total + lanes.larger(value - rates.knot[term], 0.0) * rates.slope[term]
    return total
