"""Every component of a study, numbered, with its curves and its place on the network."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.components import Components
from netrisk.analysis.naming import file_ids, with_link_ids
from netrisk.arrays import Floats, Ints
from netrisk.errors import InputError, listing
from netrisk.fragility.curves import Curves
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.gis.cells import as_id
from netrisk.gis.features import Features
from netrisk.gis.layers import read_features
from netrisk.gis.where import select
from netrisk.network import attach
from netrisk.network.flat import Network

_NOTABLE_MOVE_M = 50.0


@dataclass(frozen=True)
class Closures:
    """Pairs of a component and a link, or a node, that its failure closes."""

    component: Ints
    row: Ints
    along_m: Floats
    """From the link's tail. NaN where the component closes all of it."""

    @classmethod
    def whole(cls, rows: Ints) -> "Closures":
        """Component ``i`` closes all of row ``rows[i]``."""
        return cls(np.arange(len(rows)), rows, np.full(len(rows), np.nan))

    def only(self, keep: Ints) -> "Closures":
        """The pairs at these positions."""
        return Closures(self.component[keep], self.row[keep], self.along_m[keep])


_NOTHING = Closures.whole(np.empty(0, np.int64))


@dataclass(frozen=True)
class Group:
    """The components of one `Components`. Within a group they are numbered from 0."""

    spec: Components
    name: str
    features: Features
    ids: list[Hashable]
    curves: Curves
    first: int
    """The number of the group's first component in the inventory."""
    on_links: Closures = _NOTHING
    on_nodes: Closures = _NOTHING
    moved_m: Floats | None = None
    first_site: int = 0
    """How many parts the pipes of earlier groups have."""
    numbered: bool = False
    """Whether the ids are only the numbers of the rows in a file."""

    def __len__(self) -> int:
        return len(self.features)

    @property
    def rows(self) -> slice:
        """The group's part of an array with a value for each component of the inventory."""
        return slice(self.first, self.first + len(self))


@dataclass(frozen=True)
class Inventory:
    """Groups of components, numbered one after another."""

    groups: list[Group]

    @classmethod
    def of(cls, specs: Sequence[Components], network: Network | None) -> "Inventory":
        """Read the components, give them their curves, and put them on the network."""
        groups: list[Group] = []
        network = network and with_link_ids(network)
        for spec, name in zip(specs, _names(specs), strict=True):
            build = _own_features if spec.on else _from_file
            parts = sum(len(one.curves.parts.pipe) for one in groups if isinstance(one.curves, PipeCurves))
            groups.append(replace(build(spec, name, network, sum(map(len, groups))), first_site=parts))
        return cls(groups)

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
        shifted = [part.component + group.first for part, group in zip(parts, self.groups, strict=True)]
        return Closures(
            np.concatenate([_NOTHING.component, *shifted]),
            np.concatenate([part.row for part in (_NOTHING, *parts)]),
            np.concatenate([part.along_m for part in (_NOTHING, *parts)]),
        )

    @cached_property
    def _by_id(self) -> dict[Hashable, dict[str, list[int]]]:
        found: dict[Hashable, dict[str, list[int]]] = defaultdict(dict)
        for group in self.groups:
            for number, name in enumerate(group.ids, group.first):
                found[_spelling(name)].setdefault(group.name, []).append(number)
        return dict(found)

    def find(self, name: Hashable) -> list[int]:
        """The components with this id, which may be written ``group:id``. None if it is unknown.

        There are several where a feature was cut into several links.
        """
        holders = self._by_id.get(_spelling(name), {})
        if not holders and isinstance(name, str):
            group, _, own = name.partition(":")
            holders = {key: found for key, found in self._by_id.get(as_id(own), {}).items() if key == group}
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
        group = next(group for group in reversed(self.groups) if group.first <= component)
        name = group.ids[component - group.first]
        return f"{group.name}:{name}" if len(self.groups) > 1 else str(name)


