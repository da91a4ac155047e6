"""Tables: delimited text and Excel sheets."""

import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import listed
from netrisk.gis.cells import DOT_EITHER_WAY, EITHER_WAY, narrow, plain
from netrisk.gis.columns import free_name, with_geometry
from netrisk.gis.datasets import TABLES, Dataset, opened
from netrisk.gis.delimited import SEPARATORS, Rows, Split, split
from netrisk.gis.features import BadRowsError
from netrisk.gis.headers import header_of
from netrisk.gis.limits import require_size
from netrisk.gis.workbook import sheet_rows

# A leading zero marks a code, and so do more digits than a float holds: both stay text.
_NUMBER = re.compile(r"[+-]?((0|[1-9][0-9]{0,14})(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_DECIMAL_COMMA = re.compile(r"[+-]?([0-9]+|[1-9][0-9]{0,2}([. ][0-9]{3})+)(,[0-9]+)?([eE][+-]?[0-9]+)?")
_TOTALS = ("total", "grand total", "sum", "合計", "総計", "計")
_FOOTNOTE = re.compile(r"※|\(?(注|出典|備考|notes?|source)[0-9]* ?[):]", re.IGNORECASE)
_MISQUOTED = "has a quoted cell that does not end before the next cell. Check its quotation marks."


class Table(NamedTuple):
    """What a file holds."""

    rows: pd.DataFrame
    written: dict[str, pd.Series]
    """As in `Features`."""
    unread: list[BadRowsError]
    """Rows that could not be divided into columns, and are not among ``rows``."""

    def as_text(self) -> pd.DataFrame:
        """The rows with numbers as the file spells them, wherever that may matter to an id."""
        return self.rows.assign(**{name: text.astype(object) for name, text in self.written.items()})

    def whole(self) -> pd.DataFrame:
        """The rows, provided that none is unread."""
        if self.unread:
            raise InputError(listed(self.unread))
        return self.rows

    def with_shapes(self, geometry: Any, crs: Any) -> "Table":
        """The rows as a layer."""
        return self._replace(rows=with_geometry(self.rows, geometry, crs))


def read_table(path: str | Path, encoding: str | None = None) -> pd.DataFrame:
    """A CSV file or an Excel sheet, indexed by line number. Columns that hold only numbers are numeric."""
    return open_table(path, encoding).whole()


def open_table(path: str | Path, encoding: str | None = None) -> Table:
    """`parse_table` for a file."""
    with opened(path, encoding=encoding) as dataset:
        if dataset.suffix not in TABLES:
            raise dataset.error(f"is not a table. Use one of: {listing(TABLES)}.")
        return parse_table(dataset)


def parse_table(dataset: Dataset) -> Table:
    """The rows of a CSV file or a sheet that can be read, and those that cannot."""
    name, is_workbook = dataset.name, dataset.suffix.startswith(".xls")
    cells_read = Split(",", sheet_rows(dataset), []) if is_workbook else split(dataset.text(), name)
    delimiter, rows, misquoted = cells_read
    unread = BadRowsError.listed(name, "line", misquoted, _MISQUOTED)
    if misquoted and (not rows or misquoted[0] < rows[0][0]):  # That may be the header.
        raise InputError(listed(unread))
    if not rows:
        raise InputError(f"{name}: is empty. It needs a header row and a row for each feature.")
    header, above = header_of(rows, name)
    if misquoted and misquoted[0] < rows[above - 1][0]:
        raise InputError(listed(unread))
    body = _data_rows(rows[above:], [cells for _, cells in rows[:above]], len(header), name)
    require_size(name, len(header) * len(body), "cells")
    if twice := [column for column, count in Counter(header).items() if column and count > 1]:
        raise InputError(f"{name}: the header names {listing(twice)} twice. Give each column its own name.")
    if long := [line for line, cells in body if any(cells[len(header) :])]:
        cure = "Name every column." if is_workbook else f"Put quotes round any value with {delimiter!r}."
        problem = f"has more cells than the header's {len(header)}. {cure}"
        if len(long) == len(body) and _ends_in_angle(header, body):
            header += ["", ""]
        elif len(long) == len(body):
            hint = "" if is_workbook else f" Cells are separated by {SEPARATORS}."
            raise InputError(f"{name}, line {long[0]}: {problem} No row fits the header.{hint}")
        else:
            unread += BadRowsError.listed(name, "line", long, problem)
            body = [(line, cells) for line, cells in body if not any(cells[len(header) :])]
    columns = [[cells[i] if i < len(cells) else "" for _, cells in body] for i in range(len(header))]
    decimal_comma = delimiter != "," and any(map(_has_decimal_commas, columns))
    taken = {column.lower() for column in header}
    named = {
        column or free_name(f"column_{i + 1}", taken): cells
        for i, (column, cells) in enumerate(zip(header, columns, strict=True))
        if column or any(cells)
    }
    dotted = _with_decimal_points(named, name) if decimal_comma else list(named)
    commas = set(named) - set(dotted)
    return typed_table(named, pd.Index([line for line, _ in body]), commas)._replace(unread=unread)


def _ends_in_angle(header: list[str], body: Rows) -> bool:
    """Whether the last name is merged over degrees, minutes and seconds, as the one before it is."""
    merged = header[-3:-1] == ["", ""] and re.search("[緯経]度|^l(at|on)", plain(header[-1]).lower())
    return bool(merged) and not any(any(cells[len(header) + 2 :]) for _, cells in body)


def typed_table(
    columns: dict[str, list[str]], index: pd.Index, decimal_commas: Collection[str] = ()
) -> Table:
    """Columns of text, of which those that hold only numbers become numeric."""
    rows = pd.DataFrame({name: typed(cells, name in decimal_commas) for name, cells in columns.items()})
    written = {
        name: pd.Series(cells, index, "string")
        for name, cells in columns.items()
        if rows[name].dtype.kind == "f" or (rows[name].dtype.kind == "i" and not _are_digits(cells))
    }
    return Table(rows.set_axis(index) if columns else pd.DataFrame(index=index), written, [])


def table_of_records(records: list[dict[str, str]], index: pd.Index, source: str) -> Table:
    """`typed_table` for rows that each name their own cells."""
    names = dict.fromkeys(name for row in records for name in row)
    require_size(source, len(records) * len(names), "cells")
    return typed_table({name: [row.get(name, "") for row in records] for name in names}, index)


def _are_digits(cells: list[str]) -> bool:
    text = "".join(cells)
    return text.isascii() and text.isdigit()


def typed(cells: list[str], decimal_comma: bool = False) -> pd.Series:
    """Numbers if every cell that is filled holds one, and otherwise the cells as they are.

    >>> typed(["1.234,5", "２"], decimal_comma=True).tolist(), typed(["007", "8"]).tolist()
    ([1234.5, 2.0], ['007', '8'])
    """
    texts = {cell: narrow(cell) for cell in set(cells) if cell}
    if decimal_comma and all(map(_DECIMAL_COMMA.fullmatch, texts.values())):
        texts = {cell: re.sub("[. ]", "", text).replace(",", ".") for cell, text in texts.items()}
    if not texts or not all(map(_NUMBER.fullmatch, texts.values())):
        return pd.Series([cell or None for cell in cells], dtype=object)
    numbers = {cell: (int if text.lstrip("+-").isdigit() else float)(text) for cell, text in texts.items()}
    return pd.Series(np.array([numbers.get(cell, np.nan) for cell in cells]))


def _data_rows(body: Rows, above: list[list[str]], width: int, name: str) -> Rows:
    """Leave out the header where it is repeated, and totals and footnotes at the end."""
    heads = [(cells + [""] * width)[:width] for cells in above if sum(map(bool, cells)) > 1]
    starts = {cells[0] for cells in heads}
    skipped = {line for line, cells in body if cells[0] in starts and (cells + [""] * width)[:width] in heads}
    for line, cells in body[:0:-1]:
        first, *rest = map(plain, filter(None, cells))
        if not (first.lower() in _TOTALS or (width > 2 and not rest and _FOOTNOTE.match(first))):
            break
        skipped.add(line)
    if skipped:
        lines = listing(sorted(skipped))
        notes.warn(f"{name}, line {lines}: taken for a header, total or footnote, and skipped.")
    return [(line, cells) for line, cells in body if line not in skipped]


def _has_decimal_commas(cells: list[str]) -> bool:
    """Whether a value such as 2,5 settles what the commas in this column mean."""
    texts = {plain(cell) for cell in set(cells) if "," in cell}
    return all(map(_DECIMAL_COMMA.fullmatch, texts)) and not all(map(EITHER_WAY.fullmatch, texts))


def _with_decimal_points(columns: dict[str, list[str]], name: str) -> list[str]:
    """In a file with decimal commas, the columns of values such as 1.250 that are not in the thousands.

    They are decimals if the file has another number, such as 37.6, whose dot can mean nothing else.
    """
    marked = {
        column: {text for text in map(plain, set(cells)) if "." in text or "," in text}
        for column, cells in columns.items()
    }
    unsure = [key for key, texts in marked.items() if texts and all(map(DOT_EITHER_WAY.fullmatch, texts))]
    numbers = (text for texts in marked.values() for text in texts if _NUMBER.fullmatch(text))
    has_points = not all(map(DOT_EITHER_WAY.fullmatch, numbers))
    if unsure:
        notes.warn(
            f"{name}: has decimal commas, and in the columns {listing(unsure)} a value such as 1.250 was "
            f"read as {1.25 if has_points else 1250}. If that is wrong, save the file as .xlsx."
        )
    return unsure if has_points else []
