"""What all pipe models share: a rate curve, a factor for each part, and the damage that cuts a pipe."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, if_given, require_range
from netrisk.fragility.pipes.parts import Parts
from netrisk.gis.features import Features
from netrisk.measures import Measure

HAZUS_BREAK_SHARE = 0.2


@dataclass(frozen=True)
class RateCurve:
    """Repairs per km, ``Σ slopes[k]·max(v - knots[k], 0)^power``, for ``v`` in the measure's own unit."""

    measure: Measure
    knots: tuple[float, ...]
    slopes: tuple[float, ...]
    power: float = 1.0

    @property
    def logarithmic(self) -> bool:
        """Whether the level is the logarithm of ``v``."""
        return self.measure.kind != "jma"

    def __call__(self, level: ArrayLike) -> Floats:
        """The rate at levels of any shape."""
        value = self.measure.value(np.asarray(level, float))
        terms = zip(self.knots, self.slopes, strict=True)
        total = sum(slope * np.maximum(value - knot, 0) ** self.power for knot, slope in terms)
        return np.asarray(np.maximum(total, 0))


@dataclass(frozen=True)
class PipeCurves:
    """Part ``j`` expects ``exposure_km[j]·rate(level)`` repairs."""

    parts: Parts
    rate: RateCurve
    exposure_km: Floats
    """Each part's length times its factors."""
    break_share: float
    cuts: str
    data_limit: float
    """The strongest shaking, in the measure's own unit, in the data that the rate was fitted to."""


@dataclass(frozen=True, kw_only=True)
class PipeModel(ABC):
    """A pipe is cut by any of its ``"repairs"``, or only by ``"breaks"``, as ``cuts`` says.

    ``"leaks"`` means a leak or worse, and so is the same as ``"repairs"``.
    ``break_share`` of the repairs are breaks, and the rest leaks. Pipes feel the shaking in parts of at most
    ``part_m``. ``length_m``, a number or a column, replaces the drawn length.
    """

    cuts: str | None = None
    break_share: float | None = None
    part_m: float = 100.0
    length_m: float | str | None = None

    def __post_init__(self) -> None:
        if self.cuts not in (None, "repairs", "leaks", "breaks"):
            raise InputError(
                f'cuts = {self.cuts!r} is not known. Use "repairs" (any leak or break cuts) or "breaks".'
            )
        require_range("part_m", self.part_m, 1, unit="metres")
        if_given(require_range, "break_share", self.break_share, 0, 1)

    @abstractmethod
    def _rate(self) -> RateCurve:
        """The standard pipe's."""

    @abstractmethod
    def _pipe_factors(self, pipes: Features) -> Floats:
        """What multiplies the rate on each pipe."""

    def _data_limit(self) -> float:
        """The strongest shaking in the data behind the rate, in the measure's own unit, if that is known."""
        return math.inf

    def _ground_factors(self, sites: Features) -> Floats:
        """What multiplies the rate at each part."""
        return np.ones(len(sites))

    def _usual_break_share(self, source: str) -> float:
        notes.assume(f"{source}: no `break_share` is given, so 20% of repairs are breaks, as in Hazus.")
        return HAZUS_BREAK_SHARE

    def curves(self, components: Features) -> PipeCurves:
        """The parts of the pipes, with their rates."""
        parts, rate = Parts.of(components, self.length_m, self.part_m), self._rate()
        real, factor = parts.has_length, np.zeros(len(components))
        if not real.any():
            raise InputError(f"{components.source}: none of these pipes has any length. Check `length_m`.")
        if not real.all():
            notes.assume(f"{components.label(~real)}: no length, so no damage as pipes.")
        factor[real] = self._pipe_factors(components.take(real))
        exposure_km = parts.length_km * factor[parts.pipe]
        exposure_km[real[parts.pipe]] *= self._ground_factors(parts.sites.take(real[parts.pipe]))
        if self.cuts is None:
            notes.assume(f'{components.source}: any leak or break cuts a pipe. cuts = "breaks" changes that.')
        elif self.cuts == "leaks":
            notes.assume(
                f'{components.source}: a break is worse than a leak, so with cuts = "leaks" both cut.'
            )
        share = self._usual_break_share(components.source) if self.break_share is None else self.break_share
        cuts = "breaks" if self.cuts == "breaks" else "repairs"
        return PipeCurves(parts, rate, exposure_km, float(share), cuts, self._data_limit())
