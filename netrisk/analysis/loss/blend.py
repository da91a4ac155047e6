"""Distributions at many values of the shared normal, from those at a few.

A large portfolio's distribution is narrow and slides quickly, so the quadrature needs many nodes. But the
logarithm of its characteristic function is a sum of slowly changing terms, and can be interpolated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from netrisk.arrays import Floats

ANCHORS = chebyshev.chebpts2(9)
"""Where the distributions are known, on a scale from -1 to 1."""
_NOISE = 1e-14


class ConditionalSum(NamedTuple):
    """A sum, in steps, given the shared normal. ``p`` starts at step ``low``. The moments are unrounded."""

    low: int
    p: Floats
    mean: float
    variance: float

    def distance(self, other: "ConditionalSum") -> float:
        """The sum of the differences of their chances."""
        low = min(self.low, other.low)
        gap = np.zeros(max(self.low + len(self.p), other.low + len(other.p)) - low)
        gap[self.low - low :][: len(self.p)] = self.p
        gap[other.low - low :][: len(other.p)] -= other.p
        return float(np.abs(gap).sum())


def shares(points: Floats) -> Floats:
    """A row for each point from -1 to 1: the weight of each anchor in the polynomial through them."""
    degree = len(ANCHORS) - 1
    return np.asarray(
        chebyshev.chebvander(points, degree) @ np.linalg.inv(chebyshev.chebvander(ANCHORS, degree))
    )


class Blend:
    """Interpolates between the sums at the `ANCHORS`. Whoever uses it must check it at other points."""

    def __init__(self, anchors: Sequence[ConditionalSum], length: int) -> None:
        self._length = length
        self._before = int(max(one.mean - one.low for one in anchors)) + 2
        self._size = fft.next_fast_len(
            self._before + int(max(one.low + len(one.p) - one.mean for one in anchors)) + 3, True
        )
        self._moments = np.array([(one.mean, one.variance) for one in anchors])
        spectra = np.array([fft.rfft(one.p, self._size) for one in anchors])
        kept = int(np.cumprod(np.abs(spectra).min(axis=0) > _NOISE).sum())
        self._turn = 2j * np.pi * np.arange(kept) / self._size
        centred = spectra[:, :kept] * np.exp(np.outer([one.mean - one.low for one in anchors], self._turn))
        self._logs = np.log(np.abs(centred)) + 1j * np.unwrap(np.angle(centred))

    def at(self, share: Floats) -> ConditionalSum:
        """For one row of `shares`."""
        mean, variance = share @ self._moments
        low = max(int(mean) - self._before, 0)
        p = fft.irfft(np.exp(share @ self._logs - (mean - low) * self._turn), self._size)
        return ConditionalSum(low, p[: self._length - low].clip(0), mean, variance)
