"""The same study under full, given and no correlation, side by side."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from netrisk.analysis.result import Result
from netrisk.report.figures import interval_chart
from netrisk.report.language import Estimate, Language, percent
from netrisk.report.section import Section
from netrisk.report.sections.connectivity import overall_chances

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CASES = {
    "full": ("Full correlation", "完全相関"),
    "given": ("As given", "設定した相関"),
    "independent": ("No correlation", "無相関"),
}
_MOST_TOLD = 3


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
    return dict(
        sorted(compared.items(), key=lambda item: all(e["low"] == e["high"] for e in item[1].values()))
    )


def _answers(result: Result, say: Language) -> list[str]:
    answers = []
    for label, cases in list(_compared(result, say).items())[:1]:
        full, given, independent = (say.chance(estimate, short=True) for estimate in cases.values())
        answers.append(
            say(
                f"{label}: {given} with the study's correlation of shaking, against {full} with full "
                f"correlation and {independent} with none.",
                f"{label}は、設定した地震動の相関で {given}、完全相関で {full}、無相関で {independent}です。",
            )
        )
    return answers


def _rows(result: Result, say: Language) -> list[tuple[str, str]]:
    suffix = say("full / given / no correlation", "完全相関 / 設定 / 無相関")
    return [
        (f"{label}: {suffix}", " / ".join(percent(estimate["value"]) for estimate in cases.values()))
        for label, cases in list(_compared(result, say).items())[:_MOST_TOLD]
    ]


def _charts(result: Result, say: Language) -> dict[str, "Figure"]:
    axis = say("With its 95% interval", "推定値と 95%区間")
    for label, cases in _compared(result, say).items():
        return {"correlation_comparison": interval_chart(label, axis, cases)}
    return {}


def _tables(result: Result, say: Language) -> dict[str, pd.DataFrame]:
    rows = [
        {"": label} | {case: say.chance(estimate, short=True) for case, estimate in cases.items()}
        for label, cases in _compared(result, say).items()
    ]
    return {say("The three cases", "3 ケースの比較"): pd.DataFrame(rows)} if rows else {}


SECTION = Section(("Effect of correlation", "相関の影響"), _answers, _rows, _charts, tables=_tables, order=70)
