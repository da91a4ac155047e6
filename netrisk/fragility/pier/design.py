"""The pier as it is drawn. The fields are the keys of a pier file's ``[pier]``."""

import math
from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, require_range

_SLENDER = 2.5


@dataclass(frozen=True, kw_only=True)
class Pier:
    """A single rectangular column, fixed at its base, with the same bars all the way up."""

    height_m: float
    """From the base to where the deck's inertia acts."""
    depth_m: float
    """In the direction of shaking."""
    width_m: float
    cover_m: float
    """From the surface to the centre of the main bars."""
    deck_weight_kn: float
    concrete_mpa: float
    steel_mpa: float
    """The specified yield strength of the main bars."""
    bar_mm: float
    face_bars: int
    """Along each of the two faces that bending stretches or squeezes, corners included."""
    side_bars: int
    """Along each of the other two faces, between the corners."""
    hoop_mm: float
    hoop_spacing_m: float
    hoop_legs: int
    """Hoop sides and cross-ties that run in the direction of shaking, evenly spaced across the width."""
    hoop_mpa: float | None = None
    """By default the same as ``steel_mpa``."""

    def __post_init__(self) -> None:
        for key, low, high, unit in (
            ("height_m", 0.5, 100, "m"),
            ("depth_m", 0.2, 15, "m"),
            ("width_m", 0.2, 40, "m"),
            ("cover_m", 0.01, min(self.depth_m, self.width_m) / 4, "m"),
            ("deck_weight_kn", 10, 1e6, "kN"),
            ("concrete_mpa", 10, 80, "MPa"),
            ("steel_mpa", 150, 800, "MPa"),
            ("bar_mm", 6, 80, "mm"),
            ("face_bars", 2, 2000, ""),
            ("side_bars", 0, 500, ""),
            ("hoop_mm", 3, 50, "mm"),
            ("hoop_spacing_m", 0.02, 1, "m"),
            ("hoop_legs", 2, 200, ""),
        ):
            require_range(key, getattr(self, key), low, high, unit)
        if self.hoop_mpa is not None:
            require_range("hoop_mpa", self.hoop_mpa, 150, 1500, "MPa")
        if self.height_m < self.depth_m:
            raise InputError("height_m is less than depth_m, and beam theory does not hold for such a wall.")
        if self.height_m < _SLENDER * self.depth_m:
            notes.warn(
                f"The pier is squat (height under {_SLENDER} times its depth). Shear deformation and the "
                "extra shear strength of a deep member are left out."
            )

    @property
    def core_m(self) -> tuple[float, float]:
        """The depth and width inside the main bars."""
        return self.depth_m - 2 * self.cover_m, self.width_m - 2 * self.cover_m

    @property
    def bars(self) -> tuple[Floats, Floats]:
        """Each layer's height above the centre in m, towards the compressed face, and its area in m²."""
        counts = np.array([self.face_bars, *[2] * self.side_bars, self.face_bars])
        return np.linspace(-0.5, 0.5, len(counts)) * self.core_m[0], counts * _area_m2(self.bar_mm)

    @property
    def hoop_area_m2(self) -> float:
        """Of one leg."""
        return _area_m2(self.hoop_mm)

    @property
    def hoop_ratio(self) -> float:
        """The volume ratio of confining steel, 4 A / (s d), where d is the distance between legs."""
        return 4 * self.hoop_area_m2 / (self.hoop_spacing_m * self.core_m[1] / (self.hoop_legs - 1))


def _area_m2(diameter_mm: float) -> float:
    return math.pi / 4 * (diameter_mm / 1000) ** 2
