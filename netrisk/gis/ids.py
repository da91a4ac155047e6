"""Matching ids between columns and files, without ever making one id out of two."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Flags
from netrisk.errors import InputError, listing
from netrisk.gis.cells import Id, as_id, column_ids, id_value, narrow, spelling


class AmbiguousIdError(InputError):
    """A name is spelt like none of the ids, and could mean several."""


def exact_id(name: Any) -> Hashable:
    """`spelling`, but a graph's tuple stays as it is."""
    return name if isinstance(name, tuple) else spelling(name)


class IdIndex:
    """The rows of some ids. An exact spelling matches first, and another only if it can mean just one id.

    >>> index = IdIndex(["007", "1.1", "1.10", "007"])
    >>> index.find(7), index.find("1.10"), index.find("8")
    ([0, 3], [2], [])
    """

    def __init__(self, ids: Iterable[Hashable]) -> None:
        self.rows: dict[Hashable, list[int]] = {}
        """The rows of each id, by its exact spelling."""
        for row, name in enumerate(ids):
            if (exact := exact_id(name)) is not None:
                self.rows.setdefault(exact, []).append(row)

    @cached_property
    def _by_value(self) -> dict[Hashable, list[Hashable]]:
        found: dict[Hashable, list[Hashable]] = defaultdict(list)
        for name in self.rows:
            if not isinstance(name, tuple):
                found[id_value(name)].append(name)
        return dict(found)

    def candidates(self, name: Hashable, by_value: bool = False) -> list[Hashable]:
        """The ids that an exact spelling may mean. Only ``by_value`` is 1.10 like 1.1, or 1e3 like 1000."""
        if name in self.rows:
            return [name]
        if name is None or isinstance(name, tuple):
            return []
        alike = self._by_value.get(id_value(name), [])
        return (
            [other for other in alike if narrow(str(other)) == narrow(str(name))]
            or [other for other in alike if as_id(other) == as_id(name)]
            or alike * by_value
        )

    def find(self, name: object) -> list[int]:
        """The rows with this id: none if it is unknown. Raises `AmbiguousIdError`."""
        if not isinstance(name, Hashable):
            return []
        found = self.candidates(exact_id(name), isinstance(name, float))
        if len(found) > 1:
            raise AmbiguousIdError(
                f"The id {name} could be any of {listing(found)}. Spell it as one of them."
            )
        return self.rows[found[0]] if found else []

    def find_all(self, names: Iterable[Any], place: str) -> list[list[int]]:
        """`find` for the cells of one column, which is at ``place``. An ambiguous cell has no rows.

        Where the column spells an id exactly, its other spellings are taken to be other ids.
        """
        spelt = [exact_id(name) if isinstance(name, Hashable) else None for name in names]
        found = {name: self.candidates(name, True) for name in dict.fromkeys(spelt)}
        meant = {name: ids[0] for name, ids in found.items() if len(ids) == 1}
        loose = defaultdict(list)
        for name, known in list(meant.items()):
            if name == known or narrow(str(name)) == narrow(str(known)):
                continue
            if known in found:
                del meant[name]
            else:
                loose[known].append(name)
        if doubtful := [
            f"{' and '.join(map(str, others))} for {known}"
            for known, others in loose.items()
            if len(others) > 1 or as_id(others[0]) != as_id(known)
        ]:
            notes.warn(f"{place}: these spellings were taken to mean the same id: {listing(doubtful)}.")
        return [self.rows[meant[name]] if name in meant else [] for name in spelt]

    def ambiguous(self, names: Iterable[Any]) -> Flags:
        """Which of the names could mean several ids."""
        counts = (len(self.candidates(exact_id(n), True)) if isinstance(n, Hashable) else 0 for n in names)
        return np.fromiter(counts, int) > 1

    def hint(self, names: Iterable[Any]) -> str:
        """For names that were not found, a sentence about ids that are spelt nearly so, if there are any."""
        near = (self.candidates(exact_id(name), True) for name in names if isinstance(name, Hashable))
        ids = dict.fromkeys(name for found in near for name in found)
        return f" Ids that are spelt differently are kept apart: write {listing(ids)} exactly so." * bool(ids)


def shared_ids(columns: Sequence[pd.Series]) -> list[list[Id | None]]:
    """The ids of columns that name the same things, as ``from_node`` and ``to_node`` do.

    Spellings are kept apart as in one column, unless each column keeps to a style of its own, as a column
    of padded text beside one of numbers does.

    >>> shared_ids([pd.Series(["01", "02"]), pd.Series([2, 3])])
    [['01', 2], [2, 3]]
    >>> shared_ids([pd.Series(["1", "2"]), pd.Series(["2", "01"])])
    [[1, 2], [2, '01']]
    """
    if all(column.dtype.kind in "iu" for column in columns):
        return [column_ids(column) for column in columns]
    ids = [[spelling(cell) for cell in column.tolist()] for column in columns]
    distinct = [dict.fromkeys(name for name in column if name is not None) for column in ids]
    every = list({name: None for column in distinct for name in column})
    names = dict[Id | None, Id | None](zip(every, column_ids(pd.Series(every, dtype=object)), strict=True))
    alike = defaultdict(list)
    for name in every:
        alike[id_value(name)].append(name)
    rivals = [spelt for spelt in alike.values() if len(spelt) > 1]
    in_one = any(sum(name in ids for name in spelt) > 1 for spelt in rivals for ids in distinct)
    if in_one:  # There 1.1 beside 1.10 is surely meant, but 1 beside 1.0, or A1 beside Ａ１, may be a slip.
        rivals = [spelt for spelt in rivals if len(set(map(as_id, spelt))) < len(spelt)]
    pairs = listing((" and ".join(map(str, spelt)) for spelt in rivals), 3)
    both = " and ".join(f"'{column.name}'" for column in columns)
    if rivals and not in_one and _differ_in_style(distinct, rivals):
        names |= {name: as_id(name) for spelt in rivals for name in spelt}
        notes.warn(f"The columns {both} spell ids differently. Each of these was taken for one id: {pairs}.")
    elif rivals:
        notes.warn(
            f"In the columns {both}, these were taken for different ids: {pairs}. Check that they are."
        )
    return [[names.get(name) for name in column] for column in ids]


def _differ_in_style(columns: Sequence[Collection[Id]], rivals: list[list[Id]]) -> bool:
    """Whether only padding or width parts the rivals, and no number shows that the columns pad alike."""
    if any(len(set(map(as_id, spelt))) > 1 for spelt in rivals):
        return False
    width = max(len(str(name)) for spelt in rivals for name in spelt)
    common = (name for name in columns[0] if all(name in column for column in columns))
    return not any(
        len(str(name)) < width if isinstance(name, int) else isinstance(as_id(name), int) for name in common
    )


def graph_keys(ids: Sequence[Id]) -> list[Id]:
    """Distinct ids as the nodes of a graph: 7 for "007", unless that would make one node out of two.

    >>> graph_keys(["007", "A"]), graph_keys(["007", "01", 1])
    ([7, 'A'], ['007', '01', 1])
    """
    keys = [name if (key := as_id(name)) is None else key for name in ids]
    return keys if len(set(keys)) == len(ids) else list(ids)
