"""The two fragilities that are given by their own parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from netrisk import notes
from netrisk.errors import require_range
from netrisk.fragility.curves import Curves
from netrisk.gis.features import Features
from netrisk.measures import Measure

_LARGEST_BETA = 5.0


@dataclass(frozen=True)
class Lognormal:
    """P(failure) = Φ(ln(IM / ``median``) / ``beta``). Each parameter is a number or a column's name.

    For ``jma``, which is a logarithm already, it is Φ((I - ``median``) / ``beta``).
    """

    im: str
    median: float | str
    beta: float | str
    unit: str | None = None

    def __post_init__(self) -> None:
        Measure.parse(self.im).scale(self.unit)

    def curves(self, components: Features) -> Curves:
        """One damage state."""
        measure = Measure.parse(self.im)
        median = measure.level(components.numbers("median", self.median, low=1e-9), self.unit)
        beta = components.numbers("beta", self.beta, 0, _LARGEST_BETA)
        typical = float(np.median(measure.value(median)))
        if not measure.strongest / 400 <= typical <= measure.strongest * 2:
            notes.warn(
                f"{components.source}: a median capacity of {typical:,.4g} {measure.unit or 'JMA'} is "
                "unusual. Check its unit."
            )
        return Curves(measure, median[:, None], beta[:, None])


@dataclass(frozen=True)
class Fixed:
    """Each component fails with probability ``p``, a number or a column's name, independently of all else."""

    p: float | str

    def __post_init__(self) -> None:
        if not isinstance(self.p, str):
            require_range("p", self.p, 0, 1)

    def curves(self, components: Features) -> Curves:
        """A capacity that falls below 0 with probability ``p``."""
        p = components.numbers("p", self.p, 0, 1)[:, None]
        return Curves(None, -special.ndtri(p), np.ones_like(p))
