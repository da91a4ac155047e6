"""Fitting both variants of the gamma curve to a user's districts, and comparing them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import netrisk
from netrisk import notes
from netrisk.analysis.outage.gamma import GammaCurve
from netrisk.errors import InputError
from netrisk.fitting.outage.likelihood import Fitted, fit_variant
from netrisk.fitting.outage.survey import Survey
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.layers import Source, load_leniently

FORMAT = 1
VARIANTS = ("scale", "shape")
_PARAMETERS, _LEAST_ROWS, _FEW_ROWS = 4, 10, 100
_CLEAR_GAP = 2.0  # In log likelihood, which is 4 in AIC.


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
        curve, (low, high) = self.curve, self.summary["range_gal"]
        lines = [f"{key} = {getattr(curve, key):.6g}" for key in ("beta0", "beta1", "beta2", curve.variant)]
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
    """Fit a `GammaCurve` to a row for each district, with its PGA and its ``days`` without water.

    The PGA's ``unit`` is given here, or in its column's name, as in ``pga_gal``. A zero means water within
    ``zero_days``. Days that were rounded up to ``surveys`` are fitted as intervals: list the survey days, or
    give "auto" for those that occur, in each group of the column ``by`` if there is one. Or a column
    ``after_days`` gives the last day on which each district was known to be without water.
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
            f"{survey.source}: {count} districts cannot fix four parameters. Give at least {_LEAST_ROWS}."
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
            f"{source}: the data do not fix all four parameters, so there are no intervals. Use the curve "
            "only within its range of PGA, or add districts with weaker and stronger shaking."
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
