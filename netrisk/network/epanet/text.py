"""The rows, units and time patterns of an ``.inp`` file (Rossman, "EPANET 2 Users Manual", appendix C)."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from netrisk import notes
from netrisk.errors import InputError, listing, suggestion
from netrisk.gis.cells import as_number, narrow

_SECTIONS = re.findall(
    r"\w+",
    "TITLE JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES EMITTERS LEAKAGE CURVES PATTERNS ENERGY STATUS "
    "CONTROLS RULES DEMANDS QUALITY REACTIONS SOURCES MIXING OPTIONS TIMES REPORT COORDINATES VERTICES "
    "LABELS BACKDROP TAGS ROUGHNESS END",
)
_WORD = re.compile(r'"([^"]*)"?|([^ \t]+)')
_END_OF_FILE = "\x1a"
_GALLON_L, _CUBIC_FOOT_L, _DAY_S = 3.785411784, 28.316846592, 86_400
_US_FLOWS = {
    "CFS": _CUBIC_FOOT_L,
    "GPM": _GALLON_L / 60,
    "MGD": _GALLON_L * 1e6 / _DAY_S,
    "IMGD": 4.54609e6 / _DAY_S,
    "AFD": 43_560 * _CUBIC_FOOT_L / _DAY_S,
}
_SI_FLOWS = {
    "LPS": 1,
    "SI": 1,
    "LPM": 1 / 60,
    "MLD": 1e6 / _DAY_S,
    "CMS": 1e3,
    "CMH": 1 / 3.6,
    "CMD": 1e3 / _DAY_S,
}
_ROUNDING = 1e-12
_MOST_WORDS = 40  # EPANET reads no further along a line.


@dataclass(frozen=True)
class Row:
    """The words of a line, without its comment. Ids are compared exactly, and keywords by their start."""

    source: str
    line: int
    words: list[str]

    def error(self, message: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.source}, line {self.line}: {message}")

    def word(self, position: int, name: str) -> str:
        """A word that must be there."""
        if position >= len(self.words):
            raise self.error(f"the {name} is missing. Add it as value {position + 1} of the line.")
        return self.words[position]

    def keyword(self, position: int, keywords: Iterable[str]) -> str | None:
        """The first of the keywords that the word starts with, in any case. None if there is no such word."""
        word = narrow(self.words[position]).upper() if position < len(self.words) else ""
        return next((keyword for keyword in keywords if word.startswith(keyword)), None)

    def number(self, position: int, name: str, default: float | None = None, positive: bool = False) -> float:
        """A number, which must be there unless it has a default."""
        if default is not None and position >= len(self.words):
            return default
        word = self.word(position, name)
        value = number_in(word)
        if not math.isfinite(value) or (positive and value <= 0):
            kind = "a number above 0" if positive else "a number"
            raise self.error(f"the {name} is {word!r}. Give {kind}, with no commas.")
        return value


Sections: TypeAlias = Mapping[str, list[Row]]


def number_in(word: str) -> float:
    """The word's number, or NaN. A large model has millions, and nearly all are plain decimals."""
    return float(word) if word.replace(".", "", 1).isdecimal() else as_number(word)


def warn_of_rows(rows: list[Row], message: str) -> None:
    """One warning for all these rows, if there are any."""
    if rows:
        lines = listing(row.line for row in rows)
        notes.warn(f"{rows[0].source}, line{'s' * (len(rows) > 1)} {lines}: {message}")


def read_sections(text: str, source: str) -> Sections:
    """The rows of every section. One that the file lacks has none, and one that it repeats has them all."""
    sections: dict[str, list[Row]] = defaultdict(list)
    name = "TITLE"
    for number, line in enumerate(text.partition(_END_OF_FILE)[0].split("\n"), 1):
        content = line.partition(";")[0].strip()
        row = Row(source, number, _words(content))
        if not row.words:
            continue
        heading = _heading(row, name) if content.startswith("[") else None
        if heading == "END":
            break
        if heading:
            name = heading
        else:
            sections[name].append(row)
    if sections["CONDUITS"]:
        raise InputError(f"{source}: has [CONDUITS], so it is a SWMM model. Export its conduits as a layer.")
    if unknown := [f"[{name}]" for name, rows in sections.items() if rows and name not in _SECTIONS]:
        notes.warn(f"{source}: the sections {listing(unknown)} are not EPANET's, and were passed over.")
    return sections


