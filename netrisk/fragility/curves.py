"""What a fragility model gives."""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from netrisk.arrays import Array, Floats
from netrisk.gis.features import Features
from netrisk.measures import Measure


@dataclass(frozen=True)
class Curves:
    """Component ``i`` reaches damage state ``k`` at a level above ``median[i, k] + beta[i, k]·z``.

    ``z`` is one standard normal for each component, and a state that is reached implies the lighter ones.
    With no ``measure`` the level is 0, whatever the earthquake.
    """

    measure: Measure | None
    median: Floats
    beta: Floats
    closes: int = 0
    """The lightest state at which a component stops working."""
    columns: dict[str, Array] = field(default_factory=dict)
    """Anything that the model worked out and that belongs in the output."""


@runtime_checkable
class Fragility(Protocol):
    """A rule that gives components their curves."""

    def curves(self, components: Features) -> Curves:
        """From the components' attributes."""
