"""ShakeMap's stationlist.json and stationlist.xml, as a table with a row for each station."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from netrisk.errors import InputError
from netrisk.measures import Measure

_FELT = ("dyfi", "ciim", "intensity", "mmi")
_OLD_NAMES = {"acc": "pga", "vel": "pgv"}
_VERTICAL = re.compile(r".*(Z|UP|DWN|DOWN|U-?D[12]?)|U|V|VER(T|TICAL)?")


def stationlist_table(text: str, name: str, measure: Measure) -> pd.DataFrame:
    """The larger and the geometric mean of the horizontal peaks, in the measure's own unit."""
    try:
        stations = _from_xml(text) if text.startswith("<") else _from_json(text)
        table = pd.DataFrame([_row(station, measure) for station in stations])
    except (ValueError, LookupError, TypeError, AttributeError, SyntaxError, DefusedXmlException) as error:
        raise InputError(f"{name}: is not a whole ShakeMap station list ({error}). Fetch it again.") from None
    if table.empty:
        raise InputError(f"{name}: lists no stations. Check that it is the right file.")
    return table.set_axis(table.index + 1)


def _from_json(text: str) -> Iterator[dict[str, Any]]:
    for feature in json.loads(text)["features"]:
        lon, lat = (feature["geometry"] or {"coordinates": [None, None]})["coordinates"][:2]
        yield {"code": feature.get("id"), **feature["properties"], "lon": lon, "lat": lat}


def _from_xml(text: str) -> Iterator[dict[str, Any]]:
    for station in ElementTree.fromstring(text).iterfind(".//{*}station"):
        channels = [
            {**comp.attrib, "amplitudes": [{**a.attrib, "name": a.tag.rpartition("}")[2]} for a in comp]}
            for comp in station.iterfind("{*}comp")
        ]
        yield {**station.attrib, "network": station.get("netid", ""), "channels": channels}


def _row(station: dict[str, Any], measure: Measure) -> dict[str, Any]:
    peaks, flagged = [], False
    for channel in station.get("channels") or []:
        if _VERTICAL.fullmatch(str(channel["name"]).strip().upper()) or channel.get("orientation") == "Z":
            continue
        for amplitude in channel["amplitudes"]:
            if _measure_name(amplitude["name"]) == str(measure):
                flagged |= str(amplitude.get("flag") or "0").strip() not in ("0", "")
                peaks.append(_peak(amplitude, measure))
    peaks = [peak for peak in peaks if peak > 0]
    stem = f"sa{measure.period_s}" if measure.kind == "sa" else measure.kind
    unit = {"pgv": "_cms", "jma": ""}.get(measure.kind, "_gal")
    felt = station.get("station_type") == "macroseismic" or str(station.get("network")).lower() in _FELT
    return {
        "station": station.get("code"),
        "lon": _number(station.get("lon")),
        "lat": _number(station.get("lat")),
        "vs30": _number(station.get("vs30")),
        "sensor": "felt" if felt else "surface",
        "flagged": int(flagged),
        "n_horizontal": len(peaks),
        f"{stem}_larger{unit}": max(peaks, default=math.nan),
        f"{stem}_geomean{unit}": math.prod(peaks) ** (1 / len(peaks)) if peaks else math.nan,
    }


def _measure_name(name: str) -> str:
    """As a study writes it. Older lists have acc, vel, and psa with the period in tenths of a second."""
    name = name.strip().lower()
    tenths = re.fullmatch(r"psa(\d\d)", name)
    return f"sa({int(tenths[1]) / 10})" if tenths else _OLD_NAMES.get(name, name)


def _number(value: Any) -> float:
    return math.nan if value in (None, "", "null") else float(value)


def _peak(amplitude: dict[str, Any], measure: Measure) -> float:
    """The format's own units are cm/s and %g."""
    value = _number(amplitude["value"])
    unit = amplitude.get("units") or ("cm/s" if measure.kind == "pgv" else "%g")
    if unit.startswith("ln("):
        value, unit = math.exp(value), unit[3:-1]
    return value * measure.scale(unit)
