"""The components of one group, with their failure mode and the links or nodes that they close."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError
from netrisk.fragility.curves import Curves, Fragility
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.gis.features import Features
from netrisk.gis.pieces import SHARE, amounts
from netrisk.model.assets.components import Components
from netrisk.model.damage.lognormal import LognormalMode
from netrisk.model.damage.modes import FailureMode
from netrisk.model.damage.poisson import PoissonMode
from netrisk.model.demand.ground_motion_field import Sites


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

    def __add__(self, other: "Closures") -> "Closures":
        return Closures(
            np.append(self.component, other.component),
            np.append(self.row, other.row),
            np.append(self.along_m, other.along_m),
        )

    def only(self, keep: Ints | Flags) -> "Closures":
        """The pairs at these positions."""
        return Closures(self.component[keep], self.row[keep], self.along_m[keep])


NOTHING = Closures.whole(np.empty(0, np.int64))


@dataclass(frozen=True, eq=False)
class Group:
    """The components of one `Components`. Within a group they are numbered from 0."""

    spec: Components
    name: str
    features: Features
    ids: list[Hashable]
    mode: FailureMode
    sites: Sites
    """Where the group feels the shaking: at each component, or at each part of a pipe."""
    on_links: Closures = NOTHING
    on_nodes: Closures = NOTHING
    moved_m: Floats | None = None
    numbered: bool = False
    """Whether the ids are only the numbers of the rows in a file."""
    aliases: Sequence[tuple[Hashable, int]] = ()
    """The ids of opposed copies, each with the component that it names too."""
    merged: tuple[Features, Ints] | None = None
    """The rows that are opposed copies of components, and those components."""

    def __len__(self) -> int:
        return len(self.features)

    @property
    def first(self) -> int:
        """The number of the group's first component in the inventory."""
        return self.mode.first

    @property
    def rows(self) -> slice:
        """The group's part of an array with a value for each component of the inventory."""
        return self.mode.rows

    @property
    def names(self) -> list[tuple[Hashable, int]]:
        """The ids and then the aliases, each with its component."""
        return [*zip(self.ids, range(len(self)), strict=True), *self.aliases]

    def table_in(self, crs: Any) -> gpd.GeoDataFrame:
        """Its features, for a layer that holds several groups."""
        table = self.features.table.drop(columns=SHARE, errors="ignore")
        return table.to_crs(crs) if table.crs else table.set_crs(crs)

    def amounts(self, key: str, setting: float | str) -> Floats:
        """Each component's value or cost. A cut feature shares its own, and opposed copies count once."""
        own = amounts(self.features, key, setting)
        if self.merged is None:
            return own
        copies, component = self.merged
        other = amounts(copies, key, setting)
        if (differ := ~np.isclose(own[component], other, rtol=0.01)).any():
            notes.warn(
                f"{copies.label(differ)}: `{key}` differs from that of the opposite direction. The two are "
                "one component, which takes the larger and not their sum."
            )
        larger = own.copy()
        larger[component] = np.maximum(own[component], other)
        return larger


def failure_mode(fragility: Fragility, components: Features) -> tuple[FailureMode, Sites]:
    """The mode that a fragility model gives these components, and its sites."""
    match curves := fragility.curves(components):
        case PipeCurves():
            return PoissonMode.of(curves), Sites(curves.parts.sites, curves.rate.measure)
        case Curves():
            return LognormalMode.of(curves), Sites(components, curves.measure)
        case FailureMode() if curves.count == len(components) and len(curves.states) == 1:
            return curves, Sites(components, curves.measure)
    raise InputError(
        f"fragility = {fragility!r} must give curves, or a mode with one state for each component."
    )
