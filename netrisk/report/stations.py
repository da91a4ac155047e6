"""The station table as a CSV file."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from netrisk.errors import InputError
from netrisk.gis.writing import write_csv
from netrisk.report.folder import replacing

_DIGITS = 7


def write_stations(table: pd.DataFrame, path: Path, inputs: Iterable[str] = ()) -> None:
    """Replace the file whole, or not at all. None of the ``inputs`` is overwritten."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: the station table is a CSV file. Give a name that ends in .csv.")
    numbers = table.select_dtypes("number").drop(columns=["lon", "lat"])
    rounded = table.assign(**numbers.map(lambda value: float(f"{value:.{_DIGITS}g}")))
    # Each file is a command of its own, so that writing a second table does not remove the first.
    with replacing(path.parent, f"records {path.name}", inputs) as draft:
        write_csv(rounded, draft / path.name)
