"""Intensity measures and their units.

Inside the package an intensity measure is held as its *level*: the natural log of the value in cm/s or gal.
JMA intensity is a logarithm already, so it is its own level.
"""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from netrisk.arrays import Floats
from netrisk.errors import InputError, require_choice

GAL_PER_G = 980.665
LN_10 = math.log(10)
_VELOCITY = {"cm/s": 1.0, "kine": 1.0, "m/s": 100.0, "in/s": 2.54}
_ACCELERATION = {"gal": 1.0, "cm/s2": 1.0, "m/s2": 100.0, "g": GAL_PER_G, "%g": GAL_PER_G / 100}

HORIZONTALS = {
    "larger": "the larger horizontal",
    "geomean": "the geometric mean of the horizontals",
    "combined": "the peak of the horizontal vector",
}
"""The ways to make one peak of two horizontal components: a study's word for each, and a message's."""
_OVER_LARGER = {
    "larger": (1.0, ""),
    "geomean": (0.85, "the ShakeMap manual's reduction for Hazus"),
    # Their constant term for ln(larger / RotD100) is from -0.071 to -0.087 for PGA, PGV and SA up to 10 s.
    "combined": (math.exp(0.08), "Boore & Kishida 2017, rounded to one ratio for all measures"),
}


def horizontal_ratio(given: str, wanted: str) -> tuple[float, str]:
    """The factor that turns the median of one horizontal component into another's, and its source.

    >>> horizontal_ratio("larger", "geomean")
    (0.85, "the ShakeMap manual's reduction for Hazus")
    """
    (below, first), (above, second) = _OVER_LARGER[given], _OVER_LARGER[wanted]
    return above / below, "; ".join(filter(None, (first, second)))


@dataclass(frozen=True)
class Measure:
    """An intensity measure: ``pgv``, ``pga``, ``jma``, or ``sa`` at a period."""

    kind: str
    period_s: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Measure":
        """From the name that a study uses.

        >>> str(Measure.parse("SA(1)"))
        'sa(1.0)'
        """
        name = text.lower().replace(" ", "")
        if name in ("pgv", "pga", "jma"):
            return cls(name)
        if period := re.fullmatch(r"sa\((\d*\.?\d+)s?\)", name):
            return cls("sa", float(period[1]))
        raise InputError(
            f"im = {text!r} is not known. Use pgv, pga, jma, or sa with a period, as in sa(1.0)."
        )

    def __str__(self) -> str:
        return f"sa({self.period_s})" if self.kind == "sa" else self.kind

    @property
    def unit(self) -> str:
        """The unit that levels are in."""
        return {"pgv": "cm/s", "jma": ""}.get(self.kind, "gal")

    def scale(self, unit: str | None) -> float:
        """How many of this measure's own unit make one ``unit``."""
        if self.kind == "jma":
            if unit:
                raise InputError(f"JMA intensity has no unit. Remove unit = {unit!r}.")
            return 1.0
        if not unit and self.kind != "pgv":
            raise InputError(
                f'{self} needs its unit, as gal and g differ a thousandfold. Set unit = "gal" or "g".'
            )
        known = _VELOCITY if self.kind == "pgv" else _ACCELERATION
        name = (unit or "cm/s").lower().replace("^", "").replace("²", "2")
        require_choice("unit", name, known)
        return known[name]

    def level(self, value: ArrayLike, unit: str | None) -> Floats:
        """The level of a value in ``unit``. No shaking is minus infinity."""
        scaled = np.asarray(value, dtype=float) * self.scale(unit)
        with np.errstate(divide="ignore"):
            return np.asarray(scaled if self.kind == "jma" else np.log(scaled))

    def value(self, level: Floats) -> Floats:
        """The value, in `unit`, of a level."""
        return level if self.kind == "jma" else np.exp(level)

    @property
    def strongest(self) -> float:
        """A value, in `unit`, well above any that has been recorded. More than this is a mistaken unit."""
        return {"pgv": 1000.0, "pga": 10 * GAL_PER_G, "sa": 30 * GAL_PER_G, "jma": 8.0}[self.kind]


PGV = Measure("pgv")
JMA = Measure("jma")
