"""The short table at the end of a run."""

from netrisk.analysis.result import Result
from netrisk.report.language import Language
from netrisk.report.section import sections_of


def headline_rows(result: Result, lang: str = "en") -> list[tuple[str, str]]:
    """Labels and values, in plain text, with 95% intervals in brackets. The study's caveats come first."""
    say = Language(lang)
    caveats = [(say("Note", "注意"), text) for text in result.summary.get("caveats", ())]
    return caveats + [row for section in sections_of(result) for row in section.rows(result, say)]
