"""The peaks that strong-motion stations recorded, from a ShakeMap list or any table or layer."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np
import shapely

from netrisk import notes
from netrisk.arrays import Flags, Floats
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.cells import plain
from netrisk.gis.columns import with_geometry
from netrisk.gis.features import Features
from netrisk.gis.geodesy import WGS84
from netrisk.gis.joins import joined
from netrisk.gis.layers import Loaded, place_together
from netrisk.gis.maps import numbers_or_blanks
from netrisk.gis.reading import Layer, as_layer, read_layer
from netrisk.gis.stationlist import is_stationlist, stationlist_table
from netrisk.measures import HORIZONTALS, JMA, Measure, horizontal_ratio
from netrisk.stages import stage

StationFile: TypeAlias = Path | str | Layer
_T = TypeVar("_T")

_UNITS = {"cms": "cm/s", "kine": "cm/s", "ms": "m/s", "cms2": "gal", "ms2": "m/s2", "pctg": "%g"}
_COLUMN = re.compile(
    r"(?P<kind>pgv|pga|jma|計測震度|p?sa(?P<period>\d*\.?\d+)s??)(?:intensity)?"
    r"(?P<horizontal>larger|geomean|combined)?(?P<unit>cms2?|ms2?|kine|gal|%g|pctg|g)?"
)
_WEAKEST_JMA = -5.0  # No instrument reads less, so it is a code for no value.


class NotRecordedError(InputError):
    """The stations have no value at all of a measure."""


def read_stations(
    source: StationFile, measure: Measure, horizontal: str, keep_flagged: bool = False
) -> tuple[Features, Floats]:
    """The surface instruments that recorded the measure, and the level at each."""
    levels = partial(recorded_levels, measure=measure, horizontal=horizontal, keep_flagged=keep_flagged)
    return on_stations(source, measure, keep_flagged, levels)


def on_stations(
    source: StationFile, measure: Measure, keep_flagged: bool, work: Callable[[Features], _T]
) -> _T:
    """What ``work`` makes of the usable rows of a table of stations, or of a ShakeMap list as one."""
    layer = as_layer(source)
    if layer.node is not None:
        raise InputError("`node` is for sources and targets, not for `stations`. Remove it.")
    file = f"{layer.file}!{layer.layer}" if layer.layer and str(layer.file).endswith(".zip") else layer.file
    if not isinstance(file, str | Path) or not is_stationlist(file):
        return read_layer(layer, work, ids=["station"])
    if layer.lon or layer.x or layer.crs:
        raise InputError(f"{file}: a ShakeMap list has its own positions. Remove `crs`, `lon` and `lat`.")
    arguments = file, measure, keep_flagged, layer.encoding
    table = stage((stationlist_table, *arguments), None, lambda: stationlist_table(*arguments))

    def placed_work(rows: Features) -> _T:
        return work(place_together([Loaded(joined(rows, layer.join), True, layer.where)], WGS84)[0])

    listed = Features(with_geometry(table, None, None), Path(file).name, "station")
    return on_usable_rows(listed, placed_work, layer.bad_rows)


def recorded_levels(
    stations: Features, measure: Measure, horizontal: str, keep_flagged: bool, convert: bool = False
) -> tuple[Features, Floats]:
    """`read_stations` for rows in hand. With ``convert``, another component is scaled to ``horizontal``."""
    name, unit, held = _peak_column(stations, measure, horizontal)
    if np.isnan(numbers_or_blanks(stations, name)).all():
        raise NotRecordedError(f"{stations.source}: no station gives {measure}. Use another measure.")
    if sensor := stations.find(["sensor"]):
        kind = np.array([plain(cell).lower() for cell in stations.table[sensor]])
        unknown = ~np.isin(kind, ["surface", "borehole", "felt", ""])
        stations.refuse(unknown, stations.table[sensor], "Write surface or borehole.")
        stations = without(stations, kind == "felt", "felt reports")
        stations = without(stations, kind[kind != "felt"] == "borehole", "borehole sensors")
    if not keep_flagged and stations.find(["flagged"]):
        what = f"stations with a flagged {measure} (`keep_flagged` keeps them)"
        stations = without(stations, stations.flags("flagged", "flagged"), what)
    stations = without(stations, _unplaced(stations), "stations with no position, or with 0, 0")
    value = optional_numbers(stations, name)
    usable = value > (_WEAKEST_JMA if measure == JMA else 0)
    stations = without(stations, ~usable, f"stations with a blank, zero or negative {measure}")
    value = value[usable]
    absurd = value > measure.strongest / measure.scale(unit)
    stations.refuse(absurd, stations.table[name], "That is beyond any record. Check the unit.")
    if held == "geomean" and (count := stations.find(["n_horizontal"])):
        _warn_of_single_peaks(stations, optional_numbers(stations, count) == 1, measure)
    level = measure.level(value, unit)
    if held != horizontal and measure != JMA:
        level += _conversion(f"{stations.source}: '{name}'", held, horizontal, convert)
    return stations, level


def _conversion(column: str, held: str, wanted: str, convert: bool) -> float:
    """What to add to the level of records of another component than the model's."""
    factor, source = horizontal_ratio(held, wanted)
    if convert:
        notes.assume(
            f"{column} is taken to be {HORIZONTALS[held]}, and is multiplied by {factor:.3g} to give "
            f"{HORIZONTALS[wanted]} ({source})."
        )
        return math.log(factor)
    notes.warn(
        f"{column} is taken to be {HORIZONTALS[held]}, but the model is for {HORIZONTALS[wanted]}. It is "
        f"used unconverted, which biases the shaking by about {1 / factor - 1:+.0%}. To convert it, set "
        f'convert_horizontal = "{wanted}".'
    )
    return 0.0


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
    values = numbers_or_blanks(stations, name)
    stations.refuse(np.isinf(values), stations.table[name], "Write a plain number, or leave it blank.")
    return values


