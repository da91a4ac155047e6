"""Every component of a study, numbered, with its curves and its place on the network."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from netrisk import notes
from netrisk.arrays import Ints
from netrisk.errors import InputError, listing
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.gis.ids import IdIndex
from netrisk.model.assets.components import Components
from netrisk.model.assets.group import NOTHING, Closures, Group
from netrisk.model.assets.grouping import group_of, with_groups_apart
from netrisk.model.assets.naming import group_names, with_link_ids
from netrisk.network.flat import Network

__all__ = ["Closures", "Group", "Inventory"]


@runtime_checkable
class ReadsColumns(Protocol):
    """An analysis that needs columns of the components."""

    def check_rows(self, group: Group) -> None:
        """Raise for the rows that it cannot use."""


@dataclass(frozen=True)
class Inventory:
    """Groups of components, numbered one after another."""

    groups: list[Group]

    @classmethod
    def of(
        cls,
        specs: Sequence[Components],
        network: Network | None,
        needs_positions: bool = False,
        analyses: Sequence[object] = (),
    ) -> "Inventory":
        """Read the components, give them their curves, and put them on the network.

        Rows that the ``analyses`` cannot use, or that lack a position which the shaking needs, are bad rows.
        """

        def check(group: Group) -> None:
            if needs_positions and group.curves.measure:
                sites = group.curves.parts.sites if isinstance(group.curves, PipeCurves) else group.features
                sites.with_positions_required()
            for analysis in analyses:
                if isinstance(analysis, ReadsColumns):
                    analysis.check_rows(group)

        groups: list[Group] = []
        network = network and with_groups_apart(with_link_ids(network), specs)
        for spec, name in zip(specs, group_names(specs), strict=True):
            parts = sum(len(one.curves.parts.pipe) for one in groups if isinstance(one.curves, PipeCurves))
            group = group_of(spec, name, network, check)
            groups.append(replace(group, first=sum(map(len, groups)), first_site=parts))
        return cls([_without_taken_aliases(group, groups) for group in groups])

    def __len__(self) -> int:
        return sum(map(len, self.groups))

    @cached_property
    def on_links(self) -> Closures:
        """Which links the components close."""
        return self._joined([group.on_links for group in self.groups])

    @cached_property
    def on_nodes(self) -> Closures:
        """Which nodes the components close."""
        return self._joined([group.on_nodes for group in self.groups])

    def _joined(self, parts: list[Closures]) -> Closures:
        pairs = zip(parts, self.groups, strict=True)
        return sum((replace(part, component=part.component + group.first) for part, group in pairs), NOTHING)

    @cached_property
    def _indexes(self) -> dict[str | None, tuple[IdIndex, Ints]]:
        """For each group, and under None for all: the ids and aliases, and the component of each."""
        found: dict[str | None, tuple[IdIndex, Ints]] = {}
        for key in (None, *(one.name for one in self.groups)):
            pairs = [
                (name, one.first + row)
                for one in self.groups
                if key in (None, one.name)
                for name, row in (*zip(one.ids, range(len(one)), strict=True), *one.aliases)
            ]
            found[key] = IdIndex(name for name, _ in pairs), np.array([row for _, row in pairs], np.int64)
        return found

    def _holders(self, group: str | None, name: Hashable) -> dict[str, list[int]]:
        """The components with this id, by their groups."""
        holders: dict[str, list[int]] = {}
        if group in self._indexes:
            index, component = self._indexes[group]
            for number in np.unique(component[index.find(name)]).tolist():
                holders.setdefault(self._group(number).name, []).append(number)
        return holders

    def _group(self, component: int) -> Group:
        return next(group for group in reversed(self.groups) if group.first <= component)

    def find(self, name: Hashable) -> list[int]:
        """The components with this id, which may be written ``group:id``. None if it is unknown.

        There are several where a feature was cut into several links.
        """
        holders = self._holders(None, name)
        if not holders and isinstance(name, str):
            group, _, own = name.partition(":")
            holders = self._holders(group, own)
        for one in self.groups:
            if one.numbered and one.name in holders:
                notes.assume(
                    f"{one.features.source}: no `id` is set, so the components of '{one.name}' are known by "
                    f"their {one.features.noun} numbers, from {one.ids[0]}. Set `id` if a column is meant."
                )
        if len(holders) > 1:
            raise InputError(
                f"The id {name} is in the groups {listing(holders)}. Say which, as in "
                f"'{next(iter(holders))}:{name}'."
            )
        return next(iter(holders.values()), [])

    def label(self, component: int) -> str:
        """A component as a reader knows it: its id, after its group's name if there are several groups."""
        group = self._group(component)
        name = group.ids[component - group.first]
        return f"{group.name}:{name}" if len(self.groups) > 1 else str(name)


def _without_taken_aliases(group: Group, groups: Sequence[Group]) -> Group:
    """A link that is a component of another group is known as that, and not as its opposed copy's alias."""
    others = [one for one in groups if group.aliases and one is not group and one.spec.on == "links"]
    taken = {name for one in others for name in one.ids}
    holds_both = set(group.merged[1].tolist()) if group.merged else set()
    kept = [(name, row) for name, row in group.aliases if row in holds_both or name not in taken]
    return replace(group, aliases=kept)
