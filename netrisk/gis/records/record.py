"""One strong-motion file: NIED's ASCII for K-NET and KiK-net, or the Japan Meteorological Agency's CSV."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.cells import as_number, plain

HORIZONTALS = ("NS", "EW")
COMPONENTS = (*HORIZONTALS, "UD")
_TIME = "%Y %m %d %H %M %S"
_DAMAGED = "so the file is cut short or edited. Download it again."
_LABELS = re.compile(
    r"\s*(Origin Time|Station (?:Code|Lat\.|Long\.)|Sampling Freq\(Hz\)|Duration Time\(s\)|Dir\."
    r"|Scale Factor|Max\. Acc\. \(gal\))(.*)",
    re.IGNORECASE,
)
_SCALE = re.compile(r"(\d+\.?\d*) *\(gal\) */ *([1-9]\d*\.?\d*)", re.IGNORECASE)
_DIRECTIONS = {
    **{name: ("surface", name) for name in COMPONENTS},
    **{str(number): ("borehole", name) for number, name in enumerate(COMPONENTS, 1)},
    **{str(number): ("surface", name) for number, name in enumerate(COMPONENTS, 4)},
}
_PEAK_ROUNDING_GAL, _PEAK_TOLERANCE = 0.001, 0.02
_SEPARATOR = re.compile(r"[,;\t|]")
_STRONGEST_GAL = 100_000


@dataclass(frozen=True)
class Accelerogram:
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
            raise InputError(f"{self.source}: the header has no '{label}', {_DAMAGED}")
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


def label_key(label: str) -> str:
    """A label without what varies between files.

    >>> label_key(" Max. Acc. (gal)")
    'maxaccgal'
    """
    return re.sub("[^a-z]", "", plain(label).lower())


def samples(source: str, lines: Sequence[str], first_line: int) -> Floats:
    """Every number in lines of numbers and spaces, the first of which is line ``first_line`` of the file."""
    with suppress(ValueError):
        values = np.array(" ".join(lines).split(), float)
        if np.isfinite(values).all():
            return values
    found = []
    for number, line in enumerate(lines, first_line):
        for word in line.split():
            found.append(as_number(word))
            if not math.isfinite(found[-1]):
                raise InputError(f"{source}, line {number}: {word[:30]!r} is not a number, {_DAMAGED}")
    return np.array(found)


def parse_knet(text: str, source: str) -> Accelerogram:
    """NIED's one component, as counts. Its length and its peak are checked against the header."""
    lines = text.rstrip("\x1a").split("\n")
    end = next((at for at, line in enumerate(lines[:60], 1) if label_key(line).startswith("memo")), None)
    if end is None:
        raise InputError(f"{source}: the header does not end in a 'Memo.' line, {_DAMAGED}")
    found = filter(None, (_LABELS.match(" ".join(plain(line).split())) for line in lines[:end]))
    header = Header(source, {label_key(match[1]): match[2].strip() for match in found})
    direction = _DIRECTIONS.get(header.text("Dir.").upper().replace("-", ""))
    if direction is None:
        raise header.unreadable("Dir.", "N-S, E-W, U-D or 1 to 6")
    if not (scale := _SCALE.fullmatch(header.text("Scale Factor"))):
        raise header.unreadable("Scale Factor", "of the form 2000(gal)/8388608")
    rate_hz = header.number("Sampling Freq(Hz)", 10, 10_000)
    gal = samples(source, lines[end:], end + 1) * (float(scale[1]) / float(scale[2]))
    _require_whole(header, gal, rate_hz)
    lon, lat = header.position("Station Long.", "Station Lat.")
    sensor, component = direction
    station, time = header.text("Station Code"), header.time("Origin Time")
    return Accelerogram(source, station, lon, lat, sensor, time, rate_hz, {component: gal})


def _require_whole(header: Header, gal: Floats, rate_hz: float) -> None:
    duration_s = header.number("Duration Time(s)", 1, 100_000)
    if len(gal) != (expected := round(duration_s * rate_hz)):
        raise InputError(
            f"{header.source}: is {'cut short' if len(gal) < expected else 'too long'}: it has {len(gal):,} "
            f"samples, and its header's {duration_s:g} s at {rate_hz:g} Hz make {expected:,}. "
            "Download it again, or take it out of the folder."
        )
    stated, peak = header.number("Max. Acc. (gal)", 0, 100_000), np.abs(gal - gal.mean()).max()
    if abs(peak - stated) > _PEAK_ROUNDING_GAL + _PEAK_TOLERANCE * stated:
        raise InputError(
            f"{header.source}: its samples peak at {peak:,.3f} gal, but its header says {stated:,.3f}. The "
            "samples or the scale factor are damaged. Download it again, or take it out of the folder."
        )


def parse_jma(text: str, source: str) -> Accelerogram:
    """JMA's components. The position on the ``SITE CODE`` line is the epicentre's, and is not used."""
    lines = text.rstrip("\x1a").replace('"', "").split("\n")
    end = next((at for at, line in enumerate(lines[:40], 1) if _component_names(line)), None)
    if end is None:
        raise InputError(f"{source}: no line names the columns NS, EW and UD, {_DAMAGED}")
    names = _component_names(lines[end - 1])
    separator = found[0] if (found := _SEPARATOR.search(lines[end - 1])) else ","
    header = _jma_header(source, lines[: end - 1], separator)
    if not re.match(r"gal|cm/s(/s|\^?2)", header.text("UNIT").lower()):
        raise header.unreadable("UNIT", "an acceleration in gal")
    rate_hz = header.number("SAMPLING RATE", 10, 10_000)
    # Between other separators a comma is a decimal point.
    rows = [line.replace(separator, " ").replace(",", ".") for line in lines[end:]]
    count = _count_rows(source, rows, len(names), end + 1)
    if count < rate_hz:
        raise InputError(f"{source}: is cut short: it has only {count} samples. Download it again.")
    if count % rate_hz:
        notes.warn(
            f"{source}: may be cut short, as its {count:,} samples are not a whole number of seconds. "
            "If so, download it again."
        )
    gal = dict(zip(names, samples(source, rows, end + 1).reshape(count, -1).T.copy(), strict=True))
    if (peak := max(np.abs(values).max() for values in gal.values())) > _STRONGEST_GAL:
        raise InputError(f"{source}: holds {peak:g} gal, which is beyond any record. Download it again.")
    lon, lat = header.position("LON.", "LAT.")
    station, time = header.text("SITE CODE"), header.time("INITIAL TIME")
    return Accelerogram(source, station, lon, lat, "surface", time, rate_hz, gal)


def _component_names(line: str) -> list[str]:
    """The components that a line of column names lists, or none if it is another line."""
    names = _SEPARATOR.sub(" ", plain(line)).upper().replace("-", "").split()
    return names if set(names) <= set(COMPONENTS) and len(set(names)) == len(names) else []


def _jma_header(source: str, lines: list[str], separator: str) -> Header:
    pairs = (plain(line).partition("=") for line in lines)
    values = {label_key(label): value.split(separator)[0].strip() for label, _, value in pairs}
    return Header(source, values | {key: values.get(key, "").replace(",", ".") for key in ("lat", "lon")})


def _count_rows(source: str, rows: list[str], width: int, first_line: int) -> int:
    widths = [len(row.split()) for row in rows]
    for number, found in enumerate(widths, first_line):
        if found not in (0, width):
            raise InputError(
                f"{source}, line {number}: has {found} values for {width} components, so the file is cut "
                "short or edited. Download it again, or take it out of the folder."
            )
    return len(widths) - widths.count(0)
