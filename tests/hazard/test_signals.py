import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.hazard import signals
from tests.waveforms import SECONDS, burst


def test_velocity_is_the_integral_whatever_the_offset_and_drift():
    time = np.arange(8000) / 100 - 40
    envelope = 30 * np.exp(-((time / 3) ** 2))
    velocity = envelope * np.sin(2 * np.pi * time)
    gal = 2 * np.pi * envelope * np.cos(2 * np.pi * time) - 2 * time / 9 * velocity
    assert signals.corrected(gal + 25, 100)[1] == pytest.approx(velocity, abs=1e-3)
    tilted = gal + 0.2 * (time > 0)  # Integrated as it stands, this would drift by 8 cm/s.
    assert signals.corrected(tilted, 100)[1] == pytest.approx(velocity, abs=0.2)


@pytest.mark.parametrize("period_s", [0.3, 1.0])
def test_spectral_acceleration_matches_duhamels_integral(period_s):
    gal = burst(1.3) + burst(3.1, 60)
    omega, time = 2 * np.pi / period_s, np.arange(4000) / 100
    damped = omega * np.sqrt(1 - 0.05**2)
    displacement = np.convolve(gal, np.exp(-0.05 * omega * time) * np.sin(damped * time) / damped) / 100
    expected = omega**2 * np.abs(displacement).max()
    assert signals.spectral_acceleration(gal, 100, period_s) == pytest.approx(expected, rel=2e-3)


def test_the_intensity_of_circular_motion_is_worked_by_hand():
    # At 1 Hz the filter's gain is sqrt(1 - e^-8) / sqrt(1.006964) = 0.99637.
    swell = np.minimum(np.sin(np.pi * SECONDS / 20) ** 2 * 1.2, 1)
    gal = 100 * swell * np.array([np.cos(2 * np.pi * SECONDS), np.sin(2 * np.pi * SECONDS), 0 * SECONDS])
    assert signals.jma_intensity(gal, 100) == pytest.approx(2 * np.log10(99.637) + 0.94, abs=0.005)


@given(st.floats(0.01, 100), st.floats(0, 6.3))
def test_intensity_follows_the_scale_and_ignores_the_sensors_bearing(scale, angle):
    gal = np.array([burst(1), burst(2), burst(3)])
    cos, sin = np.cos(angle), np.sin(angle)
    turned = scale * np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ gal
    expected = signals.jma_intensity(gal, 100) + 2 * np.log10(scale)
    assert signals.jma_intensity(turned, 100) == pytest.approx(expected, abs=1e-9)
