"""The cells of an Excel sheet, as text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from netrisk.errors import InputError
from netrisk.gis.datasets import ZIP_ERRORS, Dataset
from netrisk.gis.limits import require_expansion, require_size

_MOST_ROWS = 1_048_576  # Excel's own limit.
# openpyxl has no error of its own for a damaged file. XML errors are SyntaxErrors or ValueErrors.
_DAMAGED = (*ZIP_ERRORS, SyntaxError, ValueError, LookupError, TypeError, AttributeError)


def sheet_rows(dataset: Dataset) -> list[tuple[int, list[str]]]:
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
                sheets = [s for s in formulas.worksheets if dataset.layers or s.sheet_state == "visible"]
                filled = {s.title: True for s in sheets if any(map(any, _values(s, dataset.name)))}
                title = dataset.choose(filled, "sheet")
                return list(_rows(values[title], formulas[title], dataset.name))
    except InputError:
        raise
    except _DAMAGED:
        raise InputError(
            f"{dataset.name}: is not an .xlsx workbook, is damaged or has a password. Save it again in Excel."
        ) from None


def _values(sheet: Any, name: str, values_only: bool = True) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs record a wrong extent, which would cut the table short.
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=values_only)):
        cells += len(row)
        require_size(name, cells, "spreadsheet cells")
        if number >= _MOST_ROWS:
            raise InputError(f"{name}: has more rows than Excel allows. Save it as CSV.")
        yield row


def _rows(values: Any, formulas: Any, name: str) -> Iterator[tuple[int, list[str]]]:
    both = zip(_values(values, name, values_only=False), _values(formulas, name), strict=True)
    for number, (row, written) in enumerate(both, 1):
        for cell, formula in zip(row, written, strict=True):
            if cell.value is None and formula is not None and cell.data_type == "n":
                raise InputError(
                    f"{name}, cell {cell.coordinate}: its formula has no saved value. "
                    "Open the file in Excel and save it."
                )
        cells = ["" if cell.value is None else str(cell.value).strip() for cell in row]
        if any(cells):
            yield number, cells
