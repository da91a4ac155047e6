"""The ground motions that a pier is run under."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing, require_range
from netrisk.gis.records.folder import read_records
from netrisk.gis.records.record import Accelerogram
from netrisk.hazard import peaks, signals
from netrisk.hazard.synthetic import Synthetic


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
        motions, buried, weak = [], [], []
        for record in self._records(generator):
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

    def _records(self, generator: np.random.Generator) -> Iterator[Accelerogram]:
        if self.synthetic:
            notes.warn(
                "The records are synthetic, so the curve only shows the method. Give a `folder` of real ones."
            )
            yield from self.synthetic.records(generator)
        elif self.folder:
            yield from read_records(self.folder)
