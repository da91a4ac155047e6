"""Fragility curves by maximum likelihood.

P(state ≥ k) = Φ((level - median_k) / β). One β serves all states, so the curves never cross. The likelihood
is concave in (median_k/β, 1/β), which is where Newton's method works.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import optimize, special

from netrisk.arrays import Floats
from netrisk.errors import InputError

_DROP = special.chdtri(1, 0.05) / 2
"""How far the log-likelihood falls at the ends of a 95% interval."""
_FLATTEST = 5.0
_FURTHEST = 50.0
_FIX = "Or fit the median alone, by giving `beta` in a TOML file that names the table."


class Likelihood:
    """``counts[i, k]`` structures were in state ``k`` at ``level[i]``. State 0 is undamaged.

    Every state must occur. If ``fixed_beta`` is given, only the medians are fitted.
    """

    def __init__(self, level: Floats, counts: Floats, fixed_beta: float | None = None) -> None:
        self.level, self.counts, self.fixed_beta = level, counts, fixed_beta
        self._centre = float(np.average(level, weights=counts.sum(axis=1)))
        self._terms = _Terms(level - self._centre, counts)

    @property
    def separated(self) -> bool:
        """Whether the level sorts the states with no overlap, so that the best curves are steps."""
        return self._sorted_by(self.level)

    def _sorted_by(self, level: Floats) -> bool:
        return all(
            level[self.counts[:, :state].any(axis=1)].max() <= level[self.counts[:, state:].any(axis=1)].min()
            for state in range(1, self.counts.shape[1])
        )

    def fit(self) -> tuple[Floats, float]:
        """The median level of each damage state, and β."""
        best = self._best[0]
        return best[:-1] / best[-1] + self._centre, float(1 / best[-1])

    def intervals(self) -> tuple[Floats, Floats]:
        """95% profile-likelihood bounds: a row for each median, and a pair for β. Open ends are infinite."""
        best, height = self._best
        floor = height - _DROP

        def at_median(state: int, median: float) -> float:
            start = best.copy()
            # Far from the data only a flatter curve fits, so start from one.
            start[-1] /= 1 if self.fixed_beta else 1 + abs(median * best[-1] - best[state]) / 3
            start[:-1] += median * start[-1] - best[state]
            free = np.eye(len(best))
            free[state, -1] = median
            return self._climb(start, np.delete(free, [state, -1] if self.fixed_beta else state, axis=1))[1]

        def at_slope(log_slope: float) -> float:
            start = np.append(best[:-1] * max(math.exp(log_slope) / best[-1], 1), math.exp(log_slope))
            return self._climb(start, np.eye(len(best))[:, :-1])[1]

        medians = [
            _ends(lambda median, state=state: at_median(state, median) - floor, middle, 0.2 / best[-1])  # type: ignore[misc]
            for state, middle in enumerate(best[:-1] / best[-1])
        ]
        log_slope = math.log(best[-1])
        slopes = [log_slope] * 2 if self.fixed_beta else _ends(lambda s: at_slope(s) - floor, log_slope, 0.1)
        return np.array(medians) + self._centre, np.exp(-np.array(slopes[::-1]))

    @cached_property
    def _best(self) -> tuple[Floats, float]:
        shares = np.cumsum(self.counts.sum(axis=0))[:-1] / self.counts.sum()
        free = np.eye(len(shares) + 1)
        if self.fixed_beta:
            return self._climb(np.append(special.ndtri(shares), 1 / self.fixed_beta), free[:, :-1])
        if np.ptp(self.level[self.counts.any(axis=1)]) == 0:
            raise InputError(
                "every structure felt the same shaking, so the curve's slope is unknown. " + _FIX
            )
        if self.separated:
            raise InputError(
                "the data is completely separated: no structure is less damaged than one shaken less. "
                f"The best curve is then a step, with no estimate of beta. Add more structures. {_FIX}"
            )
        if not self._sorted_by(-self.level):
            best, height = self._climb(np.append(special.ndtri(shares), 0), free)
            if best[-1] * _FLATTEST >= 1:
                return best, height
        raise InputError(
            "damage does not rise with shaking, or hardly does, so no fragility curve fits. Check that the "
            "columns are the right ones and that a higher number means worse damage, and fit unlike "
            "structures separately."
        )

    def _climb(self, start: Floats, directions: Floats) -> tuple[Floats, float]:
        """The highest point that can be reached from ``start`` along the columns of ``directions``."""
        point, (height, slope, bend) = start, self._terms.at(start)
        for _ in range(200 if directions.size else 0):
            curvature = -directions.T @ bend @ directions
            move = directions @ np.linalg.lstsq(curvature, directions.T @ slope, rcond=1e-14)[0]
            if move @ slope < 1e-13 * (1 + abs(height)):
                return point + move, height
            while not (trial := self._terms.at(point + move))[0] >= height:
                move = move / 2
            if trial[0] - height <= 1e-14 * abs(height):  # Rounding hides any further gain.
                break
            point, (height, slope, bend) = point + move, trial
        return point, height


class _Terms:
    """Each filled cell has the probability Φ(upper) - Φ(lower), where both are linear in the parameters."""

    def __init__(self, level: Floats, counts: Floats) -> None:
        row, state = np.nonzero(counts)
        size = counts.shape[1]
        cuts = -np.eye(size + 1)[:, 1:-1]
        self.weight = counts[row, state]
        self.upper, self.lower = (np.column_stack([cuts[state + above], level[row]]) for above in (0, 1))
        # Added to the two, as the lightest and the heaviest state are open on one side.
        self.ends = np.array([np.where(state == 0, np.inf, 0), np.where(state == size - 1, -np.inf, 0)])

    def at(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        z = np.array([self.upper @ point, self.lower @ point])
        high, low = bounds = z + self.ends
        if (high <= low).any():
            return -math.inf, point, point
        # Work in the tail that is nearer, where the difference keeps its digits.
        near, far = special.log_ndtr(np.where(low > 0, [-low, -high], bounds))
        with np.errstate(divide="ignore"):
            log_p = near + np.log(-np.expm1(far - near))
        if not np.isfinite(log_p).all():
            return -math.inf, point, point
        ratio = np.exp(-(bounds**2) / 2 - log_p) / math.sqrt(2 * math.pi)
        scores = ratio[0, :, None] * self.upper - ratio[1, :, None] * self.lower
        bends = self.weight * z * ratio
        hessian = (self.lower.T * bends[1]) @ self.lower - (self.upper.T * bends[0]) @ self.upper
        return float(self.weight @ log_p), self.weight @ scores, hessian - (scores.T * self.weight) @ scores


def _ends(height: Callable[[float], float], middle: float, first_step: float) -> list[float]:
    """Where a function that is positive at ``middle`` falls to zero on each side."""
    ends = []
    for sign in (-1, 1):
        near, far = 0.0, first_step
        while far < _FURTHEST and height(middle + sign * far) > 0:
            near, far = far, 2 * far
        span = middle + sign * near, middle + sign * far
        ends.append(
            optimize.brentq(height, *span, xtol=1e-6 * first_step) if far < _FURTHEST else sign * math.inf
        )
    return ends
