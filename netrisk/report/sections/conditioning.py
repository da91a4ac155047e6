"""Which records the shaking rests on, and how well they foretell each other."""

import pandas as pd

from netrisk.analysis.result import Result
from netrisk.report.language import Language, percent
from netrisk.report.section import ReportSection


def _answers(result: Result, say: Language) -> list[str]:
    return [
        say(
            f"{im.upper()} is conditioned on the {one['recorded'].upper()} of {one['stations']:,} stations.",
            f"{im.upper()} は、{one['stations']:,} 観測点の {one['recorded'].upper()} で条件付けています。",
        )
        for im, one in result.summary["conditioning"].items()
    ]


def _tables(result: Result, say: Language) -> dict[str, pd.DataFrame]:
    event = say("Event term (standard deviations)", "地震間残差（標準偏差単位）")
    covered = say("Records within 90% intervals, left out in turn", "交差検証で 90% 区間に入る記録")
    rows = [
        {
            say("Measure", "指標"): measure.upper(),
            say("Stations", "観測点数"): f"{one['stations']:,}",
            say("Nugget", "ナゲット"): "-" if one["nugget"] is None else percent(one["nugget"]),
            event: f"{one['event_term']:+.2f} ± {one['event_term_sd']:.2f}",
            covered: percent(one["loo_coverage90"]),
        }
        for measure, one in result.summary["conditioning"].items()
    ]
    return {say("Conditioning", "条件付け"): pd.DataFrame(rows)}


SECTION = ReportSection(("Station records", "観測記録"), answers=_answers, tables=_tables, order=90)
