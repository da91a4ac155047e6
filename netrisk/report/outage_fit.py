"""A fitted outage curve as files: its parameters and its charts."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netrisk.fitting.outage.fit import VARIANTS, OutageFit
from netrisk.gis.writing import write_json
from netrisk.report.figures import COLOURS, write_figure
from netrisk.report.folder import replacing
from netrisk.report.language import Language
from netrisk.report.outage_charts import chance_chart, days_chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = ("", "Constant scale (95% interval)", "Constant shape (95% interval)")
_DAYS = (7, 14, 28)
_LABELS = {"beta0": "beta0 (days)", "beta1": "beta1", "beta2": "beta2 (per gal)"}


def write_fit(fit: OutageFit, folder: str | Path) -> list[Path]:
    """Write fit.json, outage_days.png and outage_chance.png."""
    figures = {
        "outage_days.png": _with_data(fit),
        "outage_chance.png": chance_chart(fit.curve, _DAYS, Language()),
    }
    with replacing(folder, "fit outage", fit.summary["inputs"]) as draft:
        write_json(fit.summary, draft / "fit.json")
        for name, figure in figures.items():
            write_figure(figure, draft / name)
    return [Path(folder) / name for name in ("fit.json", *figures)]


def _with_data(fit: OutageFit) -> "Figure":
    figure, axes = days_chart(fit.curve, Language())
    survey, gal = fit._survey, np.linspace(*axes.get_xlim(), 300)
    title = f"Days without water in {len(survey.pga_gal):,} districts: constant {fit.curve.variant}"
    axes.set_title(title, loc="left", fontsize=12, y=1.01)
    exact, open_ended = survey.low_d == survey.high_d, np.isinf(survey.high_d)
    for rows, days, marker, label in (
        (exact, survey.high_d, ".", "Observed"),
        (~exact & ~open_ended, survey.high_d, "v", "Back by then"),
        (open_ended, survey.low_d, "^", "Still out then"),
    ):
        if rows.any():
            dots: dict[str, Any] = {"color": COLOURS[4], "ms": 3, "mew": 0, "alpha": 0.5, "zorder": 1.8}
            axes.plot(survey.pga_gal[rows], days[rows], marker, label=label, **dots)
    other = next(curve for curve in fit.variants.values() if curve is not fit.curve)
    axes.plot(gal, other.mean_days(gal), color=COLOURS[1], lw=1, label=f"Mean, constant {other.variant}")
    seen_d = np.where(open_ended, survey.low_d, survey.high_d).max()
    axes.set_ylim(0, 1.05 * max(seen_d, fit.curve.quantile_days(survey.pga_gal, 0.9).max()))
    axes.legend(fontsize=9, edgecolor="none", loc="upper left", markerscale=2)
    return figure


def fit_rows(fit: OutageFit) -> list[tuple[str, ...]]:
    """Each figure's name, and its value in each variant, as text."""
    entries = {variant: fit.summary["variants"][variant] for variant in VARIANTS}
    return [
        *((label, *(_shown(entry, key) for entry in entries.values())) for key, label in _LABELS.items()),
        ("scale (days) or shape", *(_shown(entry, variant) for variant, entry in entries.items())),
        ("Log likelihood", *(f"{entry['log_likelihood']:,.1f}" for entry in entries.values())),
        ("AIC", *(f"{entry['aic']:,.1f}" for entry in entries.values())),
    ]


def verdict(fit: OutageFit) -> str:
    """Which variant is the likelier, in a sentence."""
    summary = fit.summary
    return (
        f"On {summary['districts']:,} districts, a constant {summary['best']} fits better, by "
        f"{summary['delta_aic']:,.1f} in AIC."
    )


def _shown(entry: dict[str, Any], key: str) -> str:
    ends = entry["intervals"]
    return f"{entry[key]:.4g}" + (f" ({ends[key][0]:.4g} to {ends[key][1]:.4g})" if ends else "")
