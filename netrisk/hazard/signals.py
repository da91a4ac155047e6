"""From an accelerogram to velocity, spectral acceleration and JMA intensity.

Every filter multiplies the spectrum of a record that is padded with zeros, so its ends do not wrap round.
The last axis is time.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from netrisk.arrays import Array, Floats

HIGH_PASS_HZ = 0.1
"""Assumed: Nagoya & Ishibashi correct the baseline, and do not say how."""
_POLES = 4
_TAPER_S = 1.0
_DAMPING = 0.05
_JMA_HIGH_CUT = (1, 0.694, 0.241, 0.0557, 0.009664, 0.00134, 0.000155)
_JMA_HELD_S = 0.3


def centred(gal: Floats) -> Floats:
    """Without the sensor's offset, taken as the mean. NIED's headers give the peak of this."""
    return np.asarray(gal - gal.mean(axis=-1, keepdims=True))


def corrected(gal: Floats, rate_hz: float, high_pass_hz: float = HIGH_PASS_HZ) -> tuple[Floats, Floats]:
    """Acceleration in gal and velocity in cm/s, after the baseline is corrected.

    The mean is removed and each end is tapered over a second. The gain of a four-pole Butterworth high-pass
    filter, [1 + (fc/f)^8]^(-1/2), then removes drift and shifts no phase. Velocity is the spectrum over iω.
    """
    count = gal.shape[-1]
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1]) / (_TAPER_S * rate_hz)
    tapered = centred(gal) * np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2

    def gain(hz: Floats) -> Array:
        return np.asarray((1 + (high_pass_hz / hz) ** (2 * _POLES)) ** -0.5)

    pad_s = 1.5 * _POLES / high_pass_hz
    velocity = _filtered(tapered, rate_hz, pad_s, lambda hz: gain(hz) / (2j * np.pi * hz))
    return _filtered(tapered, rate_hz, pad_s, gain)[..., :count], velocity[..., :count]


def spectral_acceleration(gal: Floats, rate_hz: float, period_s: float) -> Floats:
    """Pseudo-acceleration in gal: ω² times the peak displacement of a linear oscillator damped by 5%."""

    def gain(hz: Floats) -> Array:
        return np.asarray(1 / (1 - (hz * period_s) ** 2 + 2j * _DAMPING * hz * period_s))

    ringing_s = 10 * period_s / (2 * np.pi * _DAMPING)  # Free vibration falls to exp(-10).
    return np.asarray(np.abs(_filtered(centred(gal), rate_hz, ringing_s, gain)).max(axis=-1))


def jma_intensity(gal: Floats, rate_hz: float) -> float:
    """JMA instrumental intensity of three components, unrounded: 2 log a0 + 0.94.

    a0 is the level that the filtered vector acceleration meets or exceeds for 0.3 s in all.
    """

    def gain(hz: Floats) -> Array:
        high_cut = np.polynomial.polynomial.polyval((hz / 10) ** 2, _JMA_HIGH_CUT)
        return np.asarray(np.sqrt(-np.expm1(-((hz / 0.5) ** 3)) / (hz * high_cut)))

    size = np.linalg.norm(_filtered(centred(gal), rate_hz, 10, gain), axis=0)
    return 2 * math.log10(np.sort(size)[-math.ceil(_JMA_HELD_S * rate_hz - 1e-9)]) + 0.94


def _filtered(values: Floats, rate_hz: float, pad_s: float, gain: Callable[[Floats], Array]) -> Floats:
    """With the padding still on. ``gain`` is asked only about frequencies above zero."""
    size = fft.next_fast_len(values.shape[-1] + math.ceil(pad_s * rate_hz), real=True)
    gains = np.concatenate([[0], gain(fft.rfftfreq(size, 1 / rate_hz)[1:])])
    return np.asarray(fft.irfft(fft.rfft(values, size) * gains, size))
