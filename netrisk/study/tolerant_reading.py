"""Reading a reports file that someone may be in the middle of writing, and that may have bad rows."""

import csv
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import listed
from netrisk.gis.datasets import TABLES, Dataset
from netrisk.gis.tables import parse_table
from netrisk.model.assets.reports import Log, columns_among

_DELIMITERS = ",;\t|"


def tolerant_log(content: bytes, path: Path) -> Log:
    """The rows that can be trusted, from the bytes that ``path`` held at one moment."""
    if path.suffix.lower() not in TABLES:
        raise InputError(f"{path}: is not a table. Use one of: {listing(TABLES)}.")
    with tempfile.TemporaryDirectory(prefix="netrisk-") as folder:
        copy = Dataset(Path(folder) / f"reports{path.suffix}", str(path), (), None, False)
        copy.path.write_bytes(content)
        if copy.suffix.startswith(".xls"):
            sheet = parse_table(copy)
            return replace(Log.of(sheet.as_text(), copy.name), unread=listed(sheet.unread), skips_bad=True)
        text = _text(copy, content)
        copy.path.write_bytes(text.encode())
        try:
            parsed = parse_table(copy)
            table = pd.DataFrame() if parsed.unread else parsed.as_text()
        except InputError:
            table = pd.DataFrame()
    if len(columns_among(list(table.columns))) < 2:
        table = _line_by_line(text, copy.name)
    log, at = replace(Log.of(table, copy.name), skips_bad=True), columns_among(list(table.columns))
    # Half of a state is no state, or the same one. But half of an id, P1 of P12, is another component.
    if at["id"] == len(table.columns) - 1 and log.rows and log.rows[-1][0] == text.count("\n") + 1:
        notes.warn(
            f"{path}, line {log.rows[-1][0]}: may be half written, so it waits until the line is ended."
        )
        return replace(log, rows=log.rows[:-1])
    return log


def _text(copy: Dataset, content: bytes) -> str:
    """A character that is cut short spoils its own row, and must not make the file look like Shift_JIS."""
    lenient = content.decode("utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")
    broken = ["\ufffd" in line for line in lenient.split("\n") if not line.isascii()]
    if broken and 2 * sum(broken) <= len(broken):
        return lenient
    for end in (len(content), len(content) - 1):
        copy.path.write_bytes(content[:end])
        try:
            return copy.text()
        except InputError:
            continue
    return lenient


def _line_by_line(text: str, name: str) -> pd.DataFrame:
    """Each line on its own, so that a stray quotation mark cannot swallow the next."""
    lines = list(enumerate(text.split("\n"), 1))
    headers = ((number, mark, _cells(line, mark) or []) for number, line in lines for mark in _DELIMITERS)
    start, mark, header = next((one for one in headers if len(columns_among(one[2])) == 2), (0, "", []))
    if not header:
        raise InputError(f"{name}: has no header with the columns id and damaged. Start it with id,damaged.")
    rows, bad = {}, []
    for number, line in lines[start:]:
        cells = _cells(line, mark)
        if cells is None or any(cells[len(header) :]):
            bad.append(number)
        elif any(cells) and cells != header:
            rows[number] = (cells + [""] * len(header))[: len(header)]
    if bad:
        notes.warn(f"Skipped: {name}, line {listing(bad)}: has an open quotation mark, or too many cells.")
    return pd.DataFrame(list(rows.values()), list(rows), header, dtype=object)


def _cells(line: str, delimiter: str) -> list[str] | None:
    try:
        (cells,) = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True)
    except csv.Error:
        return None
    return [cell.strip() for cell in cells]
