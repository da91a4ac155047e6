"""Longitudes and latitudes in degrees, minutes and seconds: spelt out, or packed into one number."""

import math
import re

import numpy as np
from scipy import spatial

from netrisk.arrays import Flags, Floats
from netrisk.gis.cells import plain

SPELLINGS = "37.25, 37°15′00″N, 37°15.0′, 北緯37度15分0秒, 37:15:00 or 37 15 00"
_HEMISPHERES = {"北緯": "N", "南緯": "S", "東経": "E", "西経": "W"}
# NFKC makes º an o, ″ two primes, and ˚, ゜ and ´ combining marks.
_MARKS = str.maketrans(
    dict.fromkeys("度o\u030a\u309a", "°")
    | dict.fromkeys("分′’‘`\u0301", "'")
    | dict.fromkeys("秒”“〃", '"')
    | {",": ".", "‐": "-", "–": "-"}
)
_PART = r"[0-9]{1,3}(?:\.[0-9]*)?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"""({_PART}) *[°d]? *()()""",
        rf"""([0-9]{{1,3}}) *[°d:\-_ ] *({_PART}) *['m]? *()""",
        rf"""([0-9]{{1,3}}) *[°d:\-_ ] *([0-9]{{1,2}}) *['m:\-_ ] *({_PART}|[0-9]{{1,2}}"\.?[0-9]+) *["']?""",
        rf"""([0-9]{{1,3}})\.([0-9]{{1,2}})\.({_PART})""",
        r"""([0-9]{5,10}(?:\.[0-9]*)?)()()""",
    )
]
_SIGNED = re.compile(r"([NSEW]?) ?([+-]?) ?([0-9].*?) ?([NSEW]?)")
_PACKED_DECIMALS = (0, 1, 2, 3, 4)
_MOSTLY = 0.8
FAR_DEG = 20.0
"""Rows of one table that are this far from the rest, or from 0, 0, are taken to be elsewhere altogether."""
# West and south edges, then east and north, with longitudes as the inventory codes them.
_NBI_RANGE = (64, 13, 190, 72)
_NBI_EAST = ((144, 13, 147, 21), (172, 52.5, 175, 53.1))  # The Marianas with Guam; the Near Islands.
_NBI_SOUTH = (168, 13, 172, 15)  # American Samoa.
_NBI_NEIGHBOUR_DEG = 0.1


