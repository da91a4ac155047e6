"""The value of one cell, however a person or a spreadsheet wrote it."""

import math
import re
import unicodedata
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from netrisk.arrays import Floats

Id: TypeAlias = int | str

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
"""A number whose comma could mark thousands or decimals."""
_DOT_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([. ][0-9]{3})+,[0-9]+")
DOT_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
"""A number whose dot could mark decimals or, where commas do that, thousands."""
_WHOLE = re.compile(r"(-?[0-9]{1,18})(\.0+)?")
_YES = {"1", "yes", "y", "true", "あり", "有", "有り", "はい"}
_NO = {"0", "no", "n", "false", "なし", "無", "無し", "いいえ"}


def plain(cell: object) -> str:
    """A cell as trimmed text, with full-width characters made plain. An empty cell is ``""``."""
    if pd.isna(cell) is True:
        return ""
    return unicodedata.normalize("NFKC", str(cell)).replace("−", "-").strip("\0\u200b\ufeff").strip()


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
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def column_numbers(column: pd.Series) -> Floats:
    """`as_number` of every cell. "1,234" is read only if other cells show what a comma means.

    >>> [column_numbers(pd.Series(["1,234", other]))[0].item() for other in ("2,5", "2,500.5", "7")]
    [1.234, 1234.0, nan]

    Beside "1.200,5", which can mean only one thing, it is "2.400" that could mean two.

    >>> column_numbers(pd.Series(["1.200,5", "2,5", "3.5", "2.400"])).tolist()
    [1200.5, 2.5, 3.5, nan]
    """
    if pd.api.types.is_numeric_dtype(column):
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    texts = [plain(cell) for cell in column.tolist()]
    commas, others = ({text for text in texts if text and ("," in text) is has} for has in (True, False))
    # With a fixed number of decimals every cell has a comma, and without, none ends in a zero.
    padded = bool(others) and any(text.endswith("0") for text in commas)
    if all(map(_GROUPED.fullmatch, commas)):
        if padded or not all(map(EITHER_WAY.fullmatch, commas)) or any("." in text for text in others):
            texts = [text.replace(",", "") for text in texts]
    elif any(map(_DOT_GROUPED.fullmatch, commas)):
        texts = list(map(_without_decimal_comma, texts))
    elif not any("." in text for text in texts):
        texts = [text.replace(",", ".") for text in texts]
    return np.array([as_number(text) for text in texts], float)


def _without_decimal_comma(text: str) -> str:
    """A cell of a column that has dots for thousands, and perhaps also numbers that Excel stored as such."""
    if _DOT_GROUPED.fullmatch(text):
        text = re.sub("[. ]", "", text)
    return "" if DOT_EITHER_WAY.fullmatch(text) else text.replace(",", ".")


def as_flag(cell: object) -> bool | None:
    """Yes or no, or None if the cell says neither.

    >>> [as_flag(cell) for cell in ("TRUE", "なし", 1.0, "perhaps")]
    [True, False, True, None]
    """
    word = str(as_id(cell)).lower()
    return True if word in _YES else False if word in _NO else None
