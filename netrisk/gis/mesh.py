"""Tables whose rows are cells of Japan's standard grid, as in the CSV files of J-SHIS."""

import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.arrays import Floats, Ints
from netrisk.gis.cells import column_ids
from netrisk.gis.columns import with_geometry
from netrisk.gis.datasets import Dataset, opened
from netrisk.gis.features import Features
from netrisk.gis.tables import table_of

CODE_COLUMNS = ("code", "meshcode", "mesh_code", "mesh", "メッシュコード")
_COMMENTED_HEADER = re.compile(r'^([ \t"]*)#[ \t]*(?=CODE[ "]*[,;\t|])', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r'^[ \t"]*#.*', re.MULTILINE)
_CODE = re.compile(r"[2-6][0-9][2-5][0-9][0-7]{2}[0-9]{2}[1-4]{0,2}")
_CELLS_PER_DEGREE = np.array([320, 480])  # Of 250 m, east and north.


class _Uncommented(Dataset):
    """J-SHIS names its columns in the last of several comment lines. The lines keep their numbers."""

    def text(self) -> str:
        return _COMMENT.sub("", _COMMENTED_HEADER.sub(r"\1", super().text(), count=1))


def read_jshis(path: str | Path) -> Features | None:
    """The rows of a J-SHIS CSV file, or None if it is any other kind of file."""
    with opened(path) as dataset:
        if dataset.suffix not in (".csv", ".tsv", ".txt") or not _COMMENTED_HEADER.search(dataset.text()):
            return None
        table = table_of(_Uncommented(*(getattr(dataset, field.name) for field in fields(dataset))))
    return Features(with_geometry(table, [None] * len(table), None), dataset.name, "line")


def mesh_rows(mesh: Features, column: str, lonlat: Floats) -> Ints:
    """The row whose cell holds each place, or -1. Codes have 8, 9 or 10 digits: 1 km, 500 m or 250 m."""
    cells = mesh.table[column]
    codes = [str(code) for code in column_ids(cells)]
    mesh.refuse(
        np.array([not _CODE.fullmatch(code) for code in codes], bool),
        cells,
        "Give mesh codes of 8, 9 or 10 digits, written out in full.",
    )
    index = pd.Index(np.array(codes, np.int64))
    mesh.refuse(index.duplicated(keep=False), cells, "Give each cell one row.")
    rows, own = np.full(len(lonlat), -1), mesh_codes(lonlat)
    for dropped in (100, 10, 1):  # The finest cell has the last word.
        found = index.get_indexer(own // dropped)
        rows = np.where(found >= 0, found, rows)
    return rows


def mesh_codes(lonlat: Floats) -> Ints:
    """The ten-digit code of the 250 m cell that holds each place, or -1 where the grid does not reach.

    >>> mesh_codes(np.array([[138.379, 34.98]])).tolist()
    [5238337032]
    """
    east, north = np.floor((lonlat - [100, 0]) * _CELLS_PER_DEGREE + 1e-9).astype(np.int64).T
    code = north // 320 * 100 + east // 320
    code = code * 100 + north % 320 // 40 * 10 + east % 320 // 40
    code = code * 100 + north % 40 // 4 * 10 + east % 40 // 4
    code = code * 10 + north % 4 // 2 * 2 + east % 4 // 2 + 1
    code = code * 10 + north % 2 * 2 + east % 2 + 1
    # A primary square is 320 cells each way, and has two digits for each of its row and column.
    return np.where((east >= 0) & (east < 32_000) & (north >= 6_400) & (north < 32_000), code, -1)
