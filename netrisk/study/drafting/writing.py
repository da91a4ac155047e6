"""From files to a study file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from textwrap import wrap

import geopandas as gpd
import numpy as np
import shapely

from netrisk.errors import InputError, listing
from netrisk.gis.cells import as_flag, column_numbers, plain
from netrisk.gis.features import Features
from netrisk.gis.geodesy import WGS84, Frame, fits_degrees, parse_crs
from netrisk.gis.layers import each_file_once
from netrisk.notes import unheard
from netrisk.study.drafting import names, rules
from netrisk.study.drafting.attributes import with_attributes, with_nodes
from netrisk.study.drafting.components import DraftedGroup, groups_alone, groups_on
from netrisk.study.drafting.draft import DraftSection, FileName, StudyDraft, remark
from netrisk.study.drafting.hazard import Needs, StationRecords, draft_hazard, find_stations, usual_measure
from netrisk.study.drafting.inputs import Found, InputFiles
from netrisk.study.drafting.network import Drafted, draft_network
from netrisk.study.drafting.places import draft_districts, draft_places
from netrisk.study.drafting.roles import with_roles
from netrisk.study.loading import load_study

_ADDED = ("geometry", "length_m", "src_file", "src_fid", "link_no", "node_from", "node_to")
"""The columns that reading gives to links."""
_WHY_NOT_USED = {
    "node": "nodes that the links do not name. `nodes` in [network] would add their columns.",
    "ground": "does it describe the ground? `vs30`, or a pipe's `ground` or `liquefaction`, can name it.",
    "trips": "trips between zones, which no section uses.",
    "building": 'buildings. Are they `targets`, or [[components]] with attach = "none"?',
    "district": "areas. Are they the `districts` of a water [outage]?",
    "population": "a population. Is it the `targets`, or a water [outage]'s `districts`? Name its `weight`.",
}


@each_file_once()
def write_draft(
    layers: Sequence[str | Path], study: str | Path, *, crs: str | None = None, encoding: str | None = None
) -> StudyDraft:
    """Write a new, commented study for these files, zips and folders, and try whether it would run.

    ``crs`` is for the layers that state none. An existing file is never replaced.
    """
    study = Path(study)
    if study.is_dir():
        raise InputError(f"{study} is a folder. Name the file, as in -o {study / 'study.toml'}.")
    _refuse_to_overwrite(study)
    if crs is not None:
        parse_crs(crs)
    draft = unheard(_drafted, layers, InputFiles(crs, encoding), study)
    study.parent.mkdir(parents=True, exist_ok=True)
    for path, text in (draft.files | {study: draft.text(study.parent)}).items():
        _write(path, text, "x")
    draft.errors = unheard(_errors, study)
    if draft.errors:
        said = [line for error in draft.errors for part in error.splitlines() for line in remark(part)]
        _write(study, "\n".join(["", "# As drafted, this study does not run yet:", *said, ""]), "a")
    return draft


def _refuse_to_overwrite(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and is never overwritten. Give the study another name with -o.")


def _write(path: Path, text: str, mode: str) -> None:
    file = path.open(mode, encoding="utf-8")
    try:
        with file:
            file.write(text)
    except OSError as error:
        path.unlink()
        cure = "Check that the disk has room."
        raise InputError(f"{path}: could not be written ({error.strerror}). {cure}") from None


def _drafted(sources: Sequence[str | Path], inputs: InputFiles, study: Path) -> StudyDraft:
    inputs.look_at(sources)
    draft = StudyDraft(unused=dict(inputs.unread))
    drafted = draft_network(inputs, draft)
    drafted = drafted and with_attributes(with_nodes(drafted, draft))
    kind, name = (drafted.kind, drafted.name) if drafted else (None, "")
    layers = drafted.others if drafted else inputs.layers
    layers = [part for layer in layers for part in with_roles(layer, kind, name)]
    drafted = drafted and replace(drafted, others=layers)
    stations = find_stations(inputs.earthquake, layers, draft)

    groups = groups_on(drafted, draft) if drafted else groups_alone(layers, draft)
    draft.sections += [group.section for group in groups]
    if drafted:
        draft_places(drafted, draft)
    districts = draft_districts(layers, drafted, draft) if drafted or not groups else None
    if not groups and not districts:
        groups = _stand_ins(inputs, layers, stations, draft, study)
        draft.sections += [group.section for group in groups]

    chosen = [group.choice.im for group in groups if group.choice and group.choice.im]
    im = chosen[0] if chosen else usual_measure(inputs.earthquake, stations)
    measures = [group.put_fragility(im) for group in groups]
    measures += ["pga"] if districts else []
    sites = [group.features for group in groups] + ([districts.features] if districts else [])
    needs = _needs([im for im in dict.fromkeys(measures) if im], sites, drafted)
    if any("node" in group.section.values and group.features.table.geometry.isna().any() for group in groups):
        needs = replace(needs, is_placed=False)
    draft_hazard(inputs.earthquake, stations, needs, draft)

    _list_columns(drafted, groups, draft)
    _list_the_rest(layers, draft)
    if inputs.crs and not any(layer.crs for layer in inputs.layers) and not (drafted and drafted.model):
        draft.unused["--crs"] = "every layer states its own. To overrule one, set `crs` in the study."
    return draft


def _stand_ins(
    inputs: InputFiles, layers: list[Found], stations: StationRecords | None, draft: StudyDraft, study: Path
) -> list[DraftedGroup]:
    """Something to shake, where there is an earthquake and nothing that is known to be at risk."""
    unknown = [one for one in layers if one.role in (None, "ground") and one.shape == "points"]
    if len(unknown) == 1 and (stations or inputs.earthquake.grids or inputs.earthquake.ruptures):
        sites = replace(unknown[0], role="target", why="being the only points beside the earthquake")
        draft.used.add(unknown[0].title)
        if groups := groups_alone([sites], draft):
            return groups
    if stations is None:
        _list_the_rest(layers, draft)
        raise InputError(
            "No network was found, and no structures or usable stations. Name a layer of lines, a model such "
            "as EPANET's, a table with columns such as from_node and to_node, or a list of bridges."
            + "".join(f"\n  {name}: {why}" for name, why in draft.unused.items())
        )
    path, section = study.with_name(f"{study.stem}-synthetic-site.csv"), DraftSection("[[components]]")
    _refuse_to_overwrite(path)
    epicenter = np.array([inputs.earthquake.stated(key) for key in ("lon", "lat")])
    lon, lat = epicenter if fits_degrees(epicenter) else np.median(stations.lonlat, axis=0)
    draft.files[path] = f"id,lon,lat\nsynthetic site,{lon:.3f},{lat:.3f}\n"
    section.put(name="synthetic_site")
    what = f"The site in {path.name} is synthetic: nothing is known to stand there. Put your own in `file`."
    section.make_up(what, file=FileName(path))
    site = gpd.GeoDataFrame(geometry=[shapely.Point(lon, lat)], crs=WGS84)
    return [DraftedGroup(section, Features(site, ""))]


def _needs(measures: list[str], sites: list[Features], drafted: Drafted | None) -> Needs:
    column = next(iter(names.columns_for(sites[0], "vs30")), None)
    if not all(column in one.table and (column_numbers(one.table[column]) > 0).all() for one in sites):
        column = None
    if drafted:
        is_placed = drafted.topology.is_measurable and not drafted.network.links.table.geometry.isna().any()
        return Needs(measures, drafted.lonlat, is_placed, column)
    return Needs(measures, None if Frame(sites[0].table.crs).is_local else sites[0].lonlat, True, column)


def _list_columns(drafted: Drafted | None, groups: list[DraftedGroup], draft: StudyDraft) -> None:
    """So that no column that may matter is passed over without a word."""
    if drafted and drafted.model != "epanet":
        unused = _unused_columns(drafted.network.links, draft.sections)
        _ask_about_columns(drafted.section, drafted.network.links, unused, rules.QUESTIONS)
        if unused and not drafted.model:
            drafted.section.hints += wrap(f"Columns that no key names: {listing(unused, 30)}.", 104)
    for group in (group for group in groups if "file" in group.section.values):
        unused = _unused_columns(group.features, [group.section])
        _ask_about_columns(group.section, group.features, unused, rules.POINT_QUESTIONS)


def _ask_about_columns(
    section: DraftSection, features: Features, unused: list[str], questions: Mapping[str, str]
) -> None:
    for words, question in questions.items():
        for column in (one for one in names.columns_called(features, words) if one in unused):
            cells = {plain(cell) for cell in features.table[column].astype(str).dropna().unique()}
            says_no = all(as_flag(cell) is False or cell in ("", "F", "B") for cell in cells)
            if not says_no or names.is_among(column, rules.PERMISSIONS):
                section.ask(f"Column '{column}' was passed over. {question}")


def _unused_columns(features: Features, users: list[DraftSection]) -> list[str]:
    filled = (str(name) for name, cells in features.table.items() if cells.notna().any())
    return [name for name in filled if name not in _ADDED and not any(one.uses(name) for one in users)]


def _list_the_rest(layers: list[Found], draft: StudyDraft) -> None:
    """So that no layer is dropped without a word."""
    for layer in (one for one in layers if one.title not in draft.used and not one.node):
        columns = listing(name for name in layer.features.table if name != "geometry") or "none"
        if layer.role in _WHY_NOT_USED:
            why = _WHY_NOT_USED[layer.role]
        elif layer.role == "other":
            why = f"{layer.why}. Is it part of this study?"
        elif layer.why.startswith("its column '"):
            why = f"{layer.why} gives these no role. Are any of them components, `sources` or `targets`?"
        elif layer.shape == "polygons":
            why = _WHY_NOT_USED["district"]
        elif layer.shape == "rows":
            why = "a table with no positions. Do its ids match another file's? `join` can add its columns."
        else:
            silent = f"Its name and columns ({columns}) do not say."
            why = f"are these components, `sources` or `targets`? {silent}"
        draft.unused.setdefault(layer.title, why)


def _errors(path: Path) -> list[str]:
    try:
        study = load_study(path)
        return [f"{study.path}: {error}" for error in study.prepare().check().errors]
    except InputError as error:
        return [str(error)]