def _spelling(name: Hashable) -> Hashable:
    return name if isinstance(name, tuple) else as_id(name)


def _names(specs: Sequence[Components]) -> list[str]:
    given = [spec.name for spec in specs if spec.name]
    if twice := sorted({name for name in given if given.count(name) > 1}):
        raise InputError(f"Two groups of components are named {listing(twice)}. Give each its own `name`.")
    names: list[str] = []
    for number, spec in enumerate(specs, 1):
        usual = spec.on or (Path(spec.file).stem if isinstance(spec.file, str | Path) else "components")
        names.append(spec.name or (f"{usual}_{number}" if usual in given + names else usual))
    return names


def _own_features(spec: Components, name: str, network: Network | None, first: int) -> Group:
    if network is None:
        raise InputError(f"The components '{name}' are on = {spec.on!r}, but there is no network. Give one.")
    features, ids = (
        (network.links, network.link_ids) if spec.on == "links" else (network.nodes, network.node_ids)
    )
    rows = np.arange(len(features))
    if spec.where:
        rows = select(
            replace(features, table=features.table.reset_index(drop=True)), spec.where
        ).table.index.to_numpy()
        features, ids = features.take(rows), [ids[row] for row in rows]
    if not len(rows):
        raise InputError(f"The components '{name}' are on = {spec.on!r}, but {features.source} has none.")
    if spec.id:
        ids = list(features.ids("id", spec.id, unique=False))
    numbered = spec.on == "links" and not (spec.id or network.id_column) and "src_fid" in features.table
    group = Group(spec, name, features, ids, spec.fragility.curves(features), first, numbered=numbered)
    if spec.on == "nodes":
        return replace(group, on_nodes=Closures.whole(rows))
    _note_separate_failures(group, network, rows)
    return replace(group, on_links=Closures.whole(rows))


def _note_separate_failures(group: Group, network: Network, rows: Ints) -> None:
    if copies := len(rows) - len(np.unique(network.copies()[rows])):
        notes.warn(
            f"{group.features.source}: {copies:,} of the links in '{group.name}' lie on top of another. Each "
            "fails on its own, so one backs the other up. If they are the same road or pipe, remove the "
            "copies."
        )
    cut = int(pd.Index(group.features.table.index).duplicated().sum())
    if cut and not isinstance(group.curves, PipeCurves):
        notes.assume(
            f"{group.features.source}: features were cut at junctions, which made {cut:,} more links. Each "
            f"link of '{group.name}' is a component of its own."
        )


def _from_file(spec: Components, name: str, network: Network | None, first: int) -> Group:
    assert spec.file is not None
    features = read_features(
        spec.file, layer=spec.layer, where=spec.where, crs=spec.crs, encoding=spec.encoding
    )
    ids, curves = file_ids(features, spec.id), spec.fragility.curves(features)
    group = Group(spec, name, features, ids or list(features.table.index), curves, first, numbered=not ids)
    if network is None or spec.attach == "none":
        return group
    if spec.node:
        return replace(
            group, on_nodes=Closures.whole(attach.to_named_nodes(network, features, "node", spec.node))
        )
    if spec.attach == "nodes":
        node, moved_m = attach.to_nearest_nodes(network, features, spec.max_distance_m)
        group = replace(group, on_nodes=Closures.whole(node))
    else:
        if spec.links:
            found = attach.to_named_links(network, features, spec.links)
        else:
            found = attach.to_nearest_links(network, features, spec.max_distance_m)
            attach.warn_of_ties(network, features, found)
        moved_m = found.least_distance_m(len(features))
        group = replace(group, on_links=Closures(found.point, found.link, found.along_m))
    if (far := moved_m > _NOTABLE_MOVE_M).any():
        notes.warn(
            f"{features.label(far)}: over {_NOTABLE_MOVE_M:g} m (up to {moved_m[far].max():,.0f} m) from the "
            "part of the network that they close. Check that it is the right part; the column moved_m has "
            "each distance."
        )
    return replace(group, moved_m=moved_m)
