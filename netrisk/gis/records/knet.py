"""NIED's ASCII format for K-NET and KiK-net: one component in a file, as counts under a header."""

import re

import numpy as np

from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.cells import plain
from netrisk.gis.records.record import COMPONENTS, Header, Record, label_key, samples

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


def parse_knet(text: str, source: str) -> Record:
    """One component. Its length and its peak are checked against the header."""
    lines = text.rstrip("\x1a").split("\n")
    end = next((at for at, line in enumerate(lines[:60], 1) if label_key(line).startswith("memo")), None)
    if end is None:
        raise InputError(
            f"{source}: the header does not end in a 'Memo.' line, so the file is cut short or edited. "
            "Download it again."
        )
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
    return Record(source, station, lon, lat, sensor, time, rate_hz, {component: gal})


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
