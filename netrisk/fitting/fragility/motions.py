"""The ground motions that a pier is run under: recorded, or synthetic until records are at hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from math import nan
from pathlib import Path

import numpy as np
from scipy import fft

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing, require_range
from netrisk.gis.records.folder import read_records
from netrisk.gis.records.record import HORIZONTALS, Accelerogram
from netrisk.hazard import peaks, signals

_RATE_HZ, _PEAK_GAL = 100.0, 300.0


@dataclass(frozen=True, kw_only=True)
class Synthetic:
    """Noise through a Kanai-Tajimi filter and a low cut, under the envelope (t/tp)² exp(2 - 2t/tp).

    Every default is assumed, and represents no site or earthquake.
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


@dataclass(frozen=True)
class Motion:
    """One horizontal component, scaled to a PGV of 1 cm/s."""

    name: str
    step_s: float
    ground_ms2: Floats
    recorded_pgv_cms: float


@dataclass(frozen=True, kw_only=True)
class Records:
    """The keys of ``[records]``. The levels and the least PGA are Nagoya & Ishibashi's."""

    folder: Path | None = None
    synthetic: Synthetic | None = None
    pgv_cms: tuple[float, ...] = tuple(range(10, 201, 10))
    least_pga_gal: float = 10.0
    high_pass_hz: float = signals.HIGH_PASS_HZ

    def __post_init__(self) -> None:
        if (self.folder is None) == (self.synthetic is None):
            raise InputError('Give either folder = "records", or synthetic = { count = 40 } for a trial run.')
        if len(self.pgv_cms) < 3 or any(a >= b for a, b in pairwise(self.pgv_cms)):
            raise InputError("pgv_cms must list three or more levels, in rising order.")
        for level in self.pgv_cms:
            require_range("pgv_cms", level, 1, 1000, "cm/s")
        require_range("least_pga_gal", self.least_pga_gal, 0, 2000, "gal")
        require_range("high_pass_hz", self.high_pass_hz, 0.005, 1, "Hz")

    def motions(self, generator: np.random.Generator) -> list[Motion]:
        """Of each surface record that is strong enough, the horizontal component with the larger PGV."""
        peaks.note_baseline(self.high_pass_hz)
        if self.synthetic:
            notes.warn(
                "The records are synthetic, so the curve only shows the method. Give a `folder` of real ones."
            )
        motions, buried, weak = [], [], []
        for record in self.synthetic.records(generator) if self.synthetic else read_records(str(self.folder)):
            if record.sensor == "borehole":
                buried.append(record.station)
            elif np.abs(gal := peaks.horizontals(record)).max() < self.least_pga_gal:
                weak.append(record.station)
            else:
                gal, velocity = signals.corrected(gal, record.rate_hz, self.high_pass_hz)
                pgv = np.abs(velocity).max(axis=1)
                ground_ms2 = gal[pgv.argmax()] / 100 / pgv.max()
                motions.append(Motion(record.station, 1 / record.rate_hz, ground_ms2, float(pgv.max())))
        weakness = f"weaker than least_pga_gal = {self.least_pga_gal:g}"
        if not motions:
            raise InputError(
                f"{self.folder}: every record is from a borehole or {weakness}. Add stronger ones."
            )
        for names, reason in ((buried, "from boreholes"), (weak, weakness)):
            if names:
                notes.warn(f"{self.folder}: records {reason} were left out: {listing(names)}.")
        return motions
