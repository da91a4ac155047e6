from dataclasses import fields, replace

import numpy as np
import pytest

from netrisk.errors import InputError
from netrisk.fragility.pier.capacity import POINTS, FibreSection, capacity
from netrisk.fragility.pier.design import Factor, Pier, PierCoefficients, Scatter

PIER = Pier(
    height_m=6,
    depth_m=1.2,
    width_m=2.2,
    cover_m=0.1,
    deck_weight_kn=3000,
    concrete_mpa=24,
    steel_mpa=345,
    bar_mm=32,
    face_bars=20,
    side_bars=0,
    hoop_mm=16,
    hoop_spacing_m=0.15,
    hoop_legs=3,
)
BARS_M2 = 20 * np.pi * 0.016**2
RULES = PierCoefficients()
AS_DRAWN = {field.name: np.ones(1) for field in fields(Scatter)}


def curve(rules=RULES, axial_mn=0.0, pier=PIER):
    section = FibreSection(pier, rules, np.array([24.0]), np.array([345.0]), np.array([345.0]))
    return (values[0] for values in section.moment_curvature(np.array([axial_mn])))


def test_first_yield_matches_the_cracked_transformed_section():
    # Soft concrete stays linear to first yield: b·c²/2 + nA(c - d') = nA(d - c).
    rules = replace(RULES, concrete_modulus_mpa=((24, 5000),), peak_strain=0.001)
    rules = replace(rules, strength_gain=0, strain_gain=0, spalling_strain=0.02)
    steel = 40 * BARS_M2
    depth = max(np.roots([2.2 / 2, 2 * steel, -steel * 1.2]))
    inertia = 2.2 * depth**3 / 3 + steel * ((depth - 0.1) ** 2 + (1.1 - depth) ** 2)
    curvature, moment = curve(rules)
    assert curvature[POINTS - 1] == pytest.approx(345 / 200_000 / (1.1 - depth), rel=1e-3)
    assert moment[POINTS - 1] == pytest.approx(5000 * inertia * curvature[POINTS - 1], rel=1e-3)


def test_the_ultimate_state_matches_a_stress_block():
    # Both layers of bars yield and cancel, so the core's block carries the axial load. The cover above
    # has spalled, and the side cover is a second, small block.
    def block(strength, peak, end, end_stress):
        n = 25_000 * peak / (25_000 * peak - strength)
        rising = 25_000 * peak**2 * (1 / 2 - 1 / (n * (n + 1)))
        rising_moment = 25_000 * peak**3 * (1 / 3 - 1 / (n * (n + 2)))
        falling_moment = (end - peak) * (strength * (2 * peak + end) + end_stress * (peak + 2 * end)) / 6
        return np.array([rising + (end - peak) * (strength + end_stress) / 2, rising_moment + falling_moment])

    pressure = 4 * np.pi * 0.008**2 / (0.15 * 1.0) * 345
    strength, peak = 24 + 3.8 * 0.2 * pressure, 0.002 + 0.033 * 0.4 * pressure / 24
    crushing = peak + 0.2 * strength / (11.2 * 24**2 / pressure)
    force, first_moment = 2.0 * block(strength, peak, crushing, 0.8 * strength) + 0.2 * block(
        24, 0.002, 0.004, 0
    )
    expected = force / 6.0
    arm = 0.5 - (crushing - first_moment / force) / expected
    curvature, moment = curve(replace(RULES, spalling_strain=0.004), 6.0)
    assert crushing > 0.004
    assert curvature[-1] == pytest.approx(expected, rel=0.002)
    assert moment[-1] == pytest.approx(BARS_M2 * 345 * 1.0 + 6.0 * arm, rel=0.001)


def test_bars_that_reach_their_strain_limit_end_the_curve():
    curvature, _ = curve(replace(RULES, steel_strain_limit=0.02))
    assert 0.02 / 1.1 < curvature[-1] < 0.02 / 0.9


def test_displacements_follow_the_cantilever_and_its_hinge():
    # With no axial load the section is nearly linear to first yield, so δ = φ·h²/3. The hinge is depth / 2.
    rules = replace(RULES, unit_weight_knm3=0)
    piers = capacity(replace(PIER, deck_weight_kn=10), rules, AS_DRAWN)
    curvature, moment = curve(rules, 0.01)
    at_yield = curvature[POINTS - 1] * moment[-1] / moment[POINTS - 1]
    assert piers.strength_kn[0] == pytest.approx(1000 * moment[-1] / 6)
    assert piers.yield_m[0] == pytest.approx(at_yield * 6**2 / 3, rel=0.01)
    assert (piers.ultimate_m - piers.yield_m)[0] == pytest.approx((curvature[-1] - at_yield) * 0.6 * 5.7)


def test_shear_strength_and_period_are_worked_by_hand():
    piers = capacity(PIER, RULES, AS_DRAWN)
    # d = 1.1 m gives 0.985, and 0.6647% of tension steel gives 1.2988.
    concrete_kn, hoops_kn = 350 * 0.985 * 1.2988 * 2.2 * 1.1, 603.19 * 0.345 * 1.1 / (1.15 * 0.15)
    assert piers.shear_kn[0] == pytest.approx(concrete_kn + hoops_kn, rel=1e-4)
    assert piers.cyclic_shear_kn[0] == pytest.approx(0.8 * concrete_kn + hoops_kn, rel=1e-4)
    tonnes = (3000 + 0.5 * 24.5 * 6 * 1.2 * 2.2) / 9.80665
    assert piers.period_s == pytest.approx(2 * np.pi * np.sqrt(tonnes * piers.yield_m / piers.strength_kn))


@pytest.mark.parametrize(
    ("shear_kn", "cyclic_kn", "residual", "first_failures_m"),
    [
        (2000, 1500, "formula", [0.2, np.inf, 0.02 + 0.06 / 0.6]),
        (1100, 900, "formula", [0.2, 0.02, 0.12]),
        (500, 400, "response", [0.2, 0.01, 0.24]),
    ],
)
def test_each_check_fails_where_it_should(shear_kn, cyclic_kn, residual, first_failures_m):
    values = {"strength_kn": 1000, "yield_m": 0.02, "ultimate_m": 0.2, "shear_kn": shear_kn}
    piers = replace(capacity(PIER, RULES, AS_DRAWN), cyclic_shear_kn=cyclic_kn, **values)
    peak_m = np.arange(0.0005, 0.3, 0.001)
    failures = piers.failures(peak_m, peak_m / 4, replace(RULES, residual=residual))
    assert (failures == (peak_m > np.array(first_failures_m)[:, None])).all()


def test_scatter_has_its_stated_mean_and_spread():
    ratios = Scatter(steel=Factor(1.3, 0.2)).draw(40_000, np.random.default_rng(1))["steel"]
    assert ratios.mean() == pytest.approx(1.3, abs=4 * 0.26 / 200)
    assert ratios.std() == pytest.approx(0.26, abs=4 * 0.26 / 200)


def test_a_pier_that_cannot_yield_is_refused():
    with pytest.raises(InputError, match="crushed before the bars yield"):
        capacity(replace(PIER, deck_weight_kn=50_000), RULES, AS_DRAWN)
