"""The cells of an Excel sheet, as text."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.datasets import ZIP_ERRORS, Dataset
from netrisk.gis.delimited import Rows
from netrisk.gis.limits import require_expansion, require_size

_MOST_ROWS = 1_048_576  # Excel's own limit.
_FIXED = re.compile(r"(0{1,30})(?:\.(0{1,15}))?(_.)?")
# openpyxl has no error of its own for a damaged file. XML errors are SyntaxErrors or ValueErrors.
_DAMAGED = (*ZIP_ERRORS, SyntaxError, ValueError, LookupError, TypeError, AttributeError)


def sheet_rows(dataset: Dataset) -> Rows:
    """The number and cells of each row that is not empty. A formula gives the value that was last saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(dataset.path) as zipped:
            size = sum(info.file_size for info in zipped.infolist())
        require_expansion(dataset.name, dataset.path.stat().st_size, size)
        require_size(dataset.name, size, "bytes of text")
        with warnings.catch_warnings(action="ignore"), dataset.path.open("rb") as file:  # Styles it drops.
            values, formulas = (openpyxl.load_workbook(file, True, data_only=only) for only in (True, False))
            with closing(values), closing(formulas):
                title = _chosen_sheet(formulas.worksheets, dataset)
                return _rows(values[title], formulas[title], dataset.name)
    except InputError:
        raise
    except _DAMAGED:
        raise dataset.error(
            "is not an .xlsx workbook, is damaged or has a password. Save it again in Excel."
        ) from None


def _chosen_sheet(sheets: list[Any], dataset: Dataset) -> str:
    """The sheet that is named, or else the only one with a table. A page of notes has a single column."""
    sheets = [sheet for sheet in sheets if dataset.layers or sheet.sheet_state == "visible"]
    starts = ((sheet.title, islice(_values(sheet, dataset.name), 99)) for sheet in sheets)
    widths = {title: max((len(row) - row.count(None) for row in rows), default=0) for title, rows in starts}
    least = 0 if dataset.layers else 2 if max(widths.values(), default=0) > 1 else 1
    title = dataset.choose({title: True for title, width in widths.items() if width >= least}, "sheet")
    if not dataset.layers and sum(map(bool, widths.values())) > 1:
        notes.warn(f"{dataset.name}: sheet '{title}' was read, as its only table. `layer` picks another.")
    return title


def _values(sheet: Any, name: str, values_only: bool = True) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs record a wrong extent, which would cut the table short.
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=values_only)):
        cells += len(row)
        require_size(name, cells, "spreadsheet cells")
        if number >= _MOST_ROWS:
            raise InputError(f"{name}: has more rows than Excel allows. Save it as CSV.")
        yield row


def _rows(values: Any, formulas: Any, name: str) -> Rows:
    rows: Rows = []
    padded: list[tuple[list[str], int]] = []
    widths: dict[int, set[int]] = defaultdict(set)
    both = zip(_values(values, name, values_only=False), _values(formulas, name), strict=True)
    for number, (row, written) in enumerate(both, 1):
        for cell, formula in zip(row, written, strict=True):
            if cell.value is None and formula is not None and cell.data_type == "n":
                raise InputError(
                    f"{name}, cell {cell.coordinate}: its formula has no saved value. "
                    "Open the file in Excel and save it."
                )
        cells = ["" if cell.value is None else _text(cell) for cell in row]
        for at, cell in enumerate(row):
            if type(cell.value) is int and cell.value >= 0:
                widths[at].add(_digits_shown(cell)[0])
                padded += [(cells, at)] * cells[at].startswith("0")
        if any(cells):
            rows.append((number, cells))
    for cells, at in padded:
        if len(widths[at]) > 1:  # A format that reaches only some rows must not make two ids of one number.
            cells[at] = str(int(cells[at]))
    return rows


def _digits_shown(cell: Any) -> tuple[int, int]:
    """How many digits a cell's format always shows before the point, and after it."""
    fixed = cell.has_style and _FIXED.fullmatch(cell.number_format or "")
    return (len(fixed[1]), len(fixed[2] or "")) if fixed else (1, 0)


def _text(cell: Any) -> str:
    """A number keeps the zeros that its format shows, as in 007 or 1.10, since it may be an id."""
    value = cell.value
    if type(value) in (int, float) and 0 <= value < 1e15 and (digits := _digits_shown(cell)) != (1, 0):
        decimals = digits[1] * bool(value % 1)
        shown = f"{value:0{digits[0] + decimals + bool(decimals)}.{decimals}f}"
        if float(shown) == value:
            return shown
    return str(value).strip()