def degrees(cell: object, hemispheres: str) -> float:
    """The angle that a cell spells out, or NaN. ``hemispheres`` is "EW" or "NS", with the positive one first.

    A packed number keeps its digits, and only takes its sign.

    >>> degrees("北緯35度30分36秒", "NS"), degrees("122°15′W", "EW"), degrees("35:30:36", "NS")
    (35.51, -122.25, 35.51)
    """
    text = plain(cell)
    for word, letter in _HEMISPHERES.items():
        text = text.replace(word, letter)
    text = re.sub(r"(?<=[Mm])([0-9. ]+)[Ss]", r'\1"', text).replace("deg", "°")  # This s is not south.
    text = " ".join(text.translate(_MARKS).replace("''", '"').replace("' '", '"').upper().split())
    if len(text) > 60 or not (signed := _SIGNED.fullmatch(text)):
        return math.nan
    side, body = signed[1] + signed[4], signed[3].lower()
    parts = next(filter(None, (form.fullmatch(body) for form in _FORMS)), None)
    if parts is None or side not in ("", *hemispheres) or (signed[2] == "-" and side == hemispheres[0]):
        return math.nan
    whole, minutes, seconds = (float(re.sub(r'"\.?', ".", part) or 0) for part in parts.groups())
    sign = -1 if signed[2] == "-" or side == hemispheres[1] else 1
    return sign * (whole + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else math.nan


def from_parts(whole: Floats, minutes: Floats, seconds: Floats) -> Floats:
    """Degrees, with the sign of ``whole``. NaN where the minutes or seconds cannot be such."""
    valid = (minutes >= 0) & (minutes <= 60) & (seconds >= 0) & (seconds < 61)
    return np.where(valid, np.copysign(np.abs(whole) + minutes / 60 + seconds / 3600, whole), np.nan)


def unpacked(numbers: Floats, decimals: int) -> Floats:
    """Degrees from DDDMMSS followed by this many decimals of a second. With -4 that is DDD.MMSS.

    >>> unpacked(np.array([35303600.0]), 2).tolist(), unpacked(np.array([35.3036]), -4).tolist()
    ([35.51], [35.51])
    """
    whole, rest = np.divmod((np.abs(numbers).clip(max=1e15) / 10.0**decimals).round(6), 10_000)
    return from_parts(np.copysign(whole, numbers), *np.divmod(rest, 100))


def packed_decimals(lonlat: Floats) -> int | None:
    """How many decimals of a second these numbers end in, if most are packed degrees, minutes and seconds."""
    given = lonlat[np.isfinite(lonlat).all(axis=1) & lonlat.any(axis=1)]
    if not len(given) or (np.abs(given) > 360).all(axis=1).mean() <= 0.5:
        return None
    for decimals in _PACKED_DECIMALS:
        if (np.abs(given) <= np.array([181, 91]) * 10.0 ** (4 + decimals)).all(axis=1).mean() > 0.5:
            # Metres on a plane grid, and degrees with decimal minutes, would come out near 0, 0.
            valid = np.abs(unpacked(given, decimals)).max(axis=1) > FAR_DEG
            return decimals if mostly(valid) else None
    return None


def mostly(valid: Flags) -> bool:
    """Whether so many rows fit a form that the others must be mistakes."""
    return bool(valid.sum() >= max(min(_MOSTLY * len(valid), len(valid) - 1), 1))


def strays(lonlat: Floats) -> Flags:
    """The rows far from most others, as a packed angle with a digit too few or too many is."""
    known = lonlat[np.isfinite(lonlat).all(axis=1)]
    if not len(known):
        return np.zeros(len(lonlat), bool)
    middle = np.quantile(np.abs(known), 0.5, axis=0, method="higher")
    return np.asarray((np.abs(np.abs(lonlat) - middle) > np.maximum(FAR_DEG, 0.6 * middle)).any(axis=1))


def nbi_degrees(coded: Floats) -> tuple[Floats, Flags]:
    """Items 17 and 16 of the US National Bridge Inventory as longitude and latitude, and the rows repaired.

    They are DDDMMSSss and DDMMSSss, or at times in plain seconds. The hemisphere is told from the place. Some
    have lost their last digits: such a row is repaired if that puts it near another bridge, and else is NaN.
    """
    coded = np.abs(coded)
    lonlat = np.where((coded <= 180).all(axis=1, keepdims=True), coded, unpacked(coded, 2))
    in_seconds = _within(unpacked(coded, 0), _NBI_RANGE)
    lonlat[in_seconds] = unpacked(coded[in_seconds], 0)
    good = _within(lonlat, _NBI_RANGE)
    repaired = np.zeros(len(coded), bool)
    if good.any() and not good.all():
        others = spatial.KDTree(lonlat[good])
        for scale in ((10, 1), (1, 10), (10, 10), (100, 1), (1, 100)):
            tried = unpacked(coded * scale, 2)
            fits = ~good & ~repaired & _within(tried, _NBI_RANGE)
            fits[fits] = others.query(tried[fits])[0] <= _NBI_NEIGHBOUR_DEG
            lonlat[fits], repaired = tried[fits], repaired | fits
    lonlat[~good & ~repaired] = np.nan
    east = np.any([_within(lonlat, box) for box in _NBI_EAST], axis=0)
    lon = np.where(east, lonlat[:, 0], np.where(lonlat[:, 0] > 180, 360, 0) - lonlat[:, 0])
    return np.column_stack([lon, np.where(_within(lonlat, _NBI_SOUTH), -1, 1) * lonlat[:, 1]]), repaired


def _within(lonlat: Floats, box: tuple[float, ...]) -> Flags:
    return np.asarray(((lonlat >= box[:2]) & (lonlat <= box[2:])).all(axis=1))
