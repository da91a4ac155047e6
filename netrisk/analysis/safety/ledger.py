"""Putting one earthquake's rows into the history's file."""

import codecs
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from netrisk import notes
from netrisk.analysis.safety import reading
from netrisk.analysis.safety.classes import Intensities, hundredths
from netrisk.analysis.safety.history import (
    FORMAT,
    FORMAT_COLUMN,
    History,
    event_key,
    event_keys,
    key_among,
    may_be_same_date,
)
from netrisk.analysis.safety.sheet import CsvFile, CsvRow, save
from netrisk.arrays import Flags, Floats
from netrisk.errors import InputError
from netrisk.gis.cells import plain, spelling
from netrisk.gis.ids import IdIndex
from netrisk.network.collector import collector_paused

_KEYS = ("event", "km", "intensity", "damaged")
_Facts = tuple[float, float, bool]


@dataclass(frozen=True)
class HistoryUpdate:
    """What became of an earthquake: ``outcome`` is "added", "replaced" or "unchanged"."""

    outcome: str
    structures: int
    damaged: int
    earthquakes: int
    """How many the history now holds."""


@dataclass(frozen=True)
class Entry:
    """One earthquake, structure by structure."""

    event: str
    km: Floats
    intensity: Intensities
    damaged: Flags
    ids: Sequence[str] | None


