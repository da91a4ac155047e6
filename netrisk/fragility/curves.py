"""What a fragility model gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from netrisk.arrays import Array, Floats
from netrisk.gis.features import Features
from netrisk.measures import Measure

HAZUS_STATES = ("slight", "moderate", "extensive", "complete")


def default_states(count: int) -> tuple[str, ...]:
    """Names for damage states that were given none.

    >>> default_states(1), default_states(2)
    (('failed',), ('ds1', 'ds2'))
    """
    return ("failed",) if count == 1 else tuple(f"ds{number + 1}" for number in range(count))


class Restoration(NamedTuple):
    """The normal distribution of the days that component ``i`` takes to recover from state ``k``."""

    mean: Floats
    sd: Floats

    @classmethod
    def for_all(cls, count: int, mean: Sequence[float], sd: Sequence[float]) -> "Restoration":
        """The same for each of ``count`` components."""
        return cls(*(np.tile(np.array(days, float), (count, 1)) for days in (mean, sd)))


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
    states: tuple[str, ...] = ()
    """The name of each state, lightest first. Left out, they are `default_states`."""
    restoration_days: Restoration | None = None
    """Two arrays of the shape of ``median``."""
    loss_ratios: Floats | None = None
    """The model's own cost of repair as a share of value, in the shape of ``median``."""
    awaits_shape: Floats | None = None
    """The lightest state's median where the shape of the spectrum is yet to scale it, and elsewhere NaN."""

    def __post_init__(self) -> None:
        if not self.states:
            object.__setattr__(self, "states", default_states(self.median.shape[1]))


@runtime_checkable
class Fragility(Protocol):
    """A rule that gives components their curves."""

    def curves(self, components: Features) -> object:
        """From the components' attributes: `Curves`, `PipeCurves`, or a `FailureMode` of its own."""
