"""Adding an earthquake to a history: the shaking at each structure, and which were damaged."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.safety import reading
from netrisk.analysis.safety.history import event_key
from netrisk.analysis.safety.ledger import Entry, HistoryUpdate, record
from netrisk.analysis.safety.profile import Profile
from netrisk.analysis.safety.railway import Railway, line_of, profile_of, structures_of
from netrisk.analysis.safety.settings import Safety
from netrisk.arrays import Flags, Floats
from netrisk.errors import InputError, listing
from netrisk.gis.cells import plain
from netrisk.gis.features import Features
from netrisk.gis.files import local_path
from netrisk.gis.ids import IdIndex
from netrisk.gis.layers import Source
from netrisk.hazard.shaking import GroundMotion, Hazard
from netrisk.network.chainage import Chainage

_NOT_TEXT = re.compile(r"^[=+\-@#]|[\x00-\x1f]")
"""A spreadsheet would take such a name for a formula."""
_SAME_KM = 0.0015


@notes.collecting()  # Its files share the origin of a local grid.
def add_earthquake(
    history: Path | str | Safety,
    event: str,
    shaking: Source | Hazard | GroundMotion | None = None,
    *,
    damage: Source | list[float] | None = None,
) -> HistoryUpdate:
    """Add an earthquake to a `Safety` history's CSV file, or replace the rows that have its name.

    Args:
        history: The file, which is created if missing, or a `Safety`, whose line and structures are used.
        event: The earthquake's name.
        shaking: A table of km and JMA intensity, or a hazard. By default, the `Safety`'s table.
        damage: A table or a list of the kilometres that were damaged, and ``[]`` if none was. It is required,
            unless the ``shaking`` table has a column ``damaged``.

    >>> import netrisk as nr, pandas as pd, tempfile
    >>> shaking = pd.DataFrame({"km": [1, 2, 3], "intensity": 5.2})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nr.add_earthquake(f"{folder}/history.csv", "E1", shaking, damage=[2])
    HistoryUpdate(outcome='added', structures=3, damaged=1, earthquakes=1)

    Source: docs/safety.md, "The history".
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
    """Each structure takes the shaking of the table's nearest row. With none listed, each row is one."""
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
            "The damage is not stated, and structures are never assumed to be intact. Give "
            "the list (--damage FILE), or state that there was none (--no-damage; in Python, damage=[])."
        )
    if isinstance(damage, list | tuple | np.ndarray):
        if not len(damage) and table is not None and reading.damage_flags(table).any():
            raise InputError(f"{table.source}: lists damage, but no damage was declared. Correct one.")
        return pd.DataFrame({"km": damage})
    return damage


def _ids(points: Features) -> list[str] | None:
    if reading.find(points, "id") is None:
        return None
    cells, ids = reading.column(points, "id"), reading.labels(points, "id")
    cure = "A spreadsheet would take that for a formula. Start ids with a letter or a digit."
    points.refuse(np.array([bool(re.match(r"[=+\-@](?!\d+$)", plain(text))) for text in ids]), cells, cure)
    return ids


def damaged_structures(
    damage: Features, structures: Features, km: Floats, line: Chainage | None, railway: Railway
) -> Flags:
    """A row names a structure by its id, or else by its place, or all those from ``km`` to ``to_km``."""
    if reading.find(damage, "damaged"):
        damage = damage.take(reading.damage_flags(damage))
    if not len(damage):
        return np.zeros(len(km), bool)
    if reading.find(damage, "id") and reading.find(structures, "id"):
        return _by_id(damage, structures)
    marked, moved = np.zeros(len(km), bool), []
    spans = np.sort(_spans(damage, line))
    sections = railway.section_of(km)
    reach = _reach_km(km, railway)
    lost = np.zeros(len(damage), bool)
    for row, (low, high) in enumerate(spans):
        away = np.maximum(np.maximum(low - km, km - high), 0)
        if high > low and (inside := away < _SAME_KM).any():
            marked |= inside
        elif (near := np.flatnonzero(away <= reach)).size:
            # The damage must count against its own section. Of two structures at one place, take each once.
            elsewhere = sections[near] != railway.section_of(np.array([low]))
            best = near[np.lexsort((marked[near], away[near].round(6), elsewhere))[0]]
            marked[best] = True
            moved += [f"km {low:g} to {km[best]:g}"] if away[best] > _SAME_KM else []
        else:
            lost[row] = True
    if lost.any():
        raise damage.error(
            lost,
            f"no structure is within {reach:g} km (km {listing(spans[lost, 0])}). "
            "Correct the place, or add the structure.",
        )
    if moved:
        notes.warn(f"{damage.source}: damage was moved to the nearest structure: {listing(moved)}.")
    return marked


def _reach_km(km: Floats, railway: Railway) -> float:
    """Points that only stand in for structures also stand for the line between them."""
    steps = np.diff(np.unique(km))
    if railway.structures is not None or not len(steps):
        return reading.BESIDE_KM
    return max(reading.BESIDE_KM, min(round(float(np.median(steps)), 6), railway.section_km))


def _spans(damage: Features, line: Chainage | None) -> Floats:
    start = reading.positions(damage, line)
    stop = start.copy()
    if name := reading.find(damage, "to_km"):
        given = np.array([bool(plain(cell)) for cell in damage.table[name]])
        stop[given] = reading.kilometres(damage.take(given), "to_km")
    return np.column_stack([start, stop])


def _by_id(damage: Features, structures: Features) -> Flags:
    cells = reading.column(damage, "id")
    index = IdIndex(reading.column(structures, "id").tolist())
    found = index.find_all(cells.tolist(), f"{damage.source}, column '{cells.name}'")
    unknown = np.array([not rows for rows in found])
    cure = f"Use the ids of {structures.source}, or remove the column to match by place."
    damage.refuse(unknown, cells, cure + index.hint(cells[unknown].tolist()))
    return np.isin(np.arange(len(structures)), np.concatenate(found))
