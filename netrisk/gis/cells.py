"""The value of one cell, however a person or a spreadsheet wrote it."""

import math
import re
import unicodedata
from numbers import Integral, Real
from typing import TypeAlias

import pandas as pd

Id: TypeAlias = int | str

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Commas are sure to mark thousands only beside a point or a second comma: "1,234" could be one and a bit.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}((,[0-9]{3})+|(,[0-9]{3})*\.[0-9]+)")
_WHOLE = re.compile(r"(-?[0-9]{1,18})(\.0+)?")
_YES = {"1", "yes", "y", "true", "あり", "有", "有り", "はい"}
_NO = {"0", "no", "n", "false", "なし", "無", "無し", "いいえ"}


def plain(cell: object) -> str:
    """A cell as trimmed text, with full-width characters made plain. An empty cell is ``""``."""
    if pd.isna(cell) is True:
        return ""
    return unicodedata.normalize("NFKC", str(cell)).replace("−", "-").strip().strip("\u200b\ufeff")


def as_id(cell: object) -> Id | None:
    """One spelling for an id, so that ids from different files meet.

    >>> [as_id(cell) for cell in ("007", 7.0, "７", " A1 ", "")]
    [7, 7, 7, 'A1', None]
    """
    if isinstance(cell, Integral):
        return int(cell)
    text = plain(cell)
    return int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else text or None


def column_ids(column: pd.Series) -> list[Id | None]:
    """`as_id` of every cell in a column."""
    if column.dtype.kind in "iu" and not column.hasnans:
        return list(column.tolist())
    return [as_id(cell) for cell in column.tolist()]


def as_ids(cell: object) -> list[Id]:
    """The ids in a cell that lists several.

    >>> as_ids("3131, 3142;A")
    [3131, 3142, 'A']
    """
    parts = re.split(r"[,;|、]", plain(cell).strip("[]"))
    return [name for part in parts if (name := as_id(part.strip(" '\""))) is not None]


def as_number(cell: object) -> float:
    """The cell's number, or NaN if it holds none."""
    if isinstance(cell, Real):
        return float(cell)
    text = plain(cell)
    text = text.replace(",", "") if _GROUPED.fullmatch(text) else text
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def as_flag(cell: object) -> bool | None:
    """Yes or no, or None if the cell says neither.

    >>> [as_flag(cell) for cell in ("TRUE", "なし", 1.0, "perhaps")]
    [True, False, True, None]
    """
    word = str(as_id(cell)).lower()
    return True if word in _YES else False if word in _NO else None
