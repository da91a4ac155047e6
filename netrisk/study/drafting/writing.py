"""From files to a study file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from netrisk.errors import InputError
from netrisk.gis.geodesy import parse_crs
from netrisk.gis.layers import each_file_once
from netrisk.notes import unheard
from netrisk.study.checking import rehearse_study
from netrisk.study.drafting.components import draft_components
from netrisk.study.drafting.hazard import draft_hazard
from netrisk.study.drafting.network import Drafted, draft_network
from netrisk.study.drafting.places import draft_districts, draft_places
from netrisk.study.drafting.sheet import Sheet
from netrisk.study.drafting.survey import Survey
from netrisk.study.loading import load_study


@each_file_once()
def write_draft(
    layers: Sequence[str | Path], study: str | Path, *, crs: str | None = None, encoding: str | None = None
) -> Sheet:
    """Write a new, commented study for these files, zips and folders, and try whether it would run.

    ``crs`` is for the layers that state none. An existing file is never replaced.
    """
    study = Path(study)
    if study.is_dir():
        raise InputError(f"{study} is a folder. Name the file, as in -o {study / 'study.toml'}.")
    if study.exists() or study.is_symlink():
        raise InputError(f"{study} exists, and is never overwritten. Name another file with -o.")
    if crs is not None:
        parse_crs(crs)
    sheet = unheard(_drafted, layers, Survey(crs, encoding))
    text = sheet.text(study.parent)
    study.parent.mkdir(parents=True, exist_ok=True)
    file = study.open("x", encoding="utf-8")
    try:
        with file:
            file.write(text)
    except OSError as error:
        study.unlink()
        raise InputError(
            f"{study}: could not be written ({error.strerror}). Check that the disk has room."
        ) from None
    sheet.errors = unheard(_errors, study)
    return sheet


def _drafted(sources: Sequence[str | Path], survey: Survey) -> Sheet:
    survey.look_at(sources)
    sheet = Sheet(unused=dict(survey.unread))
    drafted = draft_network(survey, sheet)
    im = draft_components(drafted, sheet)
    draft_places(drafted, sheet)
    measures = [im, "pga" if draft_districts(drafted, sheet) else None]
    draft_hazard(survey.earthquake, drafted, [one for one in dict.fromkeys(measures) if one], sheet)
    _list_the_rest(drafted, sheet)
    if survey.crs and not any(layer.crs for layer in survey.layers) and not drafted.is_epanet:
        sheet.unused["--crs"] = "every layer states its own. To overrule one, set `crs` in the study."
    return sheet


def _list_the_rest(drafted: Drafted, sheet: Sheet) -> None:
    """So that no layer is dropped without a word."""
    used = list(_within([section.values for section in sheet.sections]))
    for layer in drafted.others:
        if layer.role == "source" or (layer.file in used and (layer.role or not layer.where)):
            continue
        if layer.role == "node":
            why = "nodes that the links do not name. `nodes` in [network] would add their columns."
        elif layer.role == "ground":
            why = "may describe the ground. `vs30`, or a pipe's `ground` or `liquefaction`, can name it."
        elif layer.shape == "polygons":
            why = "areas. Those that a water network serves can be the `districts` of [outage]."
        elif layer.role == "station":
            why = "records of shaking at stations."
        else:
            why = "no name or column says what these are. They could be components, `sources` or `targets`."
        sheet.unused.setdefault(layer.title, why)


def _within(value: Any) -> Iterator[Any]:
    if isinstance(value, list | dict):
        for one in value.values() if isinstance(value, dict) else value:
            yield from _within(one)
    else:
        yield value


def _errors(path: Path) -> list[str]:
    try:
        study = load_study(path)
        return rehearse_study(study, study.graph()).errors
    except InputError as error:
        return [str(error)]
