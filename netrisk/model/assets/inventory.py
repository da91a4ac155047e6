"""Every component of a study, numbered, with its failure mode and its place on the network."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.ids import IdIndex
from netrisk.hazard.shaking import Hazard
from netrisk.model.assets.adjustments import fitted_to_hazard, note_horizontals
from netrisk.model.assets.components import Components
from netrisk.model.assets.group import NOTHING, Closures, Group
from netrisk.model.assets.grouping import group_of, with_groups_apart
from netrisk.model.assets.naming import group_names
from netrisk.model.damage.poisson import PoissonMode
from netrisk.model.demand.ground_motion_field import needs_positions
from netrisk.network.flat import Network
from netrisk.stages import stage

Column: TypeAlias = tuple[str, float | str, float]
"""A study key, its number or column, and the most that it may be. The least is 0."""


@dataclass(frozen=True, eq=False)
class Inventory:
    """Groups of components, numbered one after another."""

    groups: list[Group]

    @classmethod
    def of(
        cls,
        specs: Sequence[Components],
        network: Network | None,
        hazard: Hazard | None = None,
        columns: Callable[[Components, str], list[Column]] = lambda spec, name: [],
    ) -> "Inventory":
        """Read the components, put them on the network, and fit their curves to the hazard.

        A row is bad if it lacks a position that the hazard needs, or one of its group's ``columns``.
        """
        if network:
            selections = [(spec.where, spec.join, spec.id) for spec in specs if spec.on == "links"]
            network = stage("groups apart", (network, selections), partial(with_groups_apart, network, specs))
        groups = []
        for spec, name in zip(specs, group_names(specs), strict=True):
            inputs = spec, name, network, needs_positions(hazard), columns(spec, name)
            placed = stage(("placed components", name), inputs, partial(_checked_group, *inputs))
            fit = partial(fitted_to_hazard, placed, hazard)
            groups.append(stage(("fitted curves", name), (placed, hazard), fit))
        note_horizontals(groups, hazard)
        named = (_without_taken_aliases(one, groups) for one in groups)
        return stage("inventory", groups, lambda: cls.numbered(list(named)))

    @classmethod
    def numbered(cls, groups: Sequence[Group]) -> "Inventory":
        """With each group's components, and each group's parts of pipes, after those of the one before."""
        done: list[Group] = []
        for group in groups:
            mode = replace(group.mode, first=sum(map(len, done)))
            if isinstance(mode, PoissonMode):
                mode = replace(
                    mode,
                    first_part=sum(len(one.mode.pipe) for one in done if isinstance(one.mode, PoissonMode)),
                )
            done.append(replace(group, mode=mode))
        return cls(done)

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
    def index(self) -> tuple[IdIndex, list[tuple[Hashable, int]]]:
        """Finds ids and aliases among those of every group, which are listed with their components."""
        names = [(name, group.first + row) for group in self.groups for name, row in group.names]
        return IdIndex(name for name, _ in names), names

    @cached_property
    def _alone(self) -> dict[str, "Inventory"]:
        return {group.name: Inventory([group]) for group in self.groups}

    def _holders(self, name: Hashable) -> dict[str, list[int]]:
        """The components with this id, by their groups."""
        holders: dict[str, list[int]] = {}
        index, names = self.index
        for number in sorted({names[at][1] for at in index.find(name)}):
            holders.setdefault(self.group_of(number).name, []).append(number)
        return holders

    def group_of(self, component: int) -> Group:
        """The group that a component is in."""
        return next(group for group in reversed(self.groups) if group.first <= component)

    def find(self, name: Hashable) -> list[int]:
        """The components with this id, which may be written ``group:id``. None if it is unknown.

        There are several where a feature was cut into several links.
        """
        holders = self._holders(name)
        if not holders and isinstance(name, str):
            group, _, own = name.partition(":")
            holders = self._alone[group]._holders(own) if group in self._alone else {}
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
        group = self.group_of(component)
        name = group.ids[component - group.first]
        return f"{group.name}:{name}" if len(self.groups) > 1 else str(name)


def _checked_group(
    spec: Components, name: str, network: Network | None, placed: bool, columns: list[Column]
) -> Group:
    def check(group: Group) -> None:
        if placed and group.sites.measure:
            group.sites.features.with_positions_required()
        for key, setting, most in columns:
            group.features.numbers(key, setting, 0, most)

    return group_of(spec, name, network, check)


def _without_taken_aliases(group: Group, groups: Sequence[Group]) -> Group:
    """A link that is a component of another group is known as that, and not as its opposed copy's alias."""
    others = [one for one in groups if group.aliases and one is not group and one.spec.on == "links"]
    taken = {name for one in others for name in one.ids}
    holds_both = set(group.merged[1].tolist()) if group.merged else set()
    kept = [(name, row) for name, row in group.aliases if row in holds_both or name not in taken]
    return replace(group, aliases=kept)
