"""Delimited text files."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.cells import plain
from netrisk.gis.files import read_text

_DELIMITERS = ",;\t|"
# A leading zero marks a code, and so do more digits than a float holds: both stay text.
_NUMBER = re.compile(r"[+-]?((0|[1-9][0-9]{0,14})(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")

_Rows = list[tuple[int, list[str]]]


def read_table(path: str | Path, encoding: str | None = None) -> pd.DataFrame:
    """A CSV file, indexed by line number. Columns that hold only numbers are numeric."""
    text = read_text(path, encoding)
    delimiter, rows = _split(text, path)
    if not rows:
        raise InputError(f"{path}: is empty. It needs a header row and a row for each feature.")
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    first = next((i for i, (_, cells) in enumerate(rows) if sum(map(bool, cells)) >= min(2, width)), 0)
    if first:
        notes.warn(f"{path}: the lines above line {rows[first][0]} were taken as a title and skipped.")
    header, body = [name.strip() for name in rows[first][1]], rows[first + 1 :]
    while not header[-1]:
        header.pop()
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"{path}: the header names {listing(twice)} twice. Give each column its own name.")
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: has more cells than the header's {len(header)}. "
                f"Put quotes round any value that holds {delimiter!r}."
            )
    columns = {
        name or f"column_{i + 1}": _typed(
            [cells[i] if i < len(cells) else "" for _, cells in body], delimiter
        )
        for i, name in enumerate(header)
    }
    return pd.DataFrame(columns).set_axis([line for line, _ in body])


def _split(text: str, path: str | Path) -> tuple[str, _Rows]:
    if declared := re.match(r"sep=(.)\n", text):  # Excel's own hint.
        return declared[1], _rows("\n" + text[declared.end() :], declared[1], path)
    lines = [line for line in re.sub(r'"[^"]*"', "", text[:50_000]).split("\n") if line.strip()][:50]

    def evenness(delimiter: str) -> int:
        counts = Counter(count for line in lines if (count := line.count(delimiter)))
        return max(counts.values(), default=0)

    # On a tie the comma loses: it is the one that also occurs inside numbers.
    delimiter = max(reversed(_DELIMITERS), key=evenness)
    if 2 * evenness(delimiter) <= len(lines):
        delimiter = ","
    return delimiter, _rows(text, delimiter, path)


def _rows(text: str, delimiter: str, path: str | Path) -> _Rows:
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a")), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _typed(cells: list[str], delimiter: str) -> pd.Series:
    texts = [cell if cell.isascii() else plain(cell) for cell in cells]
    commas = [text for text in texts if "," in text]
    # "1,234" could be either a thousand or one and a bit, so it is read only beside a value that settles it.
    if (
        delimiter != ","
        and all(map(_DECIMAL_COMMA.fullmatch, commas))
        and not all(map(_THOUSANDS.fullmatch, commas))
    ):
        texts = [text.replace(",", ".") for text in texts]
    if any(texts) and all(_NUMBER.fullmatch(text) for text in texts if text):
        return pd.to_numeric(pd.Series([text or None for text in texts]))
    return pd.Series([cell or None for cell in cells], dtype=object)
