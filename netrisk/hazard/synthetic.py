"""Made-up accelerograms, for trying an analysis before real records are at hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from math import nan

import numpy as np
from scipy import fft

from netrisk.errors import InputError, require_range
from netrisk.gis.records.record import HORIZONTALS, Accelerogram

_RATE_HZ, _PEAK_GAL = 100.0, 300.0


@dataclass(frozen=True, kw_only=True)
class Synthetic:
    """Noise through a Kanai-Tajimi filter and a low cut, under the envelope (t/tp)² exp(2 - 2t/tp).

    Every default is assumed, and stands for no site or earthquake.
    """

    count: int
    duration_s: float = 30.0
    peak_s: float = 4.0
    """tp, when the shaking is strongest."""
    ground_hz: tuple[float, float] = (1.0, 4.0)
    """Each record's ground frequency is drawn from this range, evenly in its logarithm."""
    ground_damping: float = 0.5
    low_cut_hz: float = 0.3

    def __post_init__(self) -> None:
        require_range("count", self.count, 1, 10_000)
        require_range("duration_s", self.duration_s, 5, 600, "s")
        require_range("peak_s", self.peak_s, 0.5, self.duration_s / 4, "s")
        require_range("ground_damping", self.ground_damping, 0.05, 1)
        require_range("low_cut_hz", self.low_cut_hz, 0.01, 2, "Hz")
        if not 0.1 <= self.ground_hz[0] <= self.ground_hz[1] <= 20:
            raise InputError("ground_hz must be [lowest, highest], from 0.1 to 20 Hz.")

    def records(self, generator: np.random.Generator) -> Iterator[Accelerogram]:
        """Each with two independent horizontal components, and a peak of 300 gal."""
        count = round(self.duration_s * _RATE_HZ)
        hz, phase = fft.rfftfreq(count, 1 / _RATE_HZ), np.arange(count) / (_RATE_HZ * self.peak_s)
        low_cut = hz**2 / np.sqrt(hz**4 + self.low_cut_hz**4)
        for number in range(1, self.count + 1):
            ratio = hz / np.exp(generator.uniform(*np.log(self.ground_hz)))
            drag = 2j * self.ground_damping * ratio
            spectrum = fft.rfft(generator.standard_normal((2, count))) * (1 + drag) / (1 - ratio**2 + drag)
            gal = fft.irfft(spectrum * low_cut, count) * phase**2 * np.exp(-2 * phase)
            components = dict(zip(HORIZONTALS, gal * _PEAK_GAL / np.abs(gal).max(), strict=True))
            name = f"synthetic {number}"
            yield Accelerogram(name, name, nan, nan, "surface", datetime.min, _RATE_HZ, components)
