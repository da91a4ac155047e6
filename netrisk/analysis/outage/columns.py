"""The names of the result columns, which both models share."""

from collections.abc import Sequence

from netrisk.arrays import Floats

MEAN, LOW, HIGH = "outage_d", "outage_10", "outage_90"
BAND = (0.1, 0.9)


def day_label(days: float) -> str:
    """A number of days as part of a column's name or a key.

    >>> day_label(7.0), day_label(0.5)
    ('7', '0_5')
    """
    return f"{days:g}".replace(".", "_")


def outage_columns(mean: Floats, band: Floats, days: Sequence[float], chances: Floats) -> dict[str, Floats]:
    """``band`` has a column for each of `BAND`, and ``chances`` one for each of ``days``."""
    exceeding = {f"p_out_{day_label(day)}": chances[:, at].clip(0, 1) for at, day in enumerate(days)}
    return {MEAN: mean, LOW: band[:, 0], HIGH: band[:, 1], **exceeding}