@collector_paused()
def record(path: Path, entry: Entry, encoding: str | None) -> HistoryUpdate:
    """Add the earthquake, or replace the rows that have its name. A file that is missing is begun."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"{path}: only a CSV history can be added to. Save it as .csv.")
    before = _content(path)
    old = History.read(path, encoding) if before else None
    header = ",".join([*_KEYS, "id"] if entry.ids else _KEYS)
    sheet = CsvFile(before or codecs.BOM_UTF8 + f"{header}\n".encode(), str(path), encoding, _is_header)
    held: dict[int, _Facts] = {}
    if old:
        held.update(zip(old.rows.table.index, _facts(old.km, old.intensity, old.damaged), strict=True))
    if not held.keys() <= sheet.records.keys():
        raise InputError(f"{path}: its rows cannot be told apart safely. Save it as plain CSV.")
    editor = _Editor(sheet, held, entry)
    if old is None:
        notes.assume(f"{path}: was missing or empty, so a new history is begun.")
    elif not editor.replaced:
        _require_new(path, old, entry)
    records, dropped = editor.records()
    after = sheet.joined(records)
    kept = [facts for line, facts in held.items() if line not in editor.replaced]

    def check(draft: Path) -> None:
        if _read_back(draft, encoding) != dict(Counter([*kept, *editor.facts])):
            raise InputError(
                f"{path}: would not read back as it should, so is unchanged. Save it as plain CSV."
            )
        if _content(path) != before:
            raise InputError(f"{path}: was changed by another program meanwhile. Add the earthquake again.")

    if after != before:
        if any(map(editor.has_own_cells, dropped)):
            _keep_copy(path, before)
        save(path, after, check)
    outcome = "unchanged" if after == before else "replaced" if editor.replaced else "added"
    return HistoryUpdate(outcome, len(entry.km), int(entry.damaged.sum()), len(editor.events))


def _require_new(path: Path, old: History, entry: Entry) -> None:
    """The same earthquake under another name would count twice."""
    for other in sorted(set(old.event)):
        if may_be_same_date(event_key(entry.event), other):
            raise InputError(
                f"{path}: has an earthquake '{other}', which may be {entry.event} as a spreadsheet saved it. "
                "If it is, use that name. If not, add a word to the new name."
            )
    if twin := old.alike(entry.km, entry.intensity.value):
        notes.warn(
            f"{path}: already had the same shaking, as '{twin}'. If that is the same earthquake, it now "
            "counts twice: delete the rows of one of the two names."
        )


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from None


def _is_header(cells: list[str]) -> bool:
    return all(reading.heading(cells, key) is not None for key in _KEYS)


def _decimal_mark(numbers: str) -> str | None:
    return next((mark for mark in ".," if mark in numbers), None)


def _facts(km: Floats, intensity: Floats, damaged: Flags) -> list[_Facts]:
    return list(zip(km.round(6).tolist(), hundredths(intensity).tolist(), damaged.tolist(), strict=True))


def _read_back(draft: Path, encoding: str | None) -> dict[_Facts, int] | None:
    """What a run would read."""
    try:
        history = notes.unheard(History.read, draft, encoding)
    except InputError:
        return None
    return dict(Counter(_facts(history.km, history.intensity, history.damaged)))


def _keep_copy(path: Path, content: bytes) -> None:
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    copy = next(name for name in names if not name.exists())
    save(copy, content)
    notes.warn(
        f"{path}: the correction removes rows that have cells of your own. {copy.name} has them still."
    )


class _Editor:
    """Gives each structure the row that it had, so that the user's cells stay with it."""

    def __init__(self, sheet: CsvFile, held: dict[int, _Facts], entry: Entry) -> None:
        self.sheet, self.held, self.entry = sheet, held, entry
        self.header = sheet.records[sheet.header_line].cells
        keys = (*_KEYS, "id") if entry.ids else _KEYS
        self.at = {key: at for key in keys if (at := reading.heading(self.header, key)) is not None}
        names = self._column("event")
        key_of = event_keys(set(names))
        own = key_among(entry.event, set(key_of.values()))
        self.events = {*key_of.values(), own}
        self.replaced = {line: None for line, name in zip(held, names, strict=True) if key_of[name] == own}
        self.facts = _facts(entry.km, entry.intensity.value, entry.damaged)
        self.texts = entry.intensity.texts.tolist()
        written = {key: "".join(self._column(key)) for key in _KEYS[1:]}
        either = "".join(written.values())
        self.point = {
            key: _decimal_mark(text) or _decimal_mark(either) or "." for key, text in written.items()
        }

    def _cell(self, line: int, key: str) -> str:
        cells = self.sheet.records[line].cells
        return cells[self.at[key]] if key in self.at and self.at[key] < len(cells) else ""

    def _column(self, key: str) -> list[str]:
        at, rows = self.at[key], (self.sheet.records[line].cells for line in self.held)
        return [cells[at] if at < len(cells) else "" for cells in rows]

    def has_own_cells(self, line: int) -> bool:
        ours = self.at.values()
        return any(cell.strip() for at, cell in enumerate(self.sheet.records[line].cells) if at not in ours)

    def records(self) -> tuple[list[CsvRow], list[int]]:
        """The file's new rows, and the lines that are gone. Added rows follow the earthquake's others."""
        row_of = self._matched()
        added = [self._row(row, None) for row in sorted(set(range(len(self.facts))) - set(row_of.values()))]
        last = max(self.replaced or self.held, default=self.sheet.header_line)
        records = []
        for line, old in self.sheet.records.items():
            if line in row_of:
                records.append(self._row(row_of[line], line))
            elif line not in self.replaced:
                records.append(old)
            records += added if line == last else []
        return records, [line for line in self.replaced if line not in row_of]

    def _matched(self) -> dict[int, int]:
        """The entry's row for each old line: by id, then by all its facts, then by kilometre alone."""
        new_id = [spelling(name) for name in self.entry.ids or [""] * len(self.facts)]
        cells = [self._cell(line, "id") for line in self.replaced]
        matches = IdIndex(new_id).find_all(cells, self.sheet.name)
        old_id = {
            line: new_id[rows[0]] if rows else spelling(cell)
            for line, cell, rows in zip(self.replaced, cells, matches, strict=True)
        }
        row_of: dict[int, int] = {}
        for facts in (0, 3, 1):
            free, taken = defaultdict(list), set(row_of.values())
            for line in (line for line in self.replaced if line not in row_of):
                free[self.held[line][:facts] if facts else old_id[line]].append(line)
            free.pop(None, None)
            for row in (row for row in range(len(new_id)) if row not in taken):
                lines = free[self.facts[row][:facts] if facts else new_id[row]]
                # Two different ids are two structures, even at one kilometre.
                fit = (line for line in lines if not facts or None in (old_id[line], new_id[row]))
                if (found := next(fit, None)) is not None:
                    lines.remove(found)
                    row_of[found] = row
        return row_of

    def _row(self, row: int, line: int | None) -> CsvRow:
        km, _, damaged = self.facts[row]
        numbers = f"{km + 0:.6f}".rstrip("0").rstrip("."), self.texts[row], str(int(damaged))
        values = {key: n.replace(".", self.point[key]) for key, n in zip(_KEYS[1:], numbers, strict=True)}
        if line is None:
            cells = [str(FORMAT) if plain(name) == FORMAT_COLUMN else "" for name in self.header]
            values |= {"event": self.entry.event, "id": self.entry.ids[row] if self.entry.ids else ""}
        else:
            old = self.sheet.records[line]
            if self.held[line] == self.facts[row]:
                return old
            cells = old.cells + [""] * (len(self.header) - len(old.cells))
            pairs = zip(values.items(), self.held[line], self.facts[row], strict=True)
            values = dict(item for item, was, now in pairs if was != now)
        for key in values.keys() & self.at.keys():
            cells[self.at[key]] = values[key]
        return self.sheet.record(cells)