def recorded_measures(stations: Features) -> list[Measure]:
    """The measures that a table's columns are named for."""
    return list(dict.fromkeys(map(_measure_of, _peak_columns(stations).values())))


def _peak_columns(stations: Features) -> dict[str, re.Match[str]]:
    names = {column: re.sub(r"[\s_()\[\]/^]", "", plain(column).lower()) for column in stations.table.columns}
    return {column: match for column, name in names.items() if (match := _COLUMN.fullmatch(name))}


def _peak_column(stations: Features, measure: Measure, horizontal: str) -> tuple[str, str | None, str]:
    """The column's name, unit and horizontal component. One that names none is taken as the larger."""
    found: dict[str, list[tuple[str, str | None]]] = {}
    for column, match in _peak_columns(stations).items():
        if _measure_of(match) == measure:
            unit: str | None = _UNITS.get(match["unit"], match["unit"])
            found.setdefault(match["horizontal"] or "larger", []).append((column, unit))
    if not found:
        raise NotRecordedError(
            f"{stations.source}: has no column of {measure}. Name one as in pgv_cms, pga_gal, sa10_g or jma."
        )
    held = next(kind for kind in (horizontal, *HORIZONTALS) if kind in found)
    (name, unit), *rivals = found[held]
    if rivals:
        raise InputError(f"{stations.source}: {listing(dict(found[held]))} all hold {measure}. Keep one.")
    if unit is None and measure.kind in ("pga", "sa"):
        raise InputError(f"{stations.source}: column '{name}' has no unit. Name it {name}_gal or {name}_g.")
    if unit is None and measure.kind == "pgv":
        notes.assume(f"{stations.source}: column '{name}' is taken to be in cm/s.")
    return name, unit, held


def _measure_of(match: re.Match[str]) -> Measure:
    """A period of two digits is in tenths of a second, as ShakeMap writes it."""
    if period := match["period"]:
        return Measure("sa", float(period) / (10 if len(period) == 2 and period.isdigit() else 1))
    return Measure(match["kind"].replace("計測震度", "jma"))
