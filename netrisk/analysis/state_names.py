"""Which component, link or node each column of a table of states stands for."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from netrisk import notes
from netrisk.analysis.components import Components
from netrisk.analysis.inventory import Closures, Group, Inventory
from netrisk.arrays import Ints
from netrisk.errors import InputError, listing
from netrisk.fragility.basic import Fixed
from netrisk.gis.cells import as_id
from netrisk.network.flat import Network

_Found: TypeAlias = tuple[int, list[int]]
"""A holder's number, and rows in it."""


@dataclass(frozen=True)
class _Holder:
    """A group of the study's components, or else the network's links or nodes."""

    name: str
    ids: Sequence[Hashable]
    group: Group | None = None


def _spelling(name: Hashable) -> Hashable:
    """`as_id`, which takes longer than the trials of a short table, is skipped where it changes nothing."""
    return name if isinstance(name, str) and name.isascii() and name.isidentifier() else as_id(name)


class Names:
    """A column is named ``id`` or ``holder:id``, with ``#2`` after it for the second row that has that id."""

    def __init__(self, inventory: Inventory, network: Network | None) -> None:
        self._inventory, self._network = inventory, network
        self._holders = [_Holder(group.name, group.ids, group) for group in inventory.groups]
        if network:
            self._holders += [_Holder("links", network.link_ids), _Holder("nodes", network.node_ids)]
        self._rows: list[dict[Hashable, list[int]]] = [defaultdict(list) for _ in self._holders]
        for holder, rows in zip(self._holders, self._rows, strict=True):
            for row, name in enumerate(holder.ids):
                rows[_spelling(name)].append(row)

    def of_components(self) -> list[str]:
        """A name for each component of the inventory, which `match` reads back as that one alone."""
        names = []
        for group, by_id in zip(self._inventory.groups, self._rows, strict=False):
            others = [
                rows
                for holder, rows in zip(self._holders, self._rows, strict=True)
                if rows is not by_id and (holder.group or holder.name != group.spec.on)
            ]
            own = [""] * len(group)
            for name, rows in by_id.items():
                unclear = name in ("trial", None) or any(name in other for other in others)
                label = f"{group.name}:" * unclear + ("" if name is None else str(name))
                for place, row in enumerate(rows, 1):
                    own[row] = f"{label}#{place}" if len(rows) > 1 else label
            names += own
        return names

    def find(self, column: Hashable) -> list[_Found]:
        """Everything that the name could mean."""
        name = _spelling(column)
        if (found := self._exactly(name)) or not isinstance(name, str):
            return found
        stem, _, place = name.rpartition("#")
        if stem and place.isdecimal():
            found = [
                (n, rows[int(place) - 1 :][:1]) for n, rows in self.find(stem) if 0 < int(place) <= len(rows)
            ]
        # A name that a spreadsheet would take for a formula is written with an apostrophe before it.
        return found or (self.find(name[1:]) if name.startswith("'") else [])

    def _exactly(self, name: Hashable) -> list[_Found]:
        found = [(number, rows[name]) for number, rows in enumerate(self._rows) if name in rows]
        if found or not isinstance(name, str):
            return found
        for number, holder in enumerate(self._holders):
            own = as_id(name.removeprefix(f"{holder.name}:"))
            if own in self._rows[number]:
                found.append((number, self._rows[number][own]))
        return found

    def match(self, columns: Sequence[Hashable], source: str) -> tuple[Inventory, Ints]:
        """The inventory with the links and nodes that are named added to it, and each component's column."""
        meanings = self._settled([self.find(column) for column in columns], source)
        self._require_one_each(columns, meanings, source)
        column_of = [np.full(len(holder.ids), -1) for holder in self._holders]
        for column, ((number, rows),) in enumerate(meanings):
            for row in rows:
                if (other := column_of[number][row]) >= 0:
                    raise InputError(
                        f"{source}: the columns '{columns[other]}' and '{columns[column]}' name the same "
                        "thing. Keep one of them."
                    )
                column_of[number][row] = column
        groups = list(self._inventory.groups)
        for holder, own in zip(self._holders, column_of, strict=True):
            self._report_missing(holder, own, source)
            if holder.group is None and (own >= 0).any():
                groups.append(self._own_group(holder, np.flatnonzero(own >= 0), groups))
        every = np.concatenate(column_of)
        return Inventory(groups), every[every >= 0]

    def _settled(self, meanings: list[list[_Found]], source: str) -> list[list[_Found]]:
        """Where ids are shared, the table as a whole may show which are meant."""
        count = len(self._inventory.groups)
        ons = [holder.group.spec.on if holder.group else None for holder in self._holders]
        meanings = [
            [
                one
                for one in found
                if one[0] < count or all(ons[n] != self._holders[one[0]].name for n, _ in found)
            ]
            for found in meanings
        ]
        components = [[one for one in found if one[0] < count] for found in meanings]
        if all(components):
            if components != meanings:
                notes.assume(
                    f"{source}: every column is a component's id, so none is read as a link or node."
                )
            return components
        hits = Counter(number for found in meanings for number, _ in found)
        filled = [n for n, rows in enumerate(self._rows) if hits[n] == len(meanings) == len(rows)]
        if len(filled) != 1 or all(len(found) == 1 for found in meanings):
            return meanings
        notes.assume(
            f"{source}: has just the ids of the {self._holders[filled[0]].name}, so it is read as theirs."
        )
        return [[one for one in found if one[0] == filled[0]] for found in meanings]

    def _require_one_each(
        self, columns: Sequence[Hashable], meanings: list[list[_Found]], source: str
    ) -> None:
        if unknown := [column for column, found in zip(columns, meanings, strict=True) if not found]:
            like = "; ".join(f"of the {one.name} like {listing(one.ids[:3])}" for one in self._holders)
            raise InputError(
                f"{source}: the columns {listing(map(repr, unknown))} name no link, node or component. The "
                f"ids are: {like}. Correct the header or the network's `id`. A column that only labels the "
                "rows must be called event_id or trial."
            )
        if unclear := [number for number, found in enumerate(meanings) if len(found) > 1]:
            first, holders = columns[unclear[0]], [self._holders[n].name for n, _ in meanings[unclear[0]]]
            raise InputError(
                f"{source}: the columns {listing(repr(columns[n]) for n in unclear)} are ambiguous: {first} "
                f"is an id among the {' and the '.join(holders)}. Say which, as in '{holders[0]}:{first}'."
            )

    def _report_missing(self, holder: _Holder, column: Ints, source: str) -> None:
        absent = dict.fromkeys(holder.ids[row] for row in np.flatnonzero(column < 0).tolist())
        if absent and holder.group:
            raise InputError(
                f"{source}: has no column for the components {listing(absent)} of '{holder.name}'. Add "
                "them, with 1 for working, or leave them out of [[components]]."
            )
        if absent and (column >= 0).any():
            notes.warn(
                f"{source}: has no column for the {holder.name} {listing(absent)}, so they work in every "
                "trial, unless a component on them fails."
            )
        elif absent and not self._inventory.groups:
            notes.assume(f"{source}: names none of the {holder.name}, so they work in every trial.")

    def _own_group(self, holder: _Holder, rows: Ints, earlier: list[Group]) -> Group:
        assert self._network
        links = self._network.links
        if holder.name == "links" and not self._network.id_column and links.find(["src_fid"]):
            notes.warn(
                f"{links.source}: the network has no `id`, so the states were matched to its links by their "
                "numbers in the file (src_fid). Set `id` if they are named by a column."
            )
        spec = Components(on=holder.name, fragility=Fixed(0))
        features = (links if holder.name == "links" else self._network.nodes).take(rows)
        name = f"other {holder.name}" if any(one.name == holder.name for one in earlier) else holder.name
        ids, first = [holder.ids[row] for row in rows], sum(map(len, earlier))
        group = Group(spec, name, features, ids, spec.fragility.curves(features), first)
        closures = Closures.whole(rows)
        return (
            replace(group, on_links=closures) if holder.name == "links" else replace(group, on_nodes=closures)
        )
