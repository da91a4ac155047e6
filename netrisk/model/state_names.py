"""Which component, link or node each column of a table of states stands for."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from netrisk import notes
from netrisk.arrays import Ints
from netrisk.errors import InputError, listing, located
from netrisk.fragility.basic import Fixed
from netrisk.gis.cells import id_value, spelling
from netrisk.gis.ids import IdIndex
from netrisk.model.assets.components import Components
from netrisk.model.assets.group import Closures, Group, failure_mode
from netrisk.model.assets.inventory import Inventory
from netrisk.network.flat import Network

_Found: TypeAlias = tuple[int, list[int]]
"""A holder's number, and rows in it."""
_NO_ID = ()


@dataclass(frozen=True)
class _Holder:
    """A group of the study's components, or else the network's links or nodes."""

    name: str
    ids: Sequence[Hashable]
    group: Group | None = None

    @cached_property
    def _names(self) -> list[tuple[Hashable, int]]:
        return self.group.names if self.group else [(name, row) for row, name in enumerate(self.ids)]

    @cached_property
    def index(self) -> IdIndex:
        """Its ids and then its aliases. A graph's tuples are matched as text."""
        return IdIndex(_key(name) for name, _ in self._names)

    @cached_property
    def aliased(self) -> set[int]:
        """The rows that have more than one id."""
        return {row for _, row in self.group.aliases} if self.group else set()

    def rows(self, name: Hashable) -> list[int]:
        """The rows with this id, or that have it as the id of their opposed copy."""
        return list(dict.fromkeys(self._names[at][1] for at in self.index.find(name)))


def _key(name: Hashable) -> Hashable:
    return _NO_ID if (spelt := spelling(name)) is None else spelt


class Names:
    """A column is named ``id`` or ``holder:id``, with ``#2`` after it for the second row that has that id."""

    def __init__(self, inventory: Inventory, network: Network | None) -> None:
        self._inventory, self._network = inventory, network
        self._holders = [_Holder(group.name, group.ids, group) for group in inventory.groups]
        if network:
            nodes = [network.spellings.get(node, node) for node in network.node_ids]
            self._holders += [_Holder("links", network.link_ids), _Holder("nodes", nodes)]

    def of_components(self) -> dict[str, int]:
        """Columns' names and their components, in order. `match` reads each name back as that one alone.

        Both directions of a road get a column, so that the table also serves a study with no components.
        """
        names: dict[str, int] = {}
        for group, holder in zip(self._inventory.groups, self._holders, strict=False):
            others = [
                other.index
                for other in self._holders
                if other is not holder and (other.group or other.name != group.spec.on)
            ]
            own = []
            for name, every in holder.index.rows.items():
                unclear = name in ("trial", _NO_ID) or any(other.candidates(name) for other in others)
                label = f"{group.name}:" * unclear + ("" if name == _NO_ID else str(name))
                rows = holder.rows(name)
                for place, row in enumerate(rows, 1):
                    is_alias = place > len(every) or every[place - 1] != row
                    if not is_alias or group.spec.on == "links":
                        own.append((row, is_alias, f"{label}#{place}" if len(rows) > 1 else label))
            names |= {name: group.first + row for row, _, name in sorted(own)}
        return names

    def find(self, column: Hashable) -> list[_Found]:
        """Everything that the name could mean."""
        name = _key(column)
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
        exact = [holder for holder in self._holders if name in holder.index.rows]
        # An exact spelling rules out the looser ones, but that of a link or node not those of a component.
        found = [
            (number, rows)
            for number, holder in enumerate(self._holders)
            if (name in holder.index.rows or not any(one.group or not holder.group for one in exact))
            and (rows := holder.rows(name))
        ]
        if found or not isinstance(name, str):
            return found
        return [
            (number, rows)
            for number, holder in enumerate(self._holders)
            if name.startswith(f"{holder.name}:")
            and (rows := holder.rows(_key(name[len(holder.name) + 1 :])))
        ]

    def match(
        self, columns: Sequence[Hashable], source: str
    ) -> tuple[Inventory, Ints, list[tuple[int, int]]]:
        """The inventory with the links and nodes that are named added to it, and each component's column.

        Last come the pairs of columns that are the two directions of one component.
        """
        with located(source):
            meanings = self._settled([self.find(column) for column in columns], source)
        self._require_one_each(columns, meanings, source)
        column_of = [np.full(len(holder.ids), -1) for holder in self._holders]
        twins = []
        for column, ((number, rows),) in enumerate(meanings):
            holder = self._holders[number]
            for row in rows:
                if (other := column_of[number][row]) < 0:
                    column_of[number][row] = column
                elif row in holder.aliased and id_value(columns[other]) != id_value(columns[column]):
                    twins.append((int(other), column))
                else:
                    raise InputError(
                        f"{source}: the columns '{columns[other]}' and '{columns[column]}' name the same "
                        "thing. Keep one of them."
                    )
        groups = list(self._inventory.groups)
        for holder, own in zip(self._holders, column_of, strict=True):
            self._report_missing(holder, own, source)
            if holder.group is None and (own >= 0).any():
                groups.append(self._own_group(holder, np.flatnonzero(own >= 0), groups))
        every = np.concatenate(column_of)
        return Inventory.numbered(groups), every[every >= 0], twins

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
        filled = [n for n, one in enumerate(self._holders) if hits[n] == len(meanings) == len(one.index.rows)]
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
        unnamed = column < 0
        if holder.group is None and holder.name == "links":
            unnamed[self._unnamed_copies(np.flatnonzero(column >= 0))[1]] = False
        absent = dict.fromkeys(holder.ids[row] for row in np.flatnonzero(unnamed).tolist())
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

    def _unnamed_copies(self, links: Ints) -> tuple[Ints, Ints]:
        """Which of the named two-way links have an opposed copy with no column, and those copies."""
        assert self._network
        copies = self._network.opposite[links] if len(links) else links
        alone = np.flatnonzero((copies >= 0) & ~np.isin(copies, links) & self._network.two_way[links])
        if len(alone):
            notes.assume(
                f"{len(alone):,} links of the table of states have a copy in the opposite direction with no "
                'column, which fails with them. copies = "apart" in [network] keeps it open.'
            )
        return alone, copies[alone]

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
        ids = [holder.ids[row] for row in rows]
        group = Group(spec, name, features, ids, *failure_mode(spec.fragility, features))
        closures = Closures.whole(rows)
        if holder.name == "nodes":
            return replace(group, on_nodes=closures)
        component, copies = self._unnamed_copies(rows)
        return replace(group, on_links=closures + Closures(component, copies, np.full(len(copies), np.nan)))
