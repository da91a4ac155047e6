"""Past earthquakes, and what each section has been through."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.safety import reading
from netrisk.analysis.safety.classes import LABELS, class_index, hundredths
from netrisk.analysis.safety.score import Scoring
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.cells import as_id, as_number, column_numbers, narrow, plain, spelling
from netrisk.gis.features import Features
from netrisk.gis.layers import Source
from netrisk.gis.reading import Layer
from netrisk.network.collector import collector_paused

FORMAT = 1
"""The layout of a history. A file says that it has another in a column of this name, and else has this."""
FORMAT_COLUMN = "netrisk_format"
_SERIAL_ZERO = datetime(1899, 12, 30)
_DATE = re.compile(r"(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?(?:[ t]00?:00(?::00)?)?")


def event_key(name: object) -> str:
    """One spelling for an earthquake's name, which survives being saved by a spreadsheet.

    >>> event_key("2021/2/13"), event_key(" Ｅ07"), event_key(7.0)
    ('2021-02-13', 'e07', '7')
    """
    text = "" if (known := as_id(name)) is None else " ".join(str(known).casefold().split())
    date = _DATE.fullmatch(text)
    return f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}" if date else text


def event_keys(names: Iterable[object]) -> dict[object, str]:
    """`event_key` for the names in one column, where numbers that are spelt differently stay apart.

    >>> list(event_keys(["01", "1", "02", "2021/2/13"]).values())
    ['01', '1', '2', '2021-02-13']
    """
    keys = {name: event_key(name) for name in names}
    spelt = {name: _spelt(name) for name, key in keys.items() if key.isdecimal()}
    counts = Counter(key for key, _ in {(keys[name], text) for name, text in spelt.items()})
    return keys | {name: text for name, text in spelt.items() if counts[keys[name]] > 1}


def key_among(event: object, keys: Collection[str]) -> str:
    """The key of an earthquake in a history that has these."""
    return _spelt(event) if _spelt(event) in keys else event_key(event)


def _spelt(name: object) -> str:
    return narrow(str(spelling(name)))


def may_be_same_date(key: str, other: str) -> bool:
    """Whether a spreadsheet could have made the key ``other`` of the date ``key``.

    >>> [may_be_same_date("2021-02-13", other) for other in ("13/02/2021", "2/13/21", "44240", "14/02/2021")]
    [True, True, True, False]
    """
    if not _DATE.fullmatch(key):
        return False
    days = [_SERIAL_ZERO + timedelta(int(other))] if re.fullmatch("[0-9]{5}", other) else []
    for order, year in product(("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d"), ("%Y", "%y")):
        with suppress(ValueError):
            days.append(datetime.strptime(re.sub(r"[-/., ]+", " ", other), f"{order} {year}"))
    return key in (day.date().isoformat() for day in days)


@dataclass(frozen=True)
class History:
    """A row for each structure and earthquake."""

    rows: Features
    event: Array
    km: Floats
    intensity: Floats
    damaged: Flags

    @classmethod
    @collector_paused()
    def read(cls, source: Source, encoding: str | None = None) -> "History":
        """Columns are found by name, and others are ignored. Bad rows are listed, and never skipped."""
        loaded, unread = reading.load_rows(Layer(source, encoding=encoding))
        rows = loaded.features
        if marked := rows.find([FORMAT_COLUMN]):
            cure = f"This netrisk reads histories of format {FORMAT}. Upgrade it."
            rows.refuse(column_numbers(rows.table[marked]) > FORMAT, rows.table[marked], cure)
        return on_usable_rows(rows, cls._of, None, unread)

    @classmethod
    def _of(cls, rows: Features) -> "History":
        names = reading.column(rows, "event")
        code, distinct = pd.factorize(names.astype(object).fillna(""))
        event = np.array(list(event_keys(distinct).values()), object)[code]
        rows.refuse(event == "", names, "Name the earthquake in every row.")
        km, intensity = reading.kilometres(rows), reading.intensities(rows).value
        return cls(rows, event, km, intensity, reading.damage_flags(rows))

    def __len__(self) -> int:
        return len(self.km)

    @property
    def earthquakes(self) -> int:
        """How many there are."""
        return len(set(self.event))

    def without(self, event: str) -> "History":
        """The other earthquakes."""
        known = set(self.event)
        key = key_among(event, known)
        keep = ~np.isin(self.event, [key, *(each for each in known if may_be_same_date(key, each))])
        if keep.all():  # A spreadsheet may have saved a name such as 2021.10 without its last zero.
            keep = ~np.isin(self.event, [each for each in known if as_number(each) == as_number(event)])
        rows = self.rows.take(keep)
        return History(rows, self.event[keep], self.km[keep], self.intensity[keep], self.damaged[keep])

    def alike(self, km: Floats, intensity: Floats) -> str | None:
        """The name of an earthquake with the same shaking, if that is too varied to be a coincidence."""
        if len(np.unique(intensity)) <= 2:
            return None
        wanted = _in_order(km, intensity)
        for rows in pd.Series(self.event).groupby(self.event).indices.values():
            if len(rows) == len(km) and (_in_order(self.km[rows], self.intensity[rows]) == wanted).all():
                return plain(reading.column(self.rows, "event").iloc[rows[0]])
        return None

    def warn_of_repeats(self) -> None:
        """A block that was pasted twice would raise the scores."""
        table = pd.DataFrame(self.rows.table.drop(columns="geometry"))
        # Lists have no hash.
        as_text = {name: str for name, kind in table.dtypes.items() if kind.kind == "O"}
        if (repeated := table.astype(as_text).duplicated().to_numpy()).any():
            notes.warn(
                f"{self.rows.label(repeated)}: each repeats an earlier row, and is counted as one more "
                "structure. Delete it if it is a copy, or tell the structures apart in a column 'id'."
            )

    def warn_if_elsewhere(self, km: Floats, scoring: Scoring) -> None:
        """Warn if the history covers none of these sections, as with a mistaken unit or origin."""
        if not len(self):
            notes.warn(f"{self.rows.source}: has no past earthquakes, so every score is that of the prior.")
        elif not np.isin(scoring.section_of(self.km), scoring.section_of(km)).any():
            notes.warn(
                f"{self.rows.source}: covers km {self.km.min():g} to {self.km.max():g}, and none of the "
                f"sections that are scored (km {km.min():g} to {km.max():g}). Check its kilometres."
            )

    def experience(self, km: Floats, intensity: Floats, scoring: Scoring) -> dict[str, Array]:
        """For each point, the counts of its section and class, and the strongest shaking in its section."""
        sections, at = np.unique(scoring.section_of(km), return_inverse=True)
        past = scoring.section_of(self.km)
        near = np.isin(past, sections)
        section, damaged = np.searchsorted(sections, past[near]), self.damaged[near]
        event = pd.factorize(self.event[near])[0]
        # A row of `counts` is one earthquake in one section; then come the class, and intact or damaged.
        visits, visit = np.unique(event * len(sections) + section, return_inverse=True)
        counts = np.zeros((len(visits), len(LABELS), 2), np.int64)
        np.add.at(counts, (visit, class_index(self.intensity[near]), damaged.astype(int)), 1)
        intact, harmed = counts[..., 0], counts[..., 1]
        weaker = harmed.cumsum(axis=1) - harmed
        if scoring.pool:
            intact, harmed = intact[:, ::-1].cumsum(axis=1)[:, ::-1], harmed + weaker
        quakes = intact + harmed > 0
        if scoring.count == "earthquakes":
            intact, harmed = np.minimum(intact, harmed == 0), np.minimum(harmed, 1)

        def total(each: Array) -> Ints:
            sums = np.zeros((len(sections), len(LABELS)), np.int64)
            np.add.at(sums, visits % len(sections), each)
            return np.asarray(sums[at, class_index(intensity)])

        strongest = np.full(len(sections), np.nan)
        np.fmax.at(strongest, section, self.intensity[near])
        columns = {"n_intact": intact, "n_damaged": harmed, "n_quakes": quakes, "n_weaker": weaker}
        return {name: total(each) for name, each in columns.items()} | {"strongest": strongest[at]}


def _in_order(km: Floats, intensity: Floats) -> Floats:
    pairs = np.array([km.round(3), hundredths(intensity)])
    return np.asarray(pairs[:, np.lexsort(pairs)])
