"""Drafting ``[hazard]``: from a ShakeMap, from a rupture, or else made up; and its stations."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from netrisk.arrays import Floats
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import UnusableRowsError, on_usable_rows
from netrisk.gis.shakemap import read_grid
from netrisk.gis.stations import read_stations, recorded_levels, recorded_measures
from netrisk.measures import Measure
from netrisk.study.drafting import names
from netrisk.study.drafting.draft import DraftSection, FileName, StudyDraft
from netrisk.study.drafting.inputs import EarthquakeFiles, Found
from netrisk.study.drafting.points import fitted

_MEASURES = {"pgv": "PGV", "pga": "PGA", "sa(1.0)": "PSA10"}
"""Those of a made-up fragility, the most usual first, with their names in a ShakeMap."""
_UNREAD_RECORDS = "records of shaking, but {} Then set `stations`."
_UNNAMED_RECORDS = (
    "records of shaking? If so, name each column by its measure and unit, as in pgv_cms or pga_gal, and set "
    "`stations`. Only the JMA's instrumental intensity (計測震度) may be named jma: not its classes, nor MMI."
)
_DEEPEST_CRUSTAL_KM, _DEEPEST_INTERFACE_KM, _LARGEST_CRUSTAL = 25.0, 55.0, 7.6
_JAPAN = shapely.Polygon([(122, 23), (129, 33), (129, 34.8), (139, 42), (140, 46), (149, 46), (143, 23)])


def is_in_japan(lonlat: Floats | None) -> bool:
    """Roughly: it only chooses between models."""
    return lonlat is not None and bool(shapely.contains_xy(_JAPAN, *np.median(lonlat, 0)))


def strong_shaking(im: str) -> dict[str, Any]:
    """Made-up shaking for placeholders."""
    return {"im": im} | {"pgv": {"median": 60}, "jma": {"median": 6}}.get(im, {"unit": "g", "median": 0.4})


@dataclass(frozen=True)
class StationRecords:
    """A file of records: the ``setting`` that reads it, and what it holds."""

    title: str
    setting: Any
    measures: list[str]
    lonlat: Floats
    why: str
    questions: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    """Why the column of each other measure cannot be read."""


def usual_measure(files: EarthquakeFiles, stations: StationRecords | None) -> str:
    """The measure for a made-up fragility: one that the ShakeMap or the stations have."""
    if files.grids:
        held = [im for im, name in _MEASURES.items() if name in read_grid(str(files.grids[0])).fields]
    else:
        held = [im for im in _MEASURES if stations and im in stations.measures]
    return held[0] if held else "pgv"


def find_stations(files: EarthquakeFiles, layers: list[Found], draft: StudyDraft) -> StationRecords | None:
    """A ShakeMap's list, which has every measure, or else the longest table. The others are not used."""
    lists = sorted(files.stations, key=lambda one: ".json" not in one.name)
    lists.sort(key=lambda one: not any(map(one.is_beside, files.ruptures)))
    tables = [one for one in layers if one.role == "station"]
    tables.sort(key=lambda one: (not _names_stations(one), -len(one.features)))
    found, why = None, "the ShakeMap follows its stations" if files.grids else "a study has one such file"
    rivals: list[FileName | Found] = [*lists, *tables]
    for file in rivals:
        title = file.title if isinstance(file, Found) else str(file)
        try:
            if found or files.grids:
                raise InputError(f"records of shaking, but {why}.")
            found = _station_table(file, draft) if isinstance(file, Found) else _station_list(file)
        except InputError as error:
            draft.unused[title] = str(error).removeprefix(f"{file.name}: ")
    return found


def _names_stations(layer: Found) -> bool:
    return bool(names.columns_for(layer.features, "station") or re.search("(?i)station|観測", layer.own_name))


def _station_list(path: FileName) -> StationRecords:
    for im in _MEASURES:
        try:
            features, _ = read_stations(str(path), Measure.parse(im), "larger")
        except InputError as error:
            last = error
            continue
        why = f"The shaking follows the {len(features):,} records of {im} in {path.name}."
        return StationRecords(str(path), path, [im], features.lonlat, why)
    raise last


def _station_table(layer: Found, draft: StudyDraft) -> StationRecords | None:
    for points in fitted([layer], None, draft):
        bad, unread = {}, {}
        for measure in recorded_measures(points.features):
            levels = partial(recorded_levels, measure=measure, horizontal="larger", keep_flagged=False)
            try:
                on_usable_rows(replace(points.features, skipped=0), levels, "stop")
                bad[str(measure)] = 0
            except UnusableRowsError as error:
                bad[str(measure)] = error.count
            except InputError as error:
                unread[str(measure)] = str(error).removeprefix(f"{points.features.source}: ")
        if not bad:
            raise InputError(next(map(_UNREAD_RECORDS.format, unread.values()), _UNNAMED_RECORDS))
        asked, keys = DraftSection("[hazard]"), points.keys()
        said = replace(points, unusable=points.unusable + max(bad.values())).remark(asked)
        if not _names_stations(layer):
            asked.ask(f"Is {layer.name} what instruments recorded? If it has estimates, remove `stations`.")
        for im, reason in unread.items():
            asked.ask(f"Its {im} is not used: {reason}")
        why = f"The shaking follows the stations of {layer.name}, which give {listing(bad)}: {said}"
        setting = keys if len(keys) > 1 else layer.file
        return StationRecords(
            layer.title, setting, [*bad], points.features.lonlat, why, asked.questions, unread
        )
    return None


@dataclass(frozen=True)
class Needs:
    """What the rest of the study asks of the hazard."""

    measures: list[str]
    lonlat: Floats | None
    """Where the shaking is wanted, if that is a place on Earth."""
    is_placed: bool
    """Whether every site has a position, if only on a local grid."""
    vs30: str | None
    """A column that every site has."""


