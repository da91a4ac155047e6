"""From a pier's section to its force-displacement curve, and the three checks of its response."""

from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Flags, Floats
from netrisk.fragility.pier.coefficients import PierCoefficients, looked_up
from netrisk.fragility.pier.design import Pier
from netrisk.fragility.pier.section import POINTS, FibreSection
from netrisk.measures import GAL_PER_G

CHECKS = ("flexure", "shear", "residual")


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
