"""Drafting ``[hazard]``: from a ShakeMap, from a rupture, or else made up."""

import math
from pathlib import Path
from typing import Any

from netrisk.errors import InputError, listing
from netrisk.study.drafting.components import STRONG
from netrisk.study.drafting.earthquake_files import EarthquakeFiles
from netrisk.study.drafting.network import Drafted
from netrisk.study.drafting.sheet import FileName, Section, Sheet

_DEEPEST_CRUSTAL_KM, _DEEPEST_INTERFACE_KM, _LARGEST_CRUSTAL = 25.0, 55.0, 7.6


def draft_hazard(files: EarthquakeFiles, drafted: Drafted, measures: list[str], sheet: Sheet) -> None:
    """Add the section after ``[network]``, if anything needs shaking."""
    used: list[Path] = []
    if measures:
        section = Section("[hazard]")
        sheet.sections.insert(1, section)
        if len(sources := files.grids or files.ruptures) > 1:
            raise InputError(f"There are several earthquakes ({listing(sources)}). Name one of them.")
        if sources and not drafted.is_on_earth:
            raise InputError(
                f"{sources[0]}: is a real earthquake, but {drafted.network.links.source} has no known "
                "place on Earth. Give its real CRS, as in --crs EPSG:6677, or leave the earthquake out."
            )
        if files.grids:
            used = _shakemap(section, files)
        elif files.ruptures:
            used = _rupture(section, files, drafted, measures[0])
        else:
            _made_up(section, drafted, measures, sheet)
    for path in (*files.grids, *files.uncertainties, *files.ruptures, *files.events):
        if path not in used:
            sheet.unused[str(path)] = "describes an earthquake, but [hazard] has no need of it."
    for path in (path for path in files.stations if path not in used):
        sheet.unused[str(path)] = "records of shaking. One such file can be `stations`, beside their rupture."


def _shakemap(section: Section, files: EarthquakeFiles) -> list[Path]:
    grid = files.grids[0]
    section.guess(f"The earthquake is the ShakeMap {grid.name}.", model="shakemap", grid=FileName(grid))
    scatter = [path for path in files.uncertainties if path.parent == grid.parent][:1]
    for path in scatter:
        section.guess(f"{path.name} is its scatter.", uncertainty=FileName(path))
    return [grid, *scatter]


def _rupture(section: Section, files: EarthquakeFiles, drafted: Drafted, im: str) -> list[Path]:
    path = files.ruptures[0]
    magnitude, depth_km = files.size_of(path)
    japanese = drafted.is_in_japan and im in ("pgv", "pga")
    model = "si-midorikawa-1999" if japanese else "boore-2014"
    suits = "Japan" if japanese else "shallow crustal earthquakes only"
    section.guess(
        f"The earthquake is the rupture {path.name}. {model} suits {suits}.",
        model=model,
        rupture=FileName(path),
    )
    for key, value, stand_in in [("magnitude", magnitude, 7.0), ("depth_km", depth_km, 10.0)][: 1 + japanese]:
        if math.isnan(value):
            section.make_up(f"No file gives `{key}`, so {stand_in:g} is made up.", **{key: stand_in})
        else:
            section.put(**{key: value})
    if japanese:
        kind = _type(section.values["magnitude"], section.values["depth_km"])
        section.guess(f"The earthquake is {kind}, by its depth and magnitude alone.", type=kind)
    section.make_up(
        "The ground is made up: Vs30 is 400 m/s everywhere. Give `vs30` a value, a column or a map.", vs30=400
    )
    records = sorted(files.stations, key=lambda one: (one.parent != path.parent, ".json" not in one.name))[:1]
    for one in records:
        section.guess(
            f"{one.name} has this earthquake's records, which the shaking follows.", stations=FileName(one)
        )
    return [path, *files.events, *records]


def _type(magnitude: float, depth_km: float) -> str:
    if depth_km <= _DEEPEST_CRUSTAL_KM and magnitude <= _LARGEST_CRUSTAL:
        return "crustal"
    return "interface" if depth_km <= _DEEPEST_INTERFACE_KM else "intraslab"


def _made_up(section: Section, drafted: Drafted, measures: list[str], sheet: Sheet) -> None:
    each = [{"im": im, **STRONG[im], "tau": 0.3, "phi": 0.5} for im in measures]
    keys: dict[str, Any] = {"model": "given"} | (each[0] if len(each) == 1 else {"measures": each})
    by_node = any("node" in one.values for one in sheet.sections)
    if by_node or not drafted.faults.is_measurable or drafted.network.links.table.geometry.isna().any():
        keys["correlation"] = "independent"
    what = "The earthquake is made up: the same median shaking everywhere. Put your own in [hazard]."
    section.make_up(what, **keys)
    if drafted.is_on_earth:
        lon, lat = drafted.network.lines.lonlat[len(drafted.network.lines.lonlat) // 2]
        japanese = drafted.is_in_japan and "sa(1.0)" not in measures
        model = (
            ['"si-midorikawa-1999"', 'type = "crustal"', "depth_km = 10"] if japanese else ['"boore-2014"']
        )
        section.hints += ["In their place, a scenario looks like this:", f"  model = {model[0]}"]
        keys_shown = [*model[1:], "magnitude = 6.8", f"epicenter = [{lon:.2f}, {lat:.2f}]", "vs30 = 400"]
        section.hints += [f"  {line}" for line in keys_shown]
        section.hints.append('For a real earthquake: model = "shakemap" and grid = "grid.xml".')