def draft_hazard(
    files: EarthquakeFiles, stations: StationRecords | None, needs: Needs, draft: StudyDraft
) -> None:
    """Add the section after ``[network]``, if anything needs shaking."""
    used: list[FileName] = []
    section = DraftSection("[hazard]")
    if stations and (why := _why_not_used(stations, needs)):
        draft.unused[stations.title], stations = why, None
    if needs.measures:
        draft.sections.insert(draft.sections[0].heading == "[network]", section)
        if len(sources := files.grids or files.ruptures) > 1:
            raise InputError(f"There are several earthquakes ({listing(sources)}). Name one of them.")
        if sources and needs.lonlat is None:
            raise InputError(
                f"{sources[0]}: is a real earthquake, but the other files have no known place on Earth. Give "
                "their real CRS, as in --crs EPSG:6677, or leave the earthquake out."
            )
        if files.grids:
            used = _shakemap(section, files)
        elif files.ruptures:
            used = _rupture(section, files, needs)
        else:
            _made_up(section, needs, stations)
    if stations:
        section.guess(stations.why, stations=stations.setting)
        section.questions += stations.questions
    for path in (*files.grids, *files.uncertainties, *files.ruptures, *files.events, *files.vs30_maps):
        if path not in used:
            draft.unused[str(path)] = "describes an earthquake or the ground, but [hazard] has no need of it."


def _why_not_used(stations: StationRecords, needs: Needs) -> str | None:
    if not needs.measures:
        return "records of shaking, but nothing needs shaking."
    if needs.lonlat is None:
        return "records of shaking, but the other files have no known place on Earth."
    unread = [stations.unread[im] for im in needs.measures if im in stations.unread]
    return _UNREAD_RECORDS.format(unread[0]) if unread else None


def _shakemap(section: DraftSection, files: EarthquakeFiles) -> list[FileName]:
    grid = files.grids[0]
    section.guess(f"The earthquake is the ShakeMap {grid.name}.", model="shakemap", grid=grid)
    scatter = [path for path in files.uncertainties if path.is_beside(grid)][:1]
    for path in scatter:
        section.guess(f"{path.name} is its scatter.", uncertainty=path)
    return [grid, *scatter]


def _is_japanese(needs: Needs) -> bool:
    return is_in_japan(needs.lonlat) and set(needs.measures) <= {"pgv", "pga"}


def _rupture(section: DraftSection, files: EarthquakeFiles, needs: Needs) -> list[FileName]:
    path, japanese = files.ruptures[0], _is_japanese(needs)
    magnitude, depth_km = files.stated("mag"), files.stated("depth")
    model = "si-midorikawa-1999" if japanese else "boore-2014"
    suits = "Japan" if japanese else "shallow crustal earthquakes only"
    why = f"The earthquake is the rupture {path.name}. {model} suits {suits}."
    section.guess(why, model=model, rupture=path)
    for key, value, stand_in in [("magnitude", magnitude, 7.0), ("depth_km", depth_km, 10.0)][: 1 + japanese]:
        if math.isfinite(value):
            section.put(**{key: value})
        else:
            section.make_up(f"No file gives `{key}`, so {stand_in:g} is made up.", **{key: stand_in})
    if japanese:
        kind = _type(section.values["magnitude"], section.values["depth_km"])
        section.guess(f"The earthquake is {kind}, by its depth and magnitude alone.", type=kind)
    if needs.vs30:
        section.guess(f"Column '{needs.vs30}' is each site's Vs30, in m/s.", vs30=needs.vs30)
    elif maps := files.vs30_maps:
        why = f"Vs30 comes from J-SHIS's {listing(one.name for one in maps)}."
        section.guess(why, vs30=maps if len(maps) > 1 else maps[0])
    else:
        what = "The ground is made up: Vs30 is 400 m/s everywhere. Give `vs30` a value, a column or a map."
        section.make_up(what, vs30=400)
    return [path, *files.events, *([] if needs.vs30 else files.vs30_maps)]


def _type(magnitude: float, depth_km: float) -> str:
    if depth_km <= _DEEPEST_CRUSTAL_KM and magnitude <= _LARGEST_CRUSTAL:
        return "crustal"
    return "interface" if depth_km <= _DEEPEST_INTERFACE_KM else "intraslab"


def _made_up(section: DraftSection, needs: Needs, stations: StationRecords | None) -> None:
    measures = needs.measures
    if stations and not set(measures) <= set(stations.measures):
        measures = list(dict.fromkeys([*measures, *stations.measures]))
    each = [strong_shaking(im) | {"tau": 0.3, "phi": 0.5} for im in measures]
    keys: dict[str, Any] = {"model": "given"} | (each[0] if len(each) == 1 else {"measures": each})
    if not needs.is_placed:
        keys["correlation"] = "independent"
    what = "The earthquake is made up: the same median shaking everywhere. Put your own in [hazard]."
    section.make_up(what, **keys)
    if needs.lonlat is not None:
        lon, lat = np.quantile(needs.lonlat, 0.5, axis=0, method="lower")
        japanese = ['model = "si-midorikawa-1999"', 'type = "crustal"', "depth_km = 10"]
        scenario = japanese if _is_japanese(needs) else ['model = "boore-2014"']
        scenario += ["magnitude = 6.8", f"epicenter = [{lon:.2f}, {lat:.2f}]", "vs30 = 400"]
        section.hints += ["In their place, a scenario looks like this:", *(f"  {line}" for line in scenario)]
        section.hints.append('For a real earthquake: model = "shakemap" and grid = "grid.xml".')
