"""From a pier's section, by fibre analysis, to its force-displacement curve and its three limit states.

Plane sections stay plane, compression is positive, concrete takes no tension, and steel is elastic and then
flat. In a section, forces are in MN and lengths in m, and arrays run over piers, then points of the curve,
then fibres.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Flags, Floats
from netrisk.errors import InputError
from netrisk.fragility.pier.design import Pier, PierCoefficients, looked_up
from netrisk.measures import GAL_PER_G

POINTS = 10
"""On the curve up to first yield, and again from there to the ultimate state."""
_CORE_FIBRES, _COVER_FIBRES, _HALVINGS = 60, 12, 32
CHECKS = ("flexure", "shear", "residual")


@dataclass(frozen=True)
class Concrete:
    """A curve of the form of Hoshikuma et al. (1997): E·ε·[1 - (ε/εp)^(n-1)/n] to the peak, then a line.

    n = E·εp / (E·εp - strength), which makes the curve level at the peak strain εp.
    """

    modulus: Floats
    strength: Floats
    peak_strain: Floats
    softening: Floats

    def stress(self, strain: Floats) -> Floats:
        """In MPa."""
        rising = np.clip(strain, 0, self.peak_strain)
        n = 1 / (1 - self.strength / (self.modulus * self.peak_strain))
        stress = self.modulus * rising * (1 - (rising / self.peak_strain) ** (n - 1) / n)
        return np.asarray(np.maximum(stress - self.softening * np.maximum(strain - self.peak_strain, 0), 0))


class FibreSection:
    """A confined core, a cover that spalls, and layers of bars. Each strength has a value for each pier."""

    def __init__(
        self, pier: Pier, rules: PierCoefficients, concrete_mpa: Floats, steel_mpa: Floats, hoop_mpa: Floats
    ) -> None:
        self._rules, self._bars, self._edge_m = rules, pier.bars, pier.core_m[0] / 2
        self._steel_mpa = steel_mpa[:, None, None]
        strength = concrete_mpa[:, None, None]
        modulus = looked_up(rules.concrete_modulus_mpa, strength)
        pressure = min(pier.hoop_ratio, rules.hoop_ratio_limit) * hoop_mpa[:, None, None]
        core = Concrete(
            modulus,
            strength + rules.strength_gain * pressure,
            _reachable(rules.peak_strain + rules.strain_gain * pressure / strength, strength, modulus),
            rules.softening * strength**2 / pressure,
        )
        peak = _reachable(np.full_like(strength, rules.peak_strain), strength, modulus)
        cover = Concrete(modulus, strength, peak, strength / (rules.spalling_strain - rules.peak_strain))
        if (core.strength >= modulus * core.peak_strain).any():
            raise InputError(
                "The confined concrete cannot reach its strength by its peak strain. Lower strength_gain, or "
                "raise strain_gain or concrete_modulus_mpa."
            )
        self._crushing = (core.peak_strain + rules.ultimate_drop * core.strength / core.softening)[..., 0]
        # The compressed zone is shallow, so the fibres are thinnest there.
        inside = self._edge_m * (1 - 2 * np.linspace(1, 0, _CORE_FIBRES + 1) ** 2)
        outside = self._edge_m + np.linspace(0, pier.cover_m, _COVER_FIBRES + 1)
        self._strips = [
            (concrete, (edges[1:] + edges[:-1]) / 2, np.diff(edges) * width_m)
            for concrete, edges, width_m in (
                (core, inside, pier.core_m[1]),
                (cover, inside, 2 * pier.cover_m),
                (cover, outside, pier.width_m),
                (cover, -outside[::-1], pier.width_m),
            )
        ]

    def forces(self, strain: Floats, curvature: Floats) -> tuple[Floats, Floats]:
        """Axial force and moment about the centre, from the strain at the compression bars."""

        def strain_at(height_m: Floats) -> Floats:
            return np.asarray(strain[..., None] + curvature[..., None] * (height_m - self._edge_m))

        height_m, area_m2 = self._bars
        stress = np.clip(
            self._rules.steel_modulus_mpa * strain_at(height_m), -self._steel_mpa, self._steel_mpa
        )
        axial, moment = stress @ area_m2, stress @ (area_m2 * height_m)
        for concrete, height_m, area_m2 in self._strips:
            stress = concrete.stress(strain_at(height_m))
            axial, moment = axial + stress @ area_m2, moment + stress @ (area_m2 * height_m)
        return axial, moment

    def moment_curvature(self, axial_mn: Floats) -> tuple[Floats, Floats]:
        """Curvatures in 1/m and moments in MN·m. Point ``POINTS - 1`` is first yield, and the last ultimate.

        First yield is that of the tension bars. The ultimate state is the crushing of the core at the
        compression bars, or the tension bars' strain limit if that comes first.
        """
        load, between_m = axial_mn[:, None], 2 * self._edge_m
        yielding = self._steel_mpa[..., 0] / self._rules.steel_modulus_mpa

        def curvature_at(stretch: Floats | float) -> Floats:
            """At which the tension bars have this strain. It stops where the core is crushed."""
            most = (stretch + self._crushing) / between_m
            return _bisect(lambda k: self.forces(k * between_m - stretch, k)[0] > load, 0 * most, most)

        balanced = (yielding + self._crushing) / between_m
        if (brittle := self.forces(self._crushing, balanced)[0] <= load).any():
            raise InputError(
                f"In {brittle.sum()} of {len(load)} sampled piers the concrete is crushed before the bars "
                "yield, and this model is of piers that yield. Check deck_weight_kn and the section's size."
            )
        limit = self._rules.steel_strain_limit
        most = (limit + self._crushing) / between_m
        ultimate = _bisect(lambda k: self.forces(self._crushing, k)[0] < load, balanced, most)
        if (torn := self.forces(self._crushing, most)[0] >= load).any():
            ultimate = np.where(torn, curvature_at(limit), ultimate)
        first, shares = curvature_at(yielding), np.arange(1, POINTS + 1) / POINTS
        curvature = np.hstack([first * shares, first + (ultimate - first) * shares**2])
        strain = _bisect(
            lambda strain: self.forces(strain, curvature)[0] > load, -yielding + 0 * curvature, self._crushing
        )
        return curvature, self.forces(strain, curvature)[1]


def _reachable(peak_strain: Floats, strength: Floats, modulus: Floats) -> Floats:
    """Very strong concrete peaks later, as its curve cannot rise above its initial slope."""
    return np.asarray(np.maximum(peak_strain, 1.1 * strength / modulus))


def _bisect(is_past: Callable[[Floats], Flags], low: Floats, high: Floats) -> Floats:
    """Where a condition first holds, for every element at once."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.asarray((low + high) / 2)


