"""Adding an earthquake to a history."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.safety import reading
from netrisk.analysis.safety.damage import damaged_structures
from netrisk.analysis.safety.history import event_key
from netrisk.analysis.safety.ledger import Entry, HistoryUpdate, record
from netrisk.analysis.safety.profile import Profile
from netrisk.analysis.safety.railway import Railway, line_of, profile_of, structures_of
from netrisk.analysis.safety.settings import Safety
from netrisk.arrays import Flags
from netrisk.errors import InputError
from netrisk.gis.cells import plain
from netrisk.gis.features import Features
from netrisk.gis.files import local_path
from netrisk.gis.layers import Source
from netrisk.hazard.shaking import GroundMotion, Hazard
from netrisk.network.chainage import Chainage

_NOT_TEXT = re.compile(r"^[=+\-@#]|[\x00-\x1f]")
"""A spreadsheet would take such a name for a formula."""


@notes.collecting()  # Its files share the origin of a local grid.
def add_earthquake(
    history: Path | str | Safety,
    event: str,
    shaking: Source | Hazard | GroundMotion | None = None,
    *,
    damage: Source | list[float] | None = None,
) -> HistoryUpdate:
    """Add an earthquake to a history's CSV file, or replace the rows that have its name.

    ``history`` is the file, or a `Safety`, whose line and structures are then used. ``shaking`` is a table
    of km and intensity, or a hazard; by default it is the `Safety`'s table. ``damage`` is a table or a list
    of the kilometres that were damaged, and ``[]`` if none was. Only a ``shaking`` table with a column
    ``damaged`` can do without it.
    """
    safety = history if isinstance(history, Safety) else Safety(history=history)
    if isinstance(safety.history, pd.DataFrame):
        raise InputError("An earthquake is added to a file. Give the history as the path of a CSV file.")
    if not event_key(event) or _NOT_TEXT.search(plain(event)):
        raise InputError(f"event = {event!r} cannot name an earthquake. Start with a letter or a digit.")
    hazard = None
    if isinstance(shaking, Hazard | GroundMotion) and not isinstance(shaking, pd.DataFrame):
        hazard = shaking if isinstance(shaking, Hazard) else Hazard(shaking)
        safety = replace(safety, shaking=None)
    elif shaking is not None:
        safety = replace(safety, shaking=shaking)
    line = line_of(safety)
    given = profile_of(safety, line, hazard)
    profile = given if hazard else _at_structures(given, line, safety)
    table = None if hazard or not reading.find(given.points, "damaged") else given.points
    listed = _damage_list(damage, table)

    def marked(rows: Features) -> Flags:
        return damaged_structures(rows, profile.points, profile.km, line, safety)

    damaged = np.zeros(len(profile.km), bool)
    if table is not None:
        damaged |= reading.damage_flags(table) if table is profile.points else marked(table)
    if listed is not None:
        damaged |= reading.read_rows(listed, marked, safety.crs, safety.encoding)
    entry = Entry(str(event).strip(), profile.km, profile.intensity, damaged, _ids(profile.points))
    return record(local_path(safety.history), entry, safety.encoding)


def _at_structures(table: Profile, line: Chainage | None, railway: Railway) -> Profile:
    """Each structure takes the shaking of the table's nearest row. With none listed, the rows are they."""
    if reading.find(table.points, "event") and len(set(reading.labels(table.points, "event")) - {""}) > 1:
        raise InputError(f"{table.points.source}: holds several earthquakes. Give one at a time.")
    if railway.structures is None and railway.spacing_km is None:
        notes.assume(f"{table.points.source}: each row counts as one structure.")
        return table
    points, km = structures_of(railway, line, table.km)
    # Of rows at one kilometre the weakest comes first: a history must not overstate what was survived.
    order = np.lexsort((table.intensity.value, table.km))
    known, first = np.unique(table.km[order], return_index=True)
    nearest = np.rint(np.interp(km, known, np.arange(len(known)))).astype(int)
    if (far := np.abs(known[nearest] - km) > railway.section_km / 2).any():
        raise InputError(
            f"{points.label(far)}: {table.points.source} has no shaking within half a section. Extend it."
        )
    notes.assume(f"Each structure takes the intensity of the nearest row of {table.points.source}.")
    return Profile(points, km, table.intensity[order[first][nearest]])


def _damage_list(damage: Source | list[float] | None, table: Features | None) -> Source | None:
    """The list of damage as a table. ``table`` is the shaking, if that has a column of damage."""
    if damage is None and table is None:
        raise InputError(
            "Nothing says what was damaged, and no structure is taken to be intact unless you say so. Give "
            "the list (--damage FILE), or state that there was none (--no-damage; in Python, damage=[])."
        )
    if isinstance(damage, list | tuple | np.ndarray):
        if not len(damage) and table is not None and reading.damage_flags(table).any():
            raise InputError(f"{table.source}: lists damage, but none was stated. Settle which is right.")
        return pd.DataFrame({"km": damage})
    return damage


def _ids(points: Features) -> list[str] | None:
    if reading.find(points, "id") is None:
        return None
    cells, ids = reading.column(points, "id"), reading.labels(points, "id")
    cure = "A spreadsheet would take that for a formula. Start ids with a letter or a digit."
    points.refuse(np.array([bool(re.match(r"[=+\-@](?!\d+$)", plain(text))) for text in ids]), cells, cure)
    return ids
