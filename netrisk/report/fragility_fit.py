"""A fitted fragility as files: its parameters and its charts."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netrisk.arrays import Floats
from netrisk.estimates.intervals import bounds
from netrisk.fitting.fragility.fitted import FragilityFit
from netrisk.fragility.pier.capacity import Capacity
from netrisk.gis.writing import write_json
from netrisk.report.figures import COLOURS, as_percent, chart, shortened, write_figure
from netrisk.report.folder import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS, _MOST_CURVES = 12, 100


def write_fit(fit: FragilityFit, folder: str | Path) -> list[Path]:
    """Write fit.json and fragility.png, and for a pier capacity.png."""
    figures = {"fragility.png": _fragility_chart(fit)}
    if fit.response:
        figures["capacity.png"] = _capacity_chart(fit.response.capacity)
    with replacing(folder, "fit fragility", fit.noted.inputs) as draft:
        write_json(fit.summary, draft / "fit.json")
        for name, figure in figures.items():
            write_figure(figure, draft / name)
    return [Path(folder) / name for name in ("fit.json", *figures)]


def fit_rows(fit: FragilityFit) -> list[tuple[str, str, str]]:
    """Each parameter's name, value and 95% interval, as text."""
    summary = fit.summary

    def interval(values: dict[str, Any], name: str) -> str:
        ends = (values[f"{name}_{end}"] for end in ("low", "high"))
        return " to ".join("open" if end is None else _number(end) for end in ends)

    rows = [
        (
            f"Median {_axis_name(fit)}, {_state_name(state['name'])}",
            _number(state["median"]),
            interval(state, "median"),
        )
        for state in summary["states"]
    ]
    return [
        *rows,
        ("Beta", _number(fit.beta), "given" if summary.get("beta_fixed") else interval(summary, "beta")),
    ]


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.{4 if value >= 1 else 3}g}"


def _state_name(name: str) -> str:
    return f"state {name}" if name.isdigit() else shortened(name)


def _axis_name(fit: FragilityFit) -> str:
    measure = fit.data.measure
    return f"{str(measure).upper()} ({measure.unit})" if measure.unit else "JMA intensity"


def _fragility_chart(fit: FragilityFit) -> "Figure":
    measure, several = fit.data.measure, len(fit.data.states) > 1
    title = f"Fragility: β = {fit.beta:.2f}" + (
        "" if several else f", median {_number(fit.median)} {measure.unit}"
    )
    title += " (synthetic records)" if fit.details.get("synthetic") else ""
    y = "Chance of failure" if fit.response else f"Chance of {'the state or worse' if several else 'damage'}"
    figure, axes = chart(title, _axis_name(fit), y, height_in=4.4)
    seen = measure.value(fit.data.level)
    low, high = (0, 1.05 * seen[-1]) if measure.unit else (seen[0] - 0.2, seen[-1] + 0.2)
    shaking = np.linspace(low, high, 300)
    curves = fit.exceedance(measure.level(shaking, measure.unit))
    for state, name in enumerate(fit.data.states):
        colour = COLOURS[state % len(COLOURS)]
        axes.plot(
            shaking, curves[:, state], color=colour, label=_state_name(name) if several else "Fitted curve"
        )
        if not fit.response:
            _plot_observed(axes, fit, state, colour)
    if fit.response:
        shares = fit.data.counts[:, 1] / fit.data.counts.sum(axis=1)
        axes.plot(
            seen, shares, "o", color=COLOURS[0], markersize=4, clip_on=False, label="Analyses: any check"
        )
        for colour, (name, shares) in zip(COLOURS[1:], fit.response.failing.items(), strict=False):
            axes.plot(seen, shares, "--", color=colour, linewidth=1, label=f"{name.capitalize()} check")
    axes.set(xlim=(low, high), ylim=(-0.02, 1.02))
    as_percent(axes.yaxis)
    axes.legend(loc="best", fontsize=9, framealpha=0.85, edgecolor="none")
    return figure


def _plot_observed(axes: "Axes", fit: FragilityFit, state: int, colour: str) -> None:
    level, counts = _binned(fit.data.level, fit.data.counts)
    shaking, total, hits = (
        fit.data.measure.value(level),
        counts.sum(axis=1),
        counts[:, state + 1 :].sum(axis=1),
    )
    low, high = np.array([bounds(hit, hit, size) for hit, size in zip(hits, total, strict=True)]).T
    axes.vlines(shaking, low, high, color=colour, alpha=0.35, linewidth=1)
    label = "Observed, with 95% intervals" if state == len(fit.data.states) - 1 else None
    axes.plot(shaking, hits / total, "o", color=colour, markersize=4, label=label)


def _binned(level: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Neighbouring levels pooled into bins with about as many structures each, for the eye only."""
    total = counts.sum(axis=1)
    bins = min(_BINS, max(3, round(total.sum() / 10)))
    share = (np.cumsum(total) - total / 2) / total.sum()
    group = np.arange(len(level)) if len(level) <= 2 * _BINS < total.sum() / 4 else (share * bins).astype(int)
    starts = np.unique(group[total > 0], return_index=True)[1]
    level, counts, total = level[total > 0], counts[total > 0], total[total > 0]
    pooled = np.add.reduceat(counts, starts)
    return np.add.reduceat(level * total, starts) / pooled.sum(axis=1), pooled


def _capacity_chart(piers: Capacity) -> "Figure":
    shown = slice(_MOST_CURVES)
    figure, axes = chart(
        "Force and displacement of the sampled piers", "Displacement (mm)", "Force (kN)", 4.4
    )
    lines = axes.plot(
        1000 * piers.curve_m[shown].T, piers.curve_kn[shown].T, color=COLOURS[0], alpha=0.2, lw=0.8
    )
    lines[0].set(label="Fibre analysis", alpha=0.6)
    label = "Ultimate point, with model error"
    axes.plot(1000 * piers.ultimate_m[shown], piers.strength_kn[shown], ".", color=COLOURS[1], label=label)
    yield_mm, ultimate_mm = 1000 * np.median([piers.yield_m, piers.ultimate_m], axis=1)
    strength_kn = float(np.median(piers.strength_kn))
    axes.plot(
        [0, yield_mm, ultimate_mm], [0, strength_kn, strength_kn], color="#111827", label="Median spring"
    )
    shear_kn = float(np.median(piers.cyclic_shear_kn))
    axes.axhline(
        shear_kn, color=COLOURS[2], linestyle="--", linewidth=1, label="Median shear strength after yield"
    )
    axes.set(xlim=(0, None), ylim=(0, 1.08 * max(shear_kn, piers.strength_kn.max(), piers.curve_kn.max())))
    axes.legend(loc="lower right", fontsize=9, framealpha=0.85, edgecolor="none")
    return figure
