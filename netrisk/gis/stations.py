"""The peaks that strong-motion stations recorded, from a ShakeMap list or any table or layer."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Flags, Floats
from netrisk.errors import InputError, listing
from netrisk.gis.cells import column_numbers, plain
from netrisk.gis.features import Features
from netrisk.gis.files import read_text
from netrisk.gis.layers import read_features
from netrisk.gis.stationlist import stationlist_table
from netrisk.measures import Measure

HORIZONTALS = ("larger", "geomean", "combined")
_UNITS = {"cms": "cm/s", "kine": "cm/s", "ms": "m/s", "cms2": "gal", "ms2": "m/s2", "pctg": "%g"}
_COLUMN = re.compile(
    r"(?P<kind>pgv|pga|jma|計測震度|p?sa(?P<period>\d*\.?\d+)s??)(?:intensity)?"
    r"(?P<horizontal>larger|geomean|combined)?(?P<unit>cms2?|ms2?|kine|gal|%g|pctg|g)?"
)
_WEAKEST_JMA = -5.0  # No instrument reads less, so it is a code for no value.


class NotRecordedError(InputError):
    """The stations have no value at all of a measure."""


def read_stations(
    source: Path | str, measure: Measure, horizontal: str, keep_flagged: bool = False
) -> tuple[Features, Floats]:
    """The surface instruments that recorded the measure, and the level at each."""
    stations = _table(source, measure)
    name, unit = _peak_column(stations, measure, horizontal)
    if np.isnan(optional_numbers(stations, name)).all():
        raise NotRecordedError(f"{stations.source}: no station gives {measure}. Use another measure.")
    if sensor := stations.find(["sensor"]):
        kind = np.array([plain(cell).lower() for cell in stations.table[sensor]])
        unknown = ~np.isin(kind, ["surface", "borehole", "felt", ""])
        stations.refuse(unknown, stations.table[sensor], "Write surface or borehole.")
        stations = without(stations, kind == "felt", "felt reports")
        stations = without(stations, kind[kind != "felt"] == "borehole", "borehole sensors")
    if not keep_flagged and stations.find(["flagged"]):
        flagged = stations.flags("flagged", "flagged")
        stations = without(
            stations, flagged, f"stations with a flagged {measure} (`keep_flagged` keeps them)"
        )
    stations = without(stations, _unplaced(stations), "stations with no position, or with 0, 0")
    value = optional_numbers(stations, name)
    usable = value > (_WEAKEST_JMA if measure.kind == "jma" else 0)
    stations, value = (
        without(stations, ~usable, f"stations with a blank, zero or negative {measure}"),
        value[usable],
    )
    absurd = value * measure.scale(unit) > measure.strongest
    stations.refuse(absurd, stations.table[name], "That is beyond any record. Check the unit.")
    if "geomean" in name and (count := stations.find(["n_horizontal"])):
        _warn_of_single_peaks(stations, optional_numbers(stations, count) == 1, measure)
    return stations, measure.level(value, unit)


def _unplaced(stations: Features) -> Flags:
    if shapely.is_missing(stations.geometry).all():
        raise InputError(f"{stations.source}: gives no positions. Add the columns lon and lat.")
    return np.asarray(~(np.abs(shapely.bounds(stations.geometry)).max(axis=1) > 0))


def _warn_of_single_peaks(stations: Features, single: Flags, measure: Measure) -> None:
    if single.any():
        notes.warn(
            f"{stations.source}: {single.sum():,} stations give one horizontal {measure}, which is taken as "
            "the geometric mean. If it is the larger, it overstates the shaking."
        )


def without(stations: Features, unwanted: Flags, what: str) -> Features:
    """The other stations. The run says how many were left out."""
    if unwanted.all():
        raise InputError(f"{stations.source}: only {what} are left. Give other stations.")
    if unwanted.any():
        notes.warn(f"{stations.source}: left out {unwanted.sum():,} {what}.")
    return stations.take(~unwanted)


def optional_numbers(stations: Features, name: str) -> Floats:
    """A column of numbers, with NaN for blanks."""
    column = stations.table[name]
    values = column_numbers(column)
    blank = np.array([plain(cell).lower() in ("", "nan", "na", "n/a", "null", "-") for cell in column])
    stations.refuse(~np.isfinite(values) & ~blank, column, "Write a plain number, or leave it blank.")
    return values


def _table(source: Path | str, measure: Measure) -> Features:
    name = Path(source).name
    if (suffix := Path(name.lower().removesuffix(".gz")).suffix) in (".json", ".xml"):
        text = read_text(source).strip()
        if suffix == ".xml" or text.startswith("<") or '"channels"' in text:
            table: pd.DataFrame = stationlist_table(text, name, measure)
            return replace(read_features(table, crs="EPSG:4326"), source=name, noun="station")
    return read_features(source)


def _peak_column(stations: Features, measure: Measure, horizontal: str) -> tuple[str, str | None]:
    """The column's name and unit. One that names no horizontal component is taken as the larger."""
    found: dict[str, list[tuple[str, str | None]]] = {}
    for column in stations.table.columns:
        match = _COLUMN.fullmatch(re.sub(r"[\s_()\[\]/^]", "", plain(column).lower()))
        if match and _measure_of(match) == measure:
            unit: str | None = _UNITS.get(match["unit"], match["unit"])
            found.setdefault(match["horizontal"] or "larger", []).append((column, unit))
    if not found:
        raise NotRecordedError(
            f"{stations.source}: has no column of {measure}. Name one as in pgv_cms, pga_gal, sa10_g or jma."
        )
    used = next(kind for kind in (horizontal, *HORIZONTALS) if kind in found)
    (name, unit), *rivals = found[used]
    if rivals:
        raise InputError(f"{stations.source}: {listing(dict(found[used]))} all hold {measure}. Keep one.")
    if unit is None and measure.kind in ("pga", "sa"):
        raise InputError(f"{stations.source}: column '{name}' has no unit. Name it {name}_gal or {name}_g.")
    if unit is None and measure.kind == "pgv":
        notes.assume(f"{stations.source}: column '{name}' is taken to be in cm/s.")
    if used != horizontal and measure.kind != "jma":
        notes.warn(
            f"{stations.source}: the model is for the {horizontal} horizontal {measure}, but '{name}' is "
            f"taken to be the {used}. It is used unconverted, which biases the shaking."
        )
    return name, unit


def _measure_of(match: re.Match[str]) -> Measure:
    """A period of two digits is in tenths of a second, as ShakeMap writes it."""
    if period := match["period"]:
        return Measure("sa", float(period) / (10 if len(period) == 2 and period.isdigit() else 1))
    return Measure(match["kind"].replace("計測震度", "jma"))
