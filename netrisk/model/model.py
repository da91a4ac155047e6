"""Network, components and earthquake, joined into what the kernel samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from netrisk.arrays import Bits, Flags
from netrisk.engine.blocks import Span
from netrisk.engine.field import Field
from netrisk.engine.random import key_of
from netrisk.engine.sampler import LimitStates, Sampler
from netrisk.errors import InputError
from netrisk.hazard.shaking import Hazard
from netrisk.model import limits
from netrisk.model.assets.inventory import Inventory
from netrisk.model.demand.ground_motion_field import LogIntensity, Sites, shaking_field
from netrisk.network.flat import Network


class DamageSource(Protocol):
    """Where the states of the components come from."""

    @property
    def size(self) -> int:
        """A measure of what one trial costs."""

    def draw(self, span: Span) -> Bits:
        """A row for each component, set in the trials where it has stopped working."""


@dataclass(frozen=True)
class Replay:
    """States that were not sampled here, and how many trials of them there are."""

    source: DamageSource
    trials: int


@dataclass(frozen=True)
class Model:
    """Everything that a trial depends on."""

    network: Network | None
    graph_attributes: Mapping[str, Any]
    inventory: Inventory
    hazard: Hazard | None
    seed: int
    field: Field
    levels: list[LogIntensity]
    """The shaking at the sites of each group of the inventory."""
    other_levels: dict[str, LogIntensity]
    """The shaking at the sites that each analysis asked for."""
    limits: LimitStates
    """Output row ``c`` is set when component ``c`` stops working."""
    replay: Replay | None = None

    @classmethod
    def of(
        cls,
        network: Network | None,
        graph_attributes: Mapping[str, Any],
        inventory: Inventory,
        hazard: Hazard | None,
        seed: int,
        other_sites: Mapping[str, Sites],
    ) -> "Model":
        """Factorise the field, and turn the curves into limits."""
        groups = inventory.groups
        field, levels = shaking_field(hazard, [*map(limits.sites_of, groups), *other_sites.values()])
        own, other = levels[: len(groups)], dict(zip(other_sites, levels[len(groups) :], strict=True))
        closing = limits.closing_limits(groups, own)
        return cls(network, graph_attributes, inventory, hazard, seed, field, own, other, closing)

    @property
    def key(self) -> int:
        """The random generator's key for the run's trials."""
        return key_of(self.seed)

    @cached_property
    def damage(self) -> DamageSource:
        """The components' states, trial by trial."""
        return self.replay.source if self.replay else Sampler(self.field, self.limits, self.key)

    def pilot(self, limits: LimitStates, purpose: int) -> Sampler:
        """Trials of the same field that have nothing to do with the run's, or with another ``purpose``'s."""
        return Sampler(self.field, limits, key_of(self.seed, purpose))

    @cached_property
    def can_fail(self) -> Flags:
        """For each component, whether any trial could close it."""
        return np.ones(len(self.inventory), bool) if self.replay else limits.possible(self.limits)

    @cached_property
    def must_fail(self) -> Flags:
        """For each component, whether every trial closes it."""
        return np.zeros(len(self.inventory), bool) if self.replay else limits.certain(self.limits)

    def require_network(self, purpose: str) -> Network:
        """The network, or an error that says what needs one."""
        if self.network is None:
            raise InputError(f"{purpose} needs a network. Add a [network], or pass a graph.")
        return self.network
