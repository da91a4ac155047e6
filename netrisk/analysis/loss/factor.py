"""Assets that are independent once one shared normal is known, and the quadrature over that normal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError

_REACH = 8.0  # Standard deviations beyond which a normal has no chance that matters.
_ORDER, _WIDEST, _ERROR = 32, 4.0, 1e-11
_MOST_KINKS, _MOST_NODES, _MOST_WORK = 32, 200_000, 2e9


class NotExactError(InputError):
    """The exact method does not cover this study."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f'The exact loss does not apply: {reason}. method = "monte-carlo" in [loss] covers this.'
        )


@dataclass(frozen=True)
class OneFactor:
    """Asset ``i`` passes limit ``k`` when ``margin[i, k] + shared[i]·z > own[i, k]·u[i]``.

    ``z`` and every ``u`` are independent standard normals. A limit that is passed implies the lighter ones.
    """

    margin: Floats
    shared: Floats
    own: Floats
    copies: int = 1
    """How many assets each row stands for, in choosing the `nodes`."""

    @classmethod
    def with_correlation(cls, reached: Floats, rho: float, copies: int = 1) -> "OneFactor":
        """Assets with these chances of each state or worse, and one correlation between all their margins."""
        own = np.full(reached.shape, math.sqrt(1 - rho))
        return cls(special.ndtri(reached.clip(0, 1)), np.full(len(reached), math.sqrt(rho)), own, copies)

    def reached(self, z: float) -> Floats:
        """The chance of each state or worse, given ``z``."""
        with np.errstate(over="ignore"):
            score = (self.margin + (self.shared * z)[:, None]) / np.maximum(self.own, 1e-300)
        for k in range(score.shape[1] - 2, -1, -1):
            np.maximum(score[:, k], score[:, k + 1], out=score[:, k])
        return np.asarray(special.ndtr(score))

    @cached_property
    def nodes(self) -> list[tuple[float, float]]:
        """Values of ``z`` and their weights: Gauss-Legendre panels, narrow where the damage changes fast."""
        centre, width = self._rises
        breaks = np.concatenate([centre[width == 0], self._kinks()])
        edges = np.unique([-_REACH, _REACH, *breaks[np.abs(breaks) < _REACH]])
        found: list[tuple[float, float]] = []
        for low, high in pairwise(edges):
            for node in self._panels(low, high):
                found.append(node)
                if len(found) > min(_MOST_NODES, _MOST_WORK / len(self.shared)):
                    raise NotExactError("so many assets with so little scatter of their own would take hours")
        total = math.fsum(weight for _, weight in found)
        return [(z, weight / total) for z, weight in found]

    @cached_property
    def _rises(self) -> tuple[Floats, Floats]:
        """The ``z`` about which each limit's chance rises from 0 to 1, and the width of the rise."""
        i, k = np.nonzero(np.isfinite(self.margin) & (self.shared != 0)[:, None])
        return -self.margin[i, k] / self.shared[i], self.own[i, k] / np.abs(self.shared[i])

    def _kinks(self) -> Floats:
        """Where two curves of an asset cross. Many are each too slight to be worth a panel."""
        a, b = np.triu_indices(self.margin.shape[1], 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            level = self.margin[:, b] * self.own[:, a] - self.margin[:, a] * self.own[:, b]
            z = level / (self.own[:, b] - self.own[:, a]) / self.shared[:, None]
        kinks = np.unique(z[np.abs(z) < _REACH])
        if len(kinks) <= _MOST_KINKS:
            return kinks
        notes.assume(
            "Many assets have damage curves that cross, as their betas differ. The exact loss integrates "
            "across the crossings, so its chances hold to about four decimals."
        )
        return kinks[:0]

    def _panels(self, low: float, high: float) -> Iterator[tuple[float, float]]:
        centre, width = self._rises
        middle, half = (low + high) / 2, (high - low) / 2
        mass = float(special.ndtr(half - abs(middle)) - special.ndtr(-half - abs(middle)))
        rising = width[(width > 0) & (np.abs(centre - middle) < half + _REACH * width)]
        if not len(rising) or mass < _ERROR * 1e-3:
            yield middle, mass
            return
        if 2 * half > min(_WIDEST, 10 * rising.min()):
            parts = 2
        else:
            # The rule's error on a normal curve, over a panel of `a` sds each way, is exp(-2·(order/a)²).
            longest = 2 * _ORDER * math.sqrt(2 / math.log(max(mass / _ERROR, 20)))
            parts = math.ceil(self._change(low, high) / longest)
        if parts > 1:
            for ends in pairwise(np.linspace(low, high, parts + 1)):
                yield from self._panels(*ends)
            return
        points, weights = special.roots_legendre(_ORDER)
        z = middle + half * points
        yield from zip(z, half * weights * np.exp(-z * z / 2) / math.sqrt(2 * math.pi), strict=True)

    def _change(self, low: float, high: float) -> float:
        """About the most sds by which a sum over the assets moves: the length in Fisher's metric."""
        inside = np.linspace(low, high, 4) + (high - low) * np.array([1e-6, 0, 0, -1e-6])
        roots = (2 * np.sqrt(state_chances(self.reached(z))) for z in inside)
        return 3 * max(math.sqrt(self.copies * ((a - b) ** 2).sum()) for a, b in pairwise(roots))


def state_chances(reached: Floats) -> Floats:
    """The chance of being in each state. The first column is for no damage."""
    chances = np.empty((len(reached), reached.shape[1] + 1))
    chances[:, 0], chances[:, 1:] = 1, reached
    chances[:, :-1] -= reached
    return np.maximum(chances, 0, out=chances)
