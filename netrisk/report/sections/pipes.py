"""How many repairs the pipes need, and where."""

from netrisk.analysis.result import Result
from netrisk.gis.styles import Column
from netrisk.report.language import Language, number
from netrisk.report.scales import amount_column
from netrisk.report.section import ReportSection


def _answers(result: Result, say: Language) -> list[str]:
    answers = []
    for name, group in result.summary["pipes"].items():
        km, repairs, leaks, breaks = (number(group[k]) for k in ("length_km", "repairs", "leaks", "breaks"))
        any_cuts = group["cuts"] == "repairs"
        cut = say("Any of them", "漏水と破断のどちらでも") if any_cuts else say("Only a break", "破断でのみ")
        answers.append(
            say(
                f"The {km} km of “{name}” are expected to need {repairs} repairs: {leaks} leaks and {breaks} "
                f"breaks. {cut} cuts a pipe.",
                f"「{name}」{km} km の被害件数の期待値は {repairs} 件"
                f"（漏水 {leaks} 件、破断 {breaks} 件）です。"
                f"{cut}管路は不通になるとしています。",
            )
        )
    return answers


def _rows(result: Result, say: Language) -> list[tuple[str, str]]:
    return [
        (say(f"Expected repairs, {name}", f"被害件数の期待値 {name}"), number(group["repairs"]))
        for name, group in result.summary["pipes"].items()
    ]


def _columns(result: Result, say: Language) -> list[Column]:
    return [amount_column(result, "repairs_km", say("Expected repairs per km", "被害率（件/km）"))]


SECTION = ReportSection(("Pipe damage", "管路被害"), answers=_answers, rows=_rows, columns=_columns, order=70)
