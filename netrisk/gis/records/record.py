"""What every reader of strong-motion files gives, and the parsing that they share."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.cells import as_number, plain

HORIZONTALS = ("NS", "EW")
COMPONENTS = (*HORIZONTALS, "UD")


@dataclass(frozen=True)
class Record:
    """Acceleration at one sensor in one earthquake, as it was recorded. Components may be missing."""

    source: str
    station: str
    lon: float
    """NaN, like ``lat``, if the file gives no position."""
    lat: float
    sensor: str
    """``surface`` or ``borehole``."""
    time: datetime
    """The earthquake's origin time, or the record's start if the file gives none."""
    rate_hz: float
    gal: dict[str, Floats]
    """By the names in `COMPONENTS`."""


@dataclass(frozen=True)
class Header:
    """The labelled values at the top of a file."""

    source: str
    values: dict[str, str]
    """By `label_key` of their labels."""

    def text(self, label: str) -> str:
        """The value, which must be there."""
        if not (value := self.values.get(label_key(label))):
            raise InputError(
                f"{self.source}: the header has no '{label}', so the file is cut short or edited. "
                "Download it again."
            )
        return value

    def unreadable(self, label: str, wanted: str) -> InputError:
        """The error for a value that is not what it should be."""
        return InputError(
            f"{self.source}: the header's '{label}' is {self.text(label)[:60]!r}, not {wanted}. "
            "Correct it, or download the file again."
        )

    def number(self, label: str, low: float, high: float) -> float:
        """The value as a number in a range."""
        value = as_number(self.text(label).lower().removesuffix("hz"))
        if not low <= value <= high:
            raise self.unreadable(label, f"a number from {low:g} to {high:g}")
        return value

    def time(self, label: str) -> datetime:
        """The value as a date, year first, and a time."""
        try:
            return datetime.strptime(" ".join([*re.findall(r"\d+", self.text(label)), "0"][:6]), _TIME)
        except ValueError:
            raise self.unreadable(label, "a time such as 2011/03/11 14:46:00") from None

    def position(self, lon: str, lat: str) -> tuple[float, float]:
        """Longitude and latitude. Files write zeros for a position that is not known."""
        lonlat = self.number(lon, -180, 180), self.number(lat, -90, 90)
        return lonlat if any(lonlat) else (math.nan, math.nan)


_TIME = "%Y %m %d %H %M %S"


def label_key(label: str) -> str:
    """A label without what varies between files.

    >>> label_key(" Max. Acc. (gal)")
    'maxaccgal'
    """
    return re.sub("[^a-z]", "", plain(label).lower())


def samples(source: str, lines: Sequence[str], first_line: int) -> Floats:
    """Every number in lines of numbers and spaces, the first of which is line ``first_line`` of the file."""
    try:
        values = np.array(" ".join(lines).split(), float)
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    found = []
    for number, line in enumerate(lines, first_line):
        for word in line.split():
            found.append(as_number(word))
            if not math.isfinite(found[-1]):
                raise InputError(
                    f"{source}, line {number}: {word[:30]!r} is not a number, so the file is cut short or "
                    "edited. Download it again."
                )
    return np.array(found)
