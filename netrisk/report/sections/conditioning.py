"""Which records the shaking rests on, and how well they foretell each other."""

import pandas as pd

from netrisk.analysis.result import Result
from netrisk.report.language import Language, percent
from netrisk.report.section import Section


def _answers(result: Result, say: Language) -> list[str]:
    answers = []
    for measure, one in result.summary["conditioning"].items():
        name, count, recorded = measure.upper(), f"{one['stations']:,}", one["recorded"].upper()
        answers.append(
            say(
                f"{name} is conditioned on the {recorded} of {count} stations.",
                f"{name} は、{count} 観測点の {recorded} で条件付けています。",
            )
        )
    return answers


def _tables(result: Result, say: Language) -> dict[str, pd.DataFrame]:
    rows = [
        {
            say("Measure", "指標"): measure.upper(),
            say("Stations", "観測点数"): f"{one['stations']:,}",
            say("Nugget", "ナゲット"): "-" if one["nugget"] is None else percent(one["nugget"]),
            say("Event term (standard deviations)", "地震間残差（標準偏差単位）"): (
                f"{one['event_term']:+.2f} ± {one['event_term_sd']:.2f}"
            ),
            say("Records within 90% intervals, left out in turn", "交差検証で 90% 区間に入る記録"): (
                percent(one["loo_coverage90"])
            ),
        }
        for measure, one in result.summary["conditioning"].items()
    ]
    return {say("Conditioning", "条件付け"): pd.DataFrame(rows)}


SECTION = Section(("Station records", "観測記録"), answers=_answers, tables=_tables, order=90)
