"""A folder of strong-motion records as a table of stations."""

import math
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import listing, require_range
from netrisk.gis.records.folder import read_records
from netrisk.gis.records.record import HORIZONTALS, Accelerogram
from netrisk.hazard import signals

_ONE_EARTHQUAKE = timedelta(minutes=5)
_LAST_S, _STILL_SHAKING = 2.0, 0.5


def station_table(folder: str | Path, *, high_pass_hz: float = signals.HIGH_PASS_HZ) -> pd.DataFrame:
    r"""The intensity measures of each sensor's record in a folder of strong-motion files.

    The columns are ``station``, ``lon``, ``lat``, ``sensor`` (``surface`` or ``borehole``), ``pga_gal``,
    ``pgv_cms``, ``pgv_combined_cms``, ``sa03_gal``, ``sa10_gal`` and ``jma``. Peaks are those of the larger
    horizontal, but ``pgv_combined_cms`` is the peak of the horizontal vector.

    Args:
        folder: Holds K-NET, KiK-net or JMA files. Its subfolders are searched too.
        high_pass_hz: The corner of the baseline correction, which affects only PGV. The default is *assumed*.

    >>> import netrisk as nr, numpy as np, tempfile
    >>> head = "SITE CODE=A\nLAT.=35\nLON.=135\nSAMPLING RATE=100\nUNIT=gal\nINITIAL TIME=2000 1 1 0 0\nNS,EW"
    >>> gal = 100 * np.hanning(4000) * np.sin(np.arange(4000) * np.pi / 50)  # Synthetic, at 1 Hz.
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/a.csv", np.c_[gal, gal], delimiter=",", header=head, comments="")
    ...     nr.station_table(folder)[["pga_gal", "pgv_cms"]].round(1).to_numpy()  # PGV is PGA / 2π.
    array([[100. ,  15.9]])

    Source: docs/records.md.
    """
    note_baseline(high_pass_hz)
    rows, times = [], []
    for record in read_records(folder):
        rows.append(_row(record, high_pass_hz))
        times.append(record.time)
    table = pd.DataFrame(rows).sort_values(["station", "sensor"], kind="stable", ignore_index=True)
    if max(times) - min(times) > _ONE_EARTHQUAKE or table.duplicated(["station", "sensor"]).any():
        notes.warn(
            f"{folder}: the records are from more than one earthquake, from {min(times)} to {max(times)}. "
            "A study's `stations` must be from one: give each earthquake its own folder."
        )
    if len(unplaced := table.station[table.lon.isna()]):
        notes.warn(f"{folder}: no position is given for {listing(unplaced)}. Fill in lon and lat by hand.")
    return table


def note_baseline(high_pass_hz: float) -> None:
    """Check the corner frequency of the baseline correction, and say so if it is the assumed one."""
    require_range("high_pass_hz", high_pass_hz, 0.005, 1, "Hz")
    if high_pass_hz == signals.HIGH_PASS_HZ:
        notes.assume(f"Baselines are corrected by a high-pass filter at {high_pass_hz:g} Hz, which sets PGV.")


def horizontals(record: Accelerogram) -> Floats:
    """The two horizontal components in gal, centred. A record that ends in strong shaking gets a warning."""
    gal = signals.centred(np.array([record.gal[name] for name in HORIZONTALS]))
    if np.abs(gal[:, -round(_LAST_S * record.rate_hz) :]).max() > _STILL_SHAKING * np.abs(gal).max():
        notes.warn(
            f"{record.source}: ends while the shaking is above half its peak, so it may be cut short and "
            "its values too low."
        )
    return gal


def _row(record: Accelerogram, high_pass_hz: float) -> dict[str, object]:
    gal = horizontals(record)
    _, velocity = signals.corrected(gal, record.rate_hz, high_pass_hz)
    return {
        "station": record.station,
        "lon": record.lon,
        "lat": record.lat,
        "sensor": record.sensor,
        "pga_gal": np.abs(gal).max(),
        "pgv_cms": np.abs(velocity).max(),
        "pgv_combined_cms": np.hypot(*velocity).max(),
        "sa03_gal": signals.spectral_acceleration(gal, record.rate_hz, 0.3).max(),
        "sa10_gal": signals.spectral_acceleration(gal, record.rate_hz, 1.0).max(),
        "jma": _intensity(record),
    }


def _intensity(record: Accelerogram) -> float:
    if "UD" in record.gal and np.ptp(record.gal["UD"]):
        return signals.jma_intensity(np.array(list(record.gal.values())), record.rate_hz)
    notes.warn(
        f"{record.source}: {record.station} ({record.sensor}) has no JMA intensity, as its UD component is "
        "missing or flat."
    )
    return math.nan