def _words(content: str) -> list[str]:
    if content.isascii() and '"' not in content:
        return content.split()
    return [quoted or bare for quoted, bare in _WORD.findall(content)]


def _heading(row: Row, current: str) -> str | None:
    """The section that a row in brackets starts. None if the row is only text or an id in brackets."""
    name, closed, _ = row.words[0][1:].upper().partition("]")
    for section in _SECTIONS:
        if name == section or (len(name) >= 4 and section.startswith(name)):
            return str(section)
    if not closed or (current == "TITLE" and len(row.words) > 1):
        return None
    if near := difflib.get_close_matches(name, _SECTIONS, n=1, cutoff=0.8):
        raise row.error(f"the section {row.words[0]} is not known. Did you mean '{near[0]}'?")
    return name or None


def option_rows(sections: Sections, keyword: str) -> list[Row]:
    """The rows of [OPTIONS] that start with this keyword and give a value. The last one counts."""
    rows = (Row(row.source, row.line, row.words[0].split() + row.words[1:]) for row in sections["OPTIONS"])
    return [row for row in rows if len(row.words) > 1 and row.keyword(0, [keyword])]


def net_sum(values: list[float]) -> float:
    """The sum, with 0 where the terms cancel. A rounding error below 0 would make a junction a source.

    >>> net_sum([0.3, -0.1, -0.2])
    0.0
    """
    total = sum(values)
    return 0.0 if abs(total) < _ROUNDING * sum(map(abs, values)) else total


class Units(NamedTuple):
    """What one of the file's units is in litres a second, metres and millimetres."""

    flow: float
    length: float
    diameter: float

    @classmethod
    def of(cls, sections: Sections, source: str) -> "Units":
        """The unit of flow decides the others."""
        rows, known = option_rows(sections, "UNIT"), _US_FLOWS | _SI_FLOWS
        if not rows:
            notes.warn(f"{source}: [OPTIONS] has no Units, so GPM, feet and inches are used, as in EPANET.")
        name = rows[-1].keyword(1, known) if rows else "GPM"
        if name is None:
            word = rows[-1].words[1].upper()
            raise rows[-1].error(f"the unit {word} is not known. {suggestion(word, known)}")
        return cls(_US_FLOWS[name], 0.3048, 25.4) if name in _US_FLOWS else cls(_SI_FLOWS[name], 1, 1)


@dataclass(frozen=True)
class Patterns:
    """The multipliers of each time pattern, and the id of the pattern for demands that name none."""

    multipliers: dict[str, list[float]]
    default: str

    @classmethod
    def of(cls, sections: Sections) -> "Patterns":
        """A pattern may run over any number of lines."""
        multipliers: dict[str, list[float]] = defaultdict(list)
        for row in sections["PATTERNS"]:
            positions = range(1, min(len(row.words), _MOST_WORDS))
            multipliers[row.words[0]] += [row.number(position, "multiplier") for position in positions]
        warn_of_rows(
            [row for row in sections["PATTERNS"] if len(row.words) > _MOST_WORDS],
            f"only the first {_MOST_WORDS - 1} multipliers of a line are read, as in EPANET. Split the line.",
        )
        named = option_rows(sections, "PATT")
        return cls(dict(multipliers), named[-1].words[1] if named else "1")

    def named(self, row: Row, position: int) -> list[float]:
        """The multipliers of the pattern that a word of the row names."""
        name = row.word(position, "pattern")
        if name not in self.multipliers:
            raise row.error(f"there is no pattern '{name}'. Add it to [PATTERNS], or correct the id.")
        return self.multipliers[name] or [1.0]

    def mean(self, row: Row, position: int) -> float:
        """The mean multiplier of a demand, whose row may leave its pattern out."""
        is_named = position < len(row.words) and row.words[position]
        if is_named:
            self.named(row, position)
        return self._means.get(row.words[position] if is_named else self.default, 1.0)

    @cached_property
    def _means(self) -> dict[str, float]:
        return {name: net_sum(values) / len(values) for name, values in self.multipliers.items() if values}
