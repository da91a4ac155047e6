"""Both variants of the gamma curve, fitted to a user's districts and compared.

The fit is by maximum likelihood (equation 10 of Nakamura et al.), with intervals as observations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import minimize

import netrisk
from netrisk import notes
from netrisk.analysis.outage.gamma import LONGEST_DAYS, GammaCurve
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.fitting.outage.survey import Survey
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.layers import Source, load_leniently

_BOUNDS = np.array([(np.log(1e-3), np.log(LONGEST_DAYS / 2)), (-30, 30), (-30, 30), (-9, 9)])
_STARTS = ((0.0, -1.5), (-2.0, -1.5), (1.5, -0.7))
_STEP, _Z95 = 1e-3, 1.959964
_LOOSEST_SD = 3.0  # Of a search coordinate. Beyond it, a normal interval means nothing.
FORMAT = 1
VARIANTS = ("scale", "shape")
_PARAMETERS, _LEAST_ROWS, _FEW_ROWS = 4, 10, 100
_CLEAR_GAP = 2.0  # In log likelihood, which is 4 in AIC.


@dataclass(frozen=True)
class Fitted:
    """The maximum-likelihood fit of one variant."""

    curve: GammaCurve
    log_likelihood: float
    intervals: dict[str, tuple[float, float]] | None
    """95%, from the likelihood's curvature. None where the data do not determine the parameters."""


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
    """Taken in the nearer tail, so that a small probability keeps its digits."""
    upper, p = low > shape, np.empty(len(shape))
    for rows, tail, sign in ((upper, special.gammaincc, -1), (~upper, special.gammainc, 1)):
        p[rows] = sign * (tail(shape[rows], high[rows]) - tail(shape[rows], low[rows]))
    return np.asarray(np.log(np.maximum(p, 1e-300)))


def fit_variant(survey: Survey, variant: str) -> Fitted:
    """With a constant "scale" or "shape". The best of a few searches."""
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


@dataclass(frozen=True)
class OutageFit:
    """``summary`` is what ``fit.json`` holds."""

    summary: dict[str, Any]
    curve: GammaCurve
    """The likelier variant."""
    variants: dict[str, GammaCurve]
    _survey: Survey

    @property
    def study_lines(self) -> str:
        """The likelier variant, as TOML."""
        low, high = self.summary["range_gal"]
        lines = [f"{key} = {value:.6g}" for key, value in _parameters(self.curve).items()]
        head = ["[outage]", 'model = "kobe-gamma"', "", "[outage.curve]"]
        return "\n".join([*head, *lines, f"range_gal = [{low:.6g}, {high:.6g}]"])


def fit_outage(
    table: Source,
    *,
    unit: str | None = None,
    surveys: Sequence[float] | str | None = None,
    by: str | None = None,
    zero_days: float = 1.0,
    encoding: str | None = None,
) -> OutageFit:
    """Fit a `GammaCurve` by maximum likelihood, with a constant scale and with a constant shape.

    Args:
        table, encoding: A row for each district, with its PGA and ``days`` without water. A column
            ``after_days`` may give the last day known to be without water. The encoding is detected.
        unit: Of the PGA. By default it is in the column's name, as in ``pga_gal``.
        surveys: The survey days that ``days`` were rounded up to, or "auto" for those that occur. The days
            are then fitted as intervals. By default they are exact.
        by: A column of groups, each of which has its own "auto" survey days.
        zero_days: A zero means water within this many days.

    >>> import netrisk as nr, numpy as np, pandas as pd
    >>> gal, true = np.linspace(300, 800, 1000), nr.GammaCurve(beta0=40, beta1=7, beta2=-0.018, scale=5)
    >>> days = np.random.default_rng(1).gamma(*true.shape_and_scale(gal))  # Synthetic.
    >>> curve = nr.fit_outage(pd.DataFrame({"pga_gal": gal, "days": days})).curve
    >>> curve.variant, round(curve.beta0), round(curve.scale)
    ('scale', 40, 5)

    Source: Nakamura et al., 兵庫県南部地震による上水道停止期間と地震動のマクロ的相関について, equation 10.
    """
    with notes.collecting() as noted:
        loaded, unread = load_leniently(table, None, None, encoding)
        survey = on_usable_rows(
            loaded.features, lambda rows: Survey.of(rows, unit, surveys, by, zero_days), None, unread
        )
        _require_variety(survey)
        fits = {variant: fit_variant(survey, variant) for variant in VARIANTS}
        best, other = sorted(fits.values(), key=lambda fit: -fit.log_likelihood)
        _warn_of_doubts(survey, best, other)
    exact, open_ended = survey.low_d == survey.high_d, np.isinf(survey.high_d)
    summary = {
        "format": FORMAT,
        "version": netrisk.__version__,
        "districts": len(exact),
        "exact": int(exact.sum()),
        "in_intervals": int((~exact & ~open_ended).sum()),
        "still_out": int(open_ended.sum()),
        "range_gal": [float(survey.pga_gal.min()), float(survey.pga_gal.max())],
        "best": best.curve.variant,
        **_parameters(best.curve),
        "delta_aic": 2 * (best.log_likelihood - other.log_likelihood),
        "variants": {variant: _entry(fit) for variant, fit in fits.items()},
        **vars(noted),
    }
    return OutageFit(summary, best.curve, {variant: fit.curve for variant, fit in fits.items()}, survey)


def _parameters(curve: GammaCurve) -> dict[str, float]:
    return {key: getattr(curve, key) for key in ("beta0", "beta1", "beta2", curve.variant)}


def _entry(fit: Fitted) -> dict[str, Any]:
    return {
        **_parameters(fit.curve),
        "intervals": fit.intervals and {name: list(ends) for name, ends in fit.intervals.items()},
        "log_likelihood": fit.log_likelihood,
        "aic": 2 * _PARAMETERS - 2 * fit.log_likelihood,
    }


def _require_variety(survey: Survey) -> None:
    count = len(survey.pga_gal)
    if count < _LEAST_ROWS:
        raise InputError(
            f"{survey.source}: {count} districts are too few for four parameters. Give at least "
            f"{_LEAST_ROWS}."
        )
    if len(np.unique(survey.pga_gal)) < 3 or np.ptp(survey.pga_gal) < 1:
        raise InputError(
            f"{survey.source}: a curve needs at least three clearly different PGAs. Add districts."
        )
    if survey.low_d.max() <= survey.high_d.min():
        raise InputError(
            f"{survey.source}: every district may have had the same outage, so there is nothing to fit. Add "
            "districts with shorter and longer outages."
        )


def _warn_of_doubts(survey: Survey, best: Fitted, other: Fitted) -> None:
    source, curve = survey.source, best.curve
    if len(survey.pga_gal) < _FEW_ROWS:
        notes.warn(
            f"{source}: with only {len(survey.pga_gal)} districts, the fit and its intervals are rough."
        )
    if best.intervals is None:
        notes.warn(
            f"{source}: the data do not determine all four parameters, so there are no intervals. Use "
            "the curve only within its range of PGA, or add districts with weaker and stronger shaking."
        )
    elif curve.mean_days(survey.pga_gal).max() < curve.beta0 / 2:
        notes.warn(
            f"{source}: the days do not level off within the data, so the limit beta0 is extrapolated."
        )
    if curve.beta2 > 0:
        notes.warn(
            f"{source}: the fitted outage is shorter where the shaking is stronger. Check the columns."
        )
    if best.log_likelihood - other.log_likelihood < _CLEAR_GAP:
        notes.warn(f"{source}: the two variants fit about equally well. They differ most in weak shaking.")
