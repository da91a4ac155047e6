"""The reports file: a log of inspections, in which a later row replaces an earlier one."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import listed, ranges
from netrisk.gis.cells import as_flag, id_value, plain
from netrisk.gis.ids import exact_id
from netrisk.gis.layers import Source
from netrisk.gis.tables import open_table
from netrisk.model.assets.inspection import InspectionUnits

_COLUMNS = {"id": ("id", "comp_id", "管路id", "番号"), "damaged": ("damaged", "被害", "被害有無")}
_WORDS = {
    **dict.fromkeys(("damaged", "被害あり", "被害有"), True),
    **dict.fromkeys(("intact", "undamaged", "被害なし", "被害無", "無被害"), False),
    **dict.fromkeys(("withdrawn", "withdraw", "取消", "取り消し", "撤回"), None),
}
_MOST_NAMED = 8


class Report(NamedTuple):
    """One row. ``damaged`` is None if it withdraws the item's report."""

    item: int
    damaged: bool | None


def state_of(cell: object) -> bool | None:
    """Whether a cell says damaged. None if it withdraws a report.

    >>> [state_of(cell) for cell in (1, "no", "被害あり", "Withdrawn")]
    [True, False, True, None]
    """
    word = plain(cell).lower()
    if (flag := as_flag(cell)) is None and word not in _WORDS:
        raise InputError(f"`damaged` is {plain(cell)!r}. Write 1 or 0, yes or no, or withdrawn.")
    return _WORDS[word] if flag is None else flag


def warn_of_contradictions(names: Iterable[Hashable], reports: Iterable[Report], source: str) -> None:
    """Warn where a report on one direction of a road overturns that on the other, which has another id."""
    latest: dict[int, tuple[Hashable, bool | None]] = {}
    pairs = []
    for name, (item, damaged) in zip(names, reports, strict=True):
        other, before = latest.get(item, (name, None))
        bare = {id_value(str(one).rpartition(":")[2]) for one in (name, other)}  # Without a group's name.
        if {before, damaged} == {True, False} and len(bare) > 1:
            pairs.append(f"{other} and {name}")
        latest[item] = name, damaged
    if pairs:
        notes.warn(
            f"{source}: the reports on {listing(pairs)} disagree, but are about the two directions of one "
            'road. The later one counts for both. Correct it, or set copies = "apart" in [network].'
        )


def columns_among(headings: list[str]) -> dict[str, int]:
    """Where the columns ``id`` and ``damaged`` are, as far as they are there."""
    folded = [plain(heading).lower() for heading in headings]
    return {key: folded.index(n) for key, names in _COLUMNS.items() for n in reversed(names) if n in folded}


@dataclass(frozen=True)
class Log:
    """The cells of the two columns, by line."""

    source: str
    noun: str
    rows: list[tuple[object, object, object]]
    unread: str = ""
    """What is wrong with the rows that could not be divided into cells."""
    skips_bad: bool = False

    @classmethod
    def read(cls, source: "Source | Log") -> "Log":
        """From a CSV file, an Excel sheet or a DataFrame. A header alone will do."""
        if isinstance(source, Log):
            return source
        if isinstance(source, pd.DataFrame):
            return cls.of(source, "the reports", "row")
        if not isinstance(source, str | Path):
            raise InputError(f"reports = {source!r} is not a file or a table. Give a path or a DataFrame.")
        table = open_table(source)
        return replace(cls.of(table.as_text(), str(source)), unread=listed(table.unread))

    @classmethod
    def of(cls, table: pd.DataFrame, source: str, noun: str = "line") -> "Log":
        """Any further columns are the user's own."""
        at = columns_among(list(table.columns))
        if missing := [f"'{key}'" for key in _COLUMNS if key not in at]:
            raise InputError(
                f"{source}: has no column {' or '.join(missing)}, only {listing(table.columns)}. Start it "
                "with the header id,damaged."
            )
        ids, states = (table.iloc[:, at[key]].tolist() for key in _COLUMNS)
        return cls(source, noun, list(zip(table.index, ids, states, strict=True)))

    def reports(self, units: InspectionUnits) -> list[Report]:
        """The rows that say something. Bad ones are an error, or else are skipped with a warning."""
        found, names, problems, bad = [], [], [], []
        blank = [line for line, _, cell in self.rows if not plain(cell)]
        rows = [(line, exact_id(name), cell) for line, name, cell in self.rows if plain(cell)]
        items = units.find_all([name for _, name, _ in rows], self.source)
        for (line, name, cell), item in zip(rows, items, strict=True):
            try:
                if name is None:
                    raise InputError("`id` is empty. Say which component the report is about.")
                if isinstance(item, InputError):
                    raise item
                found.append(Report(item, state_of(cell)))
                names.append(name)
            except InputError as error:
                problems.append(f"{self.source}, {self.noun} {line}: {error}")
                bad.append(line)
        if more := bad[_MOST_NAMED:]:
            problems[_MOST_NAMED:] = [
                f"{self.source}: {len(more):,} more rows are bad: {self.noun} {ranges(pd.Index(more))}."
            ]
        problems += self.unread.splitlines()
        if problems and not self.skips_bad:
            raise InputError("\n".join(problems))
        for problem in problems:
            notes.warn(f"Skipped: {problem}")
        if blank:
            notes.warn(
                f"{self.source}, {self.noun} {listing(blank)}: `damaged` is empty, so nothing is reported. "
                "To take an earlier report back, write withdrawn."
            )
        warn_of_contradictions(names, found, self.source)
        return found
