"""The same study under full, given and no correlation, side by side."""

from typing import Any

import pandas as pd

from netrisk.analysis.result import Result
from netrisk.report.figures import Figure, interval_chart
from netrisk.report.language import Estimate, Language, number, percent
from netrisk.report.section import ReportSection
from netrisk.report.sections.connectivity import overall_chances

_CASES = {
    "full": ("Full correlation", "完全相関"),
    "given": ("As given", "設定した相関"),
    "independent": ("No correlation", "無相関"),
}
_MOST_TOLD, _MOST_LISTED = 3, 60


def _measures(summary: dict[str, Any], say: Language) -> dict[str, Estimate]:
    """The chances of one case, by label. The mean share comes last: correlation moves it least."""
    found = summary.get("connectivity", {})
    pairs = {
        say(f"{name} stays connected", f"連結確率 {name}"): pair["p_connected"]
        for name, pair in found.get("pairs", {}).items()
        if pair["connected_before"]
    }
    return pairs | overall_chances(found, say)


def _compared(result: Result, say: Language) -> dict[str, dict[str, Estimate]]:
    """For each measure, its estimate in each case. One that is certain in every case goes last."""
    sides = result.summary["correlation_comparison"]
    cases = {say(*words): _measures(sides[key], say) for key, words in _CASES.items()}
    labels = next(iter(cases.values()))
    compared = {label: {case: measures[label] for case, measures in cases.items()} for label in labels}
    is_certain = {label: all(e["low"] == e["high"] for e in compared[label].values()) for label in labels}
    return {label: compared[label] for label in sorted(labels, key=is_certain.__getitem__)}


def _numbers(summary: dict[str, Any], say: Language, prefix: str = "") -> dict[str, str]:
    found: dict[str, str] = {}
    for key, item in summary.items():
        if isinstance(item, dict) and {"value", "low", "high"} <= set(item):
            found[f"{prefix}{key}"] = say.amount(item, short=True)
        elif isinstance(item, dict):
            found |= _numbers(item, say, f"{prefix}{key}.")
        elif isinstance(item, float | int):
            found[f"{prefix}{key}"] = number(item)
    return found


def _others(result: Result, say: Language) -> dict[str, list[str]]:
    """The other analyses' numbers that differ between the cases, by their dotted keys in the summary.

    The expected number of failures is left out, because correlation does not change it.
    """
    sides = [result.summary["correlation_comparison"][key] for key in _CASES]
    keys = [key for key in sides[0] if key not in ("connectivity", "components", "rare")]
    cases = [_numbers({key: side[key] for key in keys}, say) for side in sides]
    values = {label: [case.get(label, "–") for case in cases] for label in cases[0]}
    return {label: each for label, each in values.items() if len(set(each)) > 1}


def _answers(result: Result, say: Language) -> list[str]:
    if not (compared := _compared(result, say)):
        return []
    label, cases = next(iter(compared.items()))
    full, given, independent = (say.chance(estimate, short=True) for estimate in cases.values())
    answer = say(
        f"{label}: {given} with the study's correlation of shaking, against {full} with full "
        f"correlation and {independent} with none.",
        f"{label}は、設定した地震動の相関で {given}、完全相関で {full}、無相関で {independent}です。",
    )
    return [answer]


def _rows(result: Result, say: Language) -> list[tuple[str, str]]:
    suffix = say("full / given / no correlation", "完全相関 / 設定 / 無相関")
    compared = _compared(result, say).items()
    values = {label: [percent(each["value"]) for each in cases.values()] for label, cases in compared}
    first = list((values | _others(result, say)).items())[:_MOST_TOLD]
    return [(f"{label}: {suffix}", " / ".join(each)) for label, each in first]


def _charts(result: Result, say: Language) -> dict[str, Figure]:
    axis = say("With its 95% interval", "推定値と 95%区間")
    for label, cases in _compared(result, say).items():
        return {"correlation_comparison": interval_chart(label, axis, cases)}
    return {}


def _tables(result: Result, say: Language) -> dict[str, pd.DataFrame]:
    rows = [
        [label, *(say.chance(estimate, short=True) for estimate in cases.values())]
        for label, cases in list(_compared(result, say).items())[:_MOST_LISTED]
    ]
    rows += [[label, *each] for label, each in list(_others(result, say).items())[:_MOST_LISTED]]
    table = pd.DataFrame(rows, columns=["", *(say(*words) for words in _CASES.values())])
    return {say("The three cases", "3 ケースの比較"): table} if rows else {}


SECTION = ReportSection(
    ("Effect of correlation", "相関の影響"), _answers, _rows, _charts, tables=_tables, order=70
)
