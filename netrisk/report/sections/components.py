"""How many components fail, and which."""

from netrisk.analysis.result import Result
from netrisk.gis.styles import Column
from netrisk.report.language import Language
from netrisk.report.scales import chance_column
from netrisk.report.section import ReportSection

_PLACES = {"sources": "供給点", "targets": "需要点", "zones": "ゾーン"}


def _answers(result: Result, say: Language) -> list[str]:
    answers = []
    for name, group in result.summary["components"].items():
        count, failing = f"{group['count']:,}", say.amount(group["expected_failures"])
        answers.append(
            say(
                f"Of the {count} in “{name}”, the number expected to fail is {failing}.",
                f"「{name}」{count} 件のうち、被災する数の期待値は {failing}です。",
            )
        )
        if skipped := group.get("skipped_rows"):
            answers[-1] += say(
                f" Rows that could not be used, and are not counted: {skipped:,}.",
                f"使用できない {skipped:,} 行は除外しており、この件数に含みません。",
            )
    return answers


def _rows(result: Result, say: Language) -> list[tuple[str, str]]:
    failures, skipped = [], []
    for name, group in result.summary["components"].items():
        count = f"{group['count']:,}"
        label = say(f"Expected failures, {name} (of {count})", f"被災数の期待値 {name}（{count} 件中）")
        failures.append((label, say.amount(group["expected_failures"], short=True)))
        if rows := group.get("skipped_rows"):
            skipped.append((say(f"Rows left out, {name}", f"除外した行 {name}"), f"{rows:,}"))
    for key, rows in result.summary.get("connectivity", {}).get("skipped_rows", {}).items():
        skipped.append((say(f"Rows left out, {key}", f"除外した行 {_PLACES.get(key, key)}"), f"{rows:,}"))
    return failures + skipped


def _columns(result: Result, say: Language) -> list[Column]:
    return [chance_column("p_fail", say("Chance of failure", "被災確率"))]


SECTION = ReportSection(("Damage", "被害"), answers=_answers, rows=_rows, columns=_columns, order=80)