@dataclass(frozen=True)
class Capacity:
    """Sampled piers, each elastic up to ``strength_kn`` at ``yield_m``, and flat from there."""

    weight_kn: Floats
    """That moves with the deck."""
    strength_kn: Floats
    yield_m: Floats
    ultimate_m: Floats
    shear_kn: Floats
    cyclic_shear_kn: Floats
    """The shear strength after yield."""
    residual_limit_m: Floats
    """On the calculated residual displacement, so it carries that calculation's error."""
    curve_m: Floats
    curve_kn: Floats
    """With ``curve_m``, a row for each pier: the fibre analysis, before model error."""

    @property
    def strength_ms2(self) -> Floats:
        """The acceleration at yield."""
        return np.asarray(self.strength_kn / self.weight_kn * GAL_PER_G / 100)

    @property
    def period_s(self) -> Floats:
        """Of the cracked pier, by its secant stiffness at yield."""
        return np.asarray(2 * np.pi * np.sqrt(self.yield_m / self.strength_ms2))

    def failures(self, peak_m: Floats, residual_m: Floats, rules: PierCoefficients) -> Flags:
        """Whether each of `CHECKS` fails, along a new first axis. The last axis is the piers."""
        if rules.residual == "formula":
            residual_m = rules.residual_factor * (peak_m - self.yield_m)
        force_kn = self.strength_kn * np.minimum(peak_m / self.yield_m, 1)
        shear_kn = np.where(peak_m > self.yield_m, self.cyclic_shear_kn, self.shear_kn)
        return np.array([peak_m > self.ultimate_m, force_kn > shear_kn, residual_m > self.residual_limit_m])


