"""The keys of a pier file: the pier as it is drawn, the coefficients of its analysis, and their scatter.

Every default is assumed, and every one can be set: Nagoya & Ishibashi name their checks and their sources of
scatter, and give no coefficient.
"""

import math
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, if_given, require_choice, require_range

_SLENDER = 2.5
Table: TypeAlias = tuple[tuple[float, float], ...]
"""Points to interpolate between. The end values hold beyond them."""
_RANGES = {
    "steel_modulus_mpa": (100_000, 300_000),
    "steel_strain_limit": (0.01, 0.5),
    "spalling_strain": (0.0025, 0.02),
    "peak_strain": (0.001, 0.004),
    "strength_gain": (0, 10),
    "strain_gain": (0, 1),
    "softening": (1, 100),
    "ultimate_drop": (0, 0.8),
    "hoop_ratio_limit": (0.001, 0.1),
    "hinge_per_height": (0, 1),
    "hinge_per_depth": (-1, 1),
    "shear_cyclic": (0.1, 1),
    "shear_lever": (0.5, 2),
    "residual_factor": (0.01, 1),
    "residual_drift": (0.0001, 1),
    "unit_weight_knm3": (0, 40),
    "moving_share": (0, 1),
    "damping": (0, 0.3),
    "unloading_exponent": (0, 0.5),
}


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
        require_range("height_m", self.height_m, 0.5, 100, "m")
        require_range("depth_m", self.depth_m, 0.2, 15, "m")
        require_range("width_m", self.width_m, 0.2, 40, "m")
        require_range("cover_m", self.cover_m, 0.01, min(self.depth_m, self.width_m) / 4, "m")
        require_range("deck_weight_kn", self.deck_weight_kn, 10, 1e6, "kN")
        require_range("concrete_mpa", self.concrete_mpa, 10, 80, "MPa")
        require_range("steel_mpa", self.steel_mpa, 150, 800, "MPa")
        require_range("bar_mm", self.bar_mm, 6, 80, "mm")
        require_range("face_bars", self.face_bars, 2, 2000)
        require_range("side_bars", self.side_bars, 0, 500)
        require_range("hoop_mm", self.hoop_mm, 3, 50, "mm")
        require_range("hoop_spacing_m", self.hoop_spacing_m, 0.02, 1, "m")
        require_range("hoop_legs", self.hoop_legs, 2, 200)
        if_given(require_range, "hoop_mpa", self.hoop_mpa, 150, 1500, "MPa")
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


@dataclass(frozen=True, kw_only=True)
class PierCoefficients:
    """The keys of ``[coefficients]``.

    The formulas are modelled on Japan's Specifications for Highway Bridges, part V, for inland earthquakes.
    The defaults were not checked against its text, and so are assumed.
    """

    steel_modulus_mpa: float = 200_000
    steel_strain_limit: float = 0.1
    concrete_modulus_mpa: Table = ((21, 23_500), (24, 25_000), (30, 28_000), (40, 31_000), (60, 35_000))
    """By the concrete's strength."""
    peak_strain: float = 0.002
    spalling_strain: float = 0.005
    strength_gain: float = 0.76
    """Confined strength is fc + ``strength_gain``·p, where p is the hoops' ratio times their strength."""
    strain_gain: float = 0.0132
    """It is reached at a strain of ``peak_strain`` + ``strain_gain``·p/fc."""
    softening: float = 11.2
    """Stress then falls with the slope ``softening``·fc²/p."""
    ultimate_drop: float = 0.2
    """The core is crushed once it has lost this share of its strength."""
    hoop_ratio_limit: float = 0.018
    hinge_per_height: float = 0.2
    hinge_per_depth: float = -0.1
    hinge_depths: tuple[float, float] = (0.1, 0.5)
    """The shortest and longest plastic hinge, in depths of the section."""
    shear_stress_mpa: Table = ((21, 0.33), (24, 0.35), (27, 0.36), (30, 0.37), (40, 0.41))
    """By the concrete's strength."""
    shear_by_depth: Table = ((1, 1.0), (3, 0.7), (5, 0.6), (10, 0.5))
    """By the effective depth in m."""
    shear_by_steel: Table = ((0.2, 0.9), (0.3, 1.0), (0.5, 1.2), (1.0, 1.5))
    """By the percentage of tension steel."""
    shear_cyclic: float = 0.8
    """The share of the concrete's shear strength that is left after yield."""
    shear_lever: float = 1.15
    """The effective depth over the lever arm."""
    residual: Literal["formula", "response"] = "formula"
    """Residual displacement is ``residual_factor``·(peak - yield), or is read from the time history."""
    residual_factor: float = 0.6
    residual_drift: float = 0.01
    """The residual displacement that closes the bridge, over the height."""
    unit_weight_knm3: float = 24.5
    moving_share: float = 0.5
    """The share of the column's own mass that moves with the deck."""
    damping: float = 0.05
    unloading_exponent: float = 0.4

    def __post_init__(self) -> None:
        require_choice("residual", self.residual, ("formula", "response"))
        for key, (low, high) in _RANGES.items():
            require_range(key, getattr(self, key), low, high)
        if self.spalling_strain <= self.peak_strain:
            raise InputError("spalling_strain must be above peak_strain. Raise it.")
        if not 0 < self.hinge_depths[0] <= self.hinge_depths[1] <= 2:
            raise InputError("hinge_depths must be [shortest, longest], above 0 and at most 2.")
        for key in (field.name for field in fields(self) if field.type is Table):
            table = getattr(self, key)
            if not table or np.min(table) <= 0 or any(a[0] >= b[0] for a, b in pairwise(table)):
                raise InputError(f"{key} must list [x, y] points above 0, in the order of rising x.")


def looked_up(table: Table, x: ArrayLike) -> Floats:
    """A table's value.

    >>> looked_up(((1, 1.0), (3, 0.7)), [2, 9])
    array([0.85, 0.7 ])
    """
    points = np.array(table, float)
    return np.asarray(np.interp(np.asarray(x, float), points[:, 0], points[:, 1]))


@dataclass(frozen=True)
class Factor:
    """A lognormal ratio of the real value to the specified or calculated one."""

    mean: float
    cov: float
    """The standard deviation over the mean."""

    def __post_init__(self) -> None:
        require_range("mean", self.mean, 0.1, 10)
        require_range("cov", self.cov, 0, 1)

    def at(self, normal: Floats) -> Floats:
        """The ratio for standard normal draws."""
        variance = np.log1p(self.cov**2)
        return np.asarray(self.mean * np.exp(np.sqrt(variance) * normal - variance / 2))


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """The keys of ``[scatter]``: three real quantities, then four model errors. All defaults are assumed."""

    concrete: Factor = Factor(1.2, 0.15)
    steel: Factor = Factor(1.2, 0.07)
    weight: Factor = Factor(1.05, 0.05)
    """Scales both the axial load and the mass."""
    flexural_strength: Factor = Factor(1.0, 0.1)
    ultimate_displacement: Factor = Factor(1.0, 0.2)
    shear_strength: Factor = Factor(1.0, 0.15)
    residual_displacement: Factor = Factor(1.0, 0.3)

    def draw(self, piers: int, generator: np.random.Generator) -> dict[str, Floats]:
        """Independent ratios, by the names of the fields."""
        names = [field.name for field in fields(self)]
        normal = generator.standard_normal((piers, len(names)))
        return {name: getattr(self, name).at(normal[:, at]) for at, name in enumerate(names)}
