"""A railway from end to end: today's shaking against the strongest before, and the score beneath."""

from typing import Any

import numpy as np
import pandas as pd

from netrisk.analysis.result import Result
from netrisk.analysis.safety.classes import LABELS, LIMITS
from netrisk.analysis.safety.history import History
from netrisk.analysis.safety.job import SafetyJob
from netrisk.report.figures import COLOURS, DPI, Axes, Figure, blank_figure, shortened
from netrisk.report.language import Language

_INK, _PAST = "#111827", "#d5dae1"
_MOST_MARKED = 150


def class_name(index: int, say: Language) -> str:
    """A JMA class for people.

    >>> class_name(5, Language("ja"))
    '5弱'
    """
    return say(LABELS[index], LABELS[index].replace(" lower", "弱").replace(" upper", "強"))


def profile_chart(result: Result, say: Language) -> Figure:
    """Two panels over one axis of kilometres."""
    figure = blank_figure(7.2, 6, dpi=DPI, layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    found, details = result.summary["safety"], result._detail(SafetyJob)
    points = result.tables["safety"].sort_values("km")
    # No line is drawn across a section that has no point.
    breaks = points[points["km"].diff(-1) < -1.001 * found["section_km"]][["km"]]
    broken = pd.concat([points, breaks]).sort_values("km", kind="stable")
    title = say("Today's shaking and the strongest experienced", "今回の揺れと既往最大")
    above.set_title(title, loc="left", fontsize=12)
    _shaking(above, broken, found, details.history, say)
    _scores(below, broken, found, say)
    below.set_xlim(points["from_km"].min(), points["to_km"].max())
    if details.stations:
        _stations(above, details.stations.names, details.stations.km)
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _shaking(axes: Axes, points: pd.DataFrame, found: Any, history: History, say: Language) -> None:
    past = points.drop_duplicates("from_km").dropna(subset="strongest")
    low = min(np.floor(points["intensity"].min()) - 0.5, 2.5)
    high = max(points[["intensity", "strongest"]].max().max() + 0.3, 5.5)
    if len(past):
        label = say("Strongest before, by section", "区間の既往最大")
        height = np.maximum(past["strongest"] - low, 0)
        axes.bar(past["from_km"], height, found["section_km"], low, align="edge", color=_PAST, label=label)
    km, intensity = points["km"], points["intensity"]
    if "sd" in points and points["sd"].any():
        bounds = intensity - points["sd"], intensity + points["sd"]
        axes.fill_between(km, *bounds, color=COLOURS[0], alpha=0.18, lw=0, label=say("± 1 sd", "±1 標準偏差"))
        high = max(high, bounds[1].max())
    marker = "." if len(points) <= _MOST_MARKED else ""
    axes.plot(km, intensity, color=COLOURS[0], lw=1.5, marker=marker, label=say("Today", "今回"))
    if len(damage := np.column_stack([history.km, history.intensity])[history.damaged]):
        axes.plot(*damage.T, "x", color=_INK, ms=5, label=say("Past damage", "過去の被害"))
    if (threshold := found["inspection_intensity"]) is not None:
        label = say("Inspection threshold", "点検基準値")
        axes.axhline(threshold, color=COLOURS[1], ls="--", lw=1.2, label=label)
    edges = np.array([-0.5, *LIMITS, 7.0])
    axes.set_yticks((edges[1:] + edges[:-1]) / 2, [class_name(at, say) for at in range(len(LABELS))])
    axes.tick_params(axis="y", length=0)
    for limit in LIMITS:
        axes.axhline(limit, color="#9ca3af", lw=0.4)
    axes.set(ylim=(low, high), ylabel=say("JMA intensity", "震度"))


def _scores(axes: Axes, points: pd.DataFrame, found: Any, say: Language) -> None:
    marker = "." if len(points) <= _MOST_MARKED else ""
    axes.plot(points["km"], points["score"], color=COLOURS[2], lw=1.5, drawstyle="steps-mid", marker=marker)
    level = found["high_score"]
    axes.axhline(level, color=_INK, ls=":", lw=1, label=say(f"Score {level:g}", f"スコア {level:g}"))
    for direction, shape in (("increasing", ">"), ("decreasing", "<")):
        km = [train["km"] for train in found["trains"] if train["direction"] == direction]
        first = found["trains"] and found["trains"][0]["direction"] == direction
        label = say("Stopped train", "停止列車") if first else None
        axes.plot(km, [1.08] * len(km), shape, color=COLOURS[3], label=label)
    axes.grid(color="#e5e7eb")
    axes.set_yticks(np.linspace(0, 1, 6))
    axes.set(ylim=(0, 1.15), xlabel=say("Kilometre", "キロ程 (km)"), ylabel=say("Safety score", "安全スコア"))


def _stations(axes: Axes, names: list[str], km: Any) -> None:
    """Names along the top, but for those that would overlap."""
    (left, right), shown = axes.get_xlim(), {}
    last = -np.inf
    for at, name in sorted(zip(km, names, strict=True)):
        if left <= at <= right and at - last > (right - left) / 48:
            shown[at], last = shortened(name, 12), at
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(shown), list(shown.values()), rotation=90, fontsize=8)