def capacity(pier: Pier, rules: PierCoefficients, ratios: dict[str, Floats]) -> Capacity:
    """Of piers whose real values are the drawn ones times ``ratios``, which `Scatter.draw` gives."""
    concrete_mpa = pier.concrete_mpa * ratios["concrete"]
    hoop_mpa = (pier.hoop_mpa or pier.steel_mpa) * ratios["steel"]
    column_kn = rules.unit_weight_knm3 * pier.height_m * pier.depth_m * pier.width_m
    section = FibreSection(pier, rules, concrete_mpa, pier.steel_mpa * ratios["steel"], hoop_mpa)
    curvature, moment = section.moment_curvature((pier.deck_weight_kn + column_kn) * ratios["weight"] / 1000)
    curve_m, elastic_m = _displacement(pier, rules, curvature, moment)
    curve_kn = 1000 * moment / pier.height_m
    concrete_kn, hoops_kn = _shear(pier, rules, concrete_mpa, hoop_mpa)
    return Capacity(
        weight_kn=(pier.deck_weight_kn + rules.moving_share * column_kn) * ratios["weight"],
        strength_kn=curve_kn[:, -1] * ratios["flexural_strength"],
        yield_m=elastic_m[:, -1] * ratios["flexural_strength"],
        ultimate_m=curve_m[:, -1] * ratios["ultimate_displacement"],
        shear_kn=(concrete_kn + hoops_kn) * ratios["shear_strength"],
        cyclic_shear_kn=(rules.shear_cyclic * concrete_kn + hoops_kn) * ratios["shear_strength"],
        residual_limit_m=rules.residual_drift * pier.height_m / ratios["residual_displacement"],
        curve_m=np.pad(curve_m, ((0, 0), (1, 0))),
        curve_kn=np.pad(curve_kn, ((0, 0), (1, 0))),
    )


def _displacement(
    pier: Pier, rules: PierCoefficients, curvature: Floats, moment: Floats
) -> tuple[Floats, Floats]:
    """At the top, for each point of the section's curve; and, past first yield, its elastic part.

    Up to first yield it is ∫φ·x dx = (h/M)² ∫φ·m dm over the height. Beyond, the curvature in excess of the
    secant acts over a plastic hinge of length Lp, at an arm of h - Lp/2.
    """
    k, m = (np.pad(values[:, :POINTS], ((0, 0), (1, 0))) for values in (curvature, moment))
    k0, k1, m0, m1 = k[:, :-1], k[:, 1:], m[:, :-1], m[:, 1:]
    pieces = (m1 - m0) * (k0 * (2 * m0 + m1) + k1 * (m0 + 2 * m1)) / 6  # Exact where φ is linear in m.
    before = np.cumsum(pieces, axis=1) * (pier.height_m / m1) ** 2
    hinge_m = rules.hinge_per_height * pier.height_m + rules.hinge_per_depth * pier.depth_m
    hinge_m = min(max(hinge_m, rules.hinge_depths[0] * pier.depth_m), rules.hinge_depths[1] * pier.depth_m)
    share = moment[:, POINTS:] / m[:, -1:]
    elastic = before[:, -1:] * share
    plastic = (curvature[:, POINTS:] - k[:, -1:] * share) * hinge_m * (pier.height_m - hinge_m / 2)
    return np.hstack([before, elastic + plastic]), elastic


def _shear(
    pier: Pier, rules: PierCoefficients, concrete_mpa: Floats, hoop_mpa: Floats
) -> tuple[Floats, Floats]:
    """What the concrete carries, ce·cpt·τ·b·d, and what the hoops carry, Aw·fy·d / (1.15 s), in kN."""
    effective_m = pier.depth_m - pier.cover_m
    area_m2 = pier.width_m * effective_m
    tension_percent = 100 * pier.bars[1].sum() / 2 / area_m2
    stress_mpa = (
        looked_up(rules.shear_stress_mpa, concrete_mpa)
        * looked_up(rules.shear_by_depth, effective_m)
        * looked_up(rules.shear_by_steel, tension_percent)
    )
    hoops_crossed = min(effective_m / rules.shear_lever, pier.height_m) / pier.hoop_spacing_m
    return 1000 * stress_mpa * area_m2, 1000 * hoop_mpa * pier.hoop_legs * pier.hoop_area_m2 * hoops_crossed
