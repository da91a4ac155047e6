"""The sections and rows of an ``.inp`` file (Rossman, "EPANET 2 Users Manual", appendix C)."""

import math
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from netrisk.errors import InputError, suggestion
from netrisk.gis.files import read_text

_SECTIONS = re.findall(
    r"\w+",
    "TITLE JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES EMITTERS LEAKAGE CURVES PATTERNS ENERGY STATUS "
    "CONTROLS RULES DEMANDS QUALITY REACTIONS SOURCES MIXING OPTIONS TIMES REPORT COORDINATES VERTICES "
    "LABELS BACKDROP TAGS ROUGHNESS END",
)


@dataclass(frozen=True)
class Row:
    """The words of a line, without its comment."""

    place: str
    words: list[str]

    def error(self, message: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.place}: {message}")

    def word(self, position: int, name: str) -> str:
        """A word that must be there."""
        if position >= len(self.words):
            raise self.error(f"the {name} is missing. Add it as value {position + 1} of the line.")
        return self.words[position]

    def number(self, position: int, name: str, positive: bool = False) -> float:
        """A number that must be there."""
        word = self.word(position, name)
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (positive and value <= 0):
            kind = "a number above 0" if positive else "a number"
            raise self.error(f"the {name} is {word!r}. Give {kind}, with no commas.")
        return value


def read_sections(path: str | Path, encoding: str | None) -> dict[str, list[Row]]:
    """The rows of every section. One that the file lacks has none."""
    sections: dict[str, list[Row]] = defaultdict(list)
    name = "TITLE"
    for number, line in enumerate(unicodedata.normalize("NFKC", read_text(path, encoding)).split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line.partition(";")[0])]
        row = Row(f"{path}, line {number}", words)
        if words and words[0].startswith("["):
            heading = words[0].strip("[]").upper()
            if heading == "END":
                break
            if heading in _SECTIONS:
                name = heading
                continue
            if name != "TITLE" and words[0].endswith("]"):
                raise row.error(f"the section {words[0]} is not known. {suggestion(heading, _SECTIONS)}")
        if words:
            sections[name].append(row)
    return sections
