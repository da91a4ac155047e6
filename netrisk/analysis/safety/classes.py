"""JMA intensity: its classes, its rounding, and the ways in which people write it."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netrisk import notes
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.errors import InputError
from netrisk.gis.cells import as_number, column_numbers, plain
from netrisk.gis.features import Features

LABELS = ("0", "1", "2", "3", "4", "5 lower", "5 upper", "6 lower", "6 upper", "7")
LIMITS = (0.5, 1.5, 2.5, 3.5, 4.5, 5.0, 5.5, 6.0, 6.5)
"""Where each class after the first begins."""
WEAKEST, STRONGEST = -3.0, 8.0
_MIDDLES = np.array([0, 1, 2, 3, 4, 4.75, 5.25, 5.75, 6.25, 7])
_TOPS = np.array([*(round(limit - 0.1, 1) for limit in LIMITS), STRONGEST])
_PREFIX = r"(?:震度階級|震度階|震度|shindo|jma)"
_LOWER, _UPPER = r"弱|じゃく|[-‐-―ー]|lower|low|l|weak|minus|jaku", r"強|きょう|\+|upper|u|strong|plus|kyou?"
_HALF = re.compile(rf"{_PREFIX}?([56])[-_]??\(?(?:({_LOWER})|{_UPPER})\)?")
_HALF_FIRST = re.compile(rf"{_PREFIX}?(lower|upper)-?([56])")
_WHOLE = re.compile(rf"{_PREFIX}([0-47])")
_CURE = "Write an instrumental intensity such as 4.7, or a class such as 4, 5弱, 5+ or 6 lower."


def hundredths(intensity: ArrayLike) -> Floats:
    """The first step of JMA's rounding. The small term undoes binary fractions: 4.495 is stored as less."""
    return np.asarray(np.floor(np.asarray(intensity, float) * 100 + 0.5 + 1e-9))


def reported(intensity: ArrayLike) -> Floats:
    """As JMA reports it: rounded to two decimals, and the second then dropped.

    >>> reported([4.494, 4.495, 4.99]).tolist()
    [4.4, 4.5, 4.9]
    """
    return np.asarray(hundredths(intensity) // 10 / 10)


def class_index(intensity: ArrayLike) -> Ints:
    """The place in `LABELS` of each instrumental intensity."""
    return np.asarray(np.searchsorted(LIMITS, reported(intensity), side="right"))


def lower_limit(key: str, setting: float | str) -> float:
    """A setting's number, or where the class that it names begins."""
    named = _named_class(setting)
    value = as_number(setting) if named < 0 else (0.0, *LIMITS)[named]
    if isinstance(setting, bool) or not WEAKEST <= value <= STRONGEST:
        raise InputError(f"{key} = {setting!r} is not a JMA intensity. {_CURE}")
    return value


def _named_class(cell: object) -> int:
    """The class that a cell spells out, or -1."""
    text = re.sub(r"\s", "", plain(cell).lower())
    if half := _HALF.fullmatch(text):
        return LABELS.index(f"{half[1]} {'lower' if half[2] else 'upper'}")
    if half := _HALF_FIRST.fullmatch(text):
        return LABELS.index(f"{half[2]} {half[1]}")
    return LABELS.index(whole[1]) if (whole := _WHOLE.fullmatch(text)) else -1


@dataclass(frozen=True)
class Intensities:
    """Instrumental intensities. One that was given as a class stands at the middle of that class."""

    value: Floats
    is_class: Flags

    @classmethod
    def read(cls, table: Features, column: pd.Series) -> "Intensities":
        """Numbers and classes, which may be mixed."""
        code, cells = pd.factorize(column, use_na_sentinel=False)
        named = np.array([_named_class(cell) for cell in cells], int)[code]
        value = np.full(len(column), math.nan)
        value[named < 0] = column_numbers(column[named < 0])
        value[named >= 0] = _MIDDLES[named[named >= 0]]
        table.refuse(~((value >= WEAKEST) & (value <= STRONGEST)), column, _CURE)
        bare = np.array([plain(cell).isdigit() for cell in cells], bool)[code]
        if not ((named >= 0).any() or bare.all()):
            return cls(value, np.zeros(len(value), bool))
        if (unsplit := bare & np.isin(value, (5, 6))).any():
            notes.warn(
                f"{table.label(unsplit)}: a bare 5 or 6 is read as the number 5.0 or 6.0, which is class "
                "5 upper or 6 upper. If a class is meant, write 5-, 5+, 6- or 6+."
            )
        return cls(value, (named >= 0) | (bare & np.isin(value, _MIDDLES)))

    def __getitem__(self, rows: Ints) -> "Intensities":
        return Intensities(self.value[rows], self.is_class[rows])

    @property
    def at_most(self) -> Floats:
        """What a threshold is compared with: the top of a class, or a number rounded up as JMA would."""
        top = _TOPS[class_index(self.value)]
        return np.where(self.is_class, top, np.maximum(self.value, reported(self.value)))

    @property
    def texts(self) -> Array:
        """For a file. Two decimals are all that the class depends on."""
        numbers = [f"{each / 100 + 0:.2f}" for each in hundredths(self.value)]
        return np.where(self.is_class, np.array(LABELS)[class_index(self.value)], numbers)
