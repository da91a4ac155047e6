import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.engine.oscillator import Oscillators

OMEGA = 2 * np.pi / 0.5


def single(strength, damping=0.05, exponent=0.4):
    return Oscillators(np.array([OMEGA**2]), np.array([float(strength)]), np.ones(1), damping, exponent)


def history(oscillator, ground, step_s):
    """Position and force at the time of each acceleration, and one step after the last."""
    rows = [(0.0, 0.0)]
    for acceleration in ground:
        oscillator.shake(np.array([acceleration]), step_s)
        rows.append((oscillator.position_m[0], oscillator.force_ms2[0]))
    return np.array(rows).T


def quake(step_s):
    time = np.arange(0, 10, step_s)
    return (7 * np.sin(7 * time) + 5 * np.sin(17 * time + 1)) * (time / 2) ** 2 * np.exp(2 - time)


def elastic_error(step_s):
    time, forcing, damping = np.arange(0, 4, step_s), 9.0, 0.05
    amplitude = -1 / (OMEGA**2 - forcing**2 + 2j * damping * OMEGA * forcing)
    steady = (amplitude * np.exp(1j * forcing * time)).imag
    damped, start = OMEGA * np.sqrt(1 - damping**2), -amplitude.imag
    sine = (damping * OMEGA * start - forcing * amplitude.real) / damped
    free = np.exp(-damping * OMEGA * time) * (start * np.cos(damped * time) + sine * np.sin(damped * time))
    position = history(single(1e3), np.sin(forcing * time), step_s)[0, :-1]
    return np.abs(position - steady - free).max() / np.abs(steady + free).max()


def test_the_elastic_response_is_the_closed_form_to_second_order():
    assert elastic_error(0.01) < 0.005
    assert elastic_error(0.01) / elastic_error(0.005) == pytest.approx(4, rel=0.05)


def energy_error(step_s):
    ground = quake(step_s)
    position, force = history(single(3), ground, step_s)
    velocity = np.gradient(position, step_s)
    put_in = -np.trapezoid(ground * velocity[:-1], dx=step_s)
    viscous = np.trapezoid(2 * 0.05 * OMEGA * velocity**2, dx=step_s)
    spring = np.trapezoid(force, position)
    assert spring > put_in / 2
    return abs(velocity[-1] ** 2 / 2 + viscous + spring - put_in) / put_in


def test_energy_balances_when_it_yields():
    assert energy_error(0.005) < 1e-4


def test_a_blow_is_absorbed_as_worked_by_hand():
    # Without damping v²/2 = fy²/2k + fy·(peak - yield), and it then unloads with k·μ^-0.4.
    oscillator, step_s, yield_m = single(3, damping=0), 1e-4, 3 / OMEGA**2
    oscillator.shake(np.append(-0.9 / step_s, np.zeros(3800)), step_s)
    peak_m = 0.9**2 / 6 + yield_m / 2
    assert oscillator.peak_m[0] == pytest.approx(peak_m, rel=1e-5)
    assert oscillator.residual_m[0] == pytest.approx(peak_m - yield_m * (peak_m / yield_m) ** 0.4, rel=1e-5)


def test_reloading_heads_for_the_furthest_point_on_the_other_side():
    position, force = history(single(3, damping=0), np.append(-0.9 / 1e-3, np.zeros(900)), 1e-3)
    yield_m, peak_m = 3 / OMEGA**2, position.max()
    origin = peak_m - yield_m * (peak_m / yield_m) ** 0.4
    back = slice(np.argmax(force < 0), np.argmin(force))
    assert back.stop - back.start > 100
    assert force[back] == pytest.approx(-3 * (origin - position[back]) / (origin + yield_m))


def peak(step_s):
    oscillator = single(3)
    oscillator.shake(quake(step_s), step_s)
    return oscillator.peak_m[0]


def test_the_yielding_response_converges_with_the_time_step():
    errors = [abs(peak(step_s) / peak(1e-4) - 1) for step_s in (0.02, 0.01, 0.0025)]
    assert peak(1e-4) > 4 * 3 / OMEGA**2
    assert errors[0] > errors[1] > errors[2]
    assert errors[1] < 0.003
    assert errors[2] < 0.0003


def test_an_oscillator_does_not_depend_on_its_neighbours():
    generator = np.random.default_rng(1)
    columns = generator.uniform([[50], [1], [0.1]], [[400], [5], [2]], (3, 70))
    together = Oscillators(*columns, 0.05, 0.4)
    together.shake(quake(0.01), 0.01)
    for at in (0, 31, 32, 69):
        alone = Oscillators(*columns[:, [at]], 0.05, 0.4)
        alone.shake(quake(0.01), 0.01)
        assert (alone.peak_m[0], alone.force_ms2[0]) == (together.peak_m[at], together.force_ms2[at])


@given(st.integers(0, 1000), st.floats(0, 0.5), st.floats(0.3, 5))
def test_the_spring_never_gives_out_energy_or_exceeds_its_strength(seed, exponent, strength):
    ground = np.repeat(np.random.default_rng(seed).normal(0, 6, 40), 10)
    position, force = history(single(strength, 0, exponent), ground, 0.01)
    assert np.abs(force).max() <= strength
    assert np.cumsum((force[1:] + force[:-1]) * np.diff(position)).min() >= 0
