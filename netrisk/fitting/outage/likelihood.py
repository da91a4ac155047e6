"""A gamma curve by maximum likelihood (equation 10 of Nakamura et al.), with intervals as observations."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from netrisk.analysis.outage.gamma import LONGEST_DAYS, GammaCurve
from netrisk.arrays import Floats
from netrisk.fitting.outage.survey import Survey

_BOUNDS = np.array([(np.log(1e-3), np.log(LONGEST_DAYS / 2)), (-30, 30), (-30, 30), (-9, 9)])
_STARTS = ((0.0, -1.5), (-2.0, -1.5), (1.5, -0.7))
_STEP, _Z95 = 1e-3, 1.959964
_LOOSEST_SD = 3.0  # Of a search coordinate. Beyond it, a normal interval means nothing.


@dataclass(frozen=True)
class Fitted:
    """One variant at its best."""

    curve: GammaCurve
    log_likelihood: float
    intervals: dict[str, tuple[float, float]] | None
    """95%, from the likelihood's curvature. None where the data do not fix the parameters."""


class _Problem:
    """The search runs over ln beta0, the exponent at the mean PGA, its change in one sd, and ln constant."""

    def __init__(self, survey: Survey, variant: str) -> None:
        table = np.column_stack([survey.pga_gal, survey.low_d, survey.high_d])
        distinct, self._count = np.unique(table, axis=0, return_counts=True)
        self._pga_gal, self._low, self._high = distinct.T
        self._variant, self._range = variant, (float(survey.pga_gal.min()), float(survey.pga_gal.max()))
        middle, spread = survey.pga_gal.mean(), survey.pga_gal.std()
        self.linear = np.eye(4)
        """From search coordinates to ln beta0, beta1, beta2 and ln constant."""
        self.linear[1:3, 2] = -middle / spread, 1 / spread

    def parameters(self, linear: Floats) -> dict[str, float]:
        values = np.exp(linear[0]), linear[1], linear[2], np.exp(linear[3])
        return dict(zip(("beta0", "beta1", "beta2", self._variant), map(float, values), strict=True))

    def curve(self, point: Floats) -> GammaCurve:
        return GammaCurve(**self.parameters(self.linear @ point), range_gal=self._range)

    def cost(self, point: Floats) -> float:
        """Minus the mean log likelihood."""
        shape, scale = self.curve(point).shape_and_scale(self._pga_gal)
        exact, terms = self._low == self._high, np.empty(len(shape))
        x, a = self._high[exact] / scale[exact], shape[exact]
        terms[exact] = (a - 1) * np.log(x) - x - special.gammaln(a) - np.log(scale[exact])
        terms[~exact] = _log_between(
            shape[~exact], *(end[~exact] / scale[~exact] for end in (self._low, self._high))
        )
        return float(-np.average(terms, weights=self._count))


def _log_between(shape: Floats, low: Floats, high: Floats) -> Floats:
    """Taken in the nearer tail, so that a small chance keeps its digits."""
    upper, chance = low > shape, np.empty(len(shape))
    for rows, tail, sign in ((upper, special.gammaincc, -1), (~upper, special.gammainc, 1)):
        chance[rows] = sign * (tail(shape[rows], high[rows]) - tail(shape[rows], low[rows]))
    return np.asarray(np.log(np.maximum(chance, 1e-300)))


def fit_variant(survey: Survey, variant: str) -> Fitted:
    """With a constant "scale" or "shape". The best of a few searches."""
    from scipy.optimize import minimize

    problem, count = _Problem(survey, variant), len(survey.pga_gal)
    typical_d = np.where(np.isfinite(survey.high_d), survey.high_d, survey.low_d).mean()
    constant = np.log(typical_d / 2) if variant == "scale" else 0.0
    starts = (
        np.array([np.log(typical_d * (1 + np.exp(a))), a, b, constant]).clip(*_BOUNDS.T) for a, b in _STARTS
    )
    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 300}
    searches = [minimize(problem.cost, x, method="L-BFGS-B", bounds=_BOUNDS, options=options) for x in starts]
    best = min(searches, key=lambda search: search.fun)
    return Fitted(problem.curve(best.x), -count * float(best.fun), _intervals(problem, best.x, count))


def _intervals(problem: _Problem, point: Floats, count: int) -> dict[str, tuple[float, float]] | None:
    if (np.abs(point[:, None] - _BOUNDS) < 0.01).any():
        return None
    steps, cost = _STEP * np.eye(len(point)), problem.cost
    second = [
        [cost(point + a + b) - cost(point + a - b) - cost(point - a + b) + cost(point - a - b) for b in steps]
        for a in steps
    ]
    information = count * np.array(second) / (4 * _STEP**2)
    if np.linalg.eigvalsh(information).min() < _LOOSEST_SD**-2:
        return None
    sd = np.sqrt(np.diag(problem.linear @ np.linalg.inv(information) @ problem.linear.T))
    low, high = (problem.parameters(problem.linear @ point + z * sd) for z in (-_Z95, _Z95))
    return {name: (low[name], high[name]) for name in low}
