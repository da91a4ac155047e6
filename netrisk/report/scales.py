"""Colour classes for map columns. They darken as harm rises, and so read in grey or to colour-blind eyes."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from netrisk.analysis.result import Result
from netrisk.gis.styles import Classes, Column
from netrisk.report.language import number

HARMLESS = "#b9c0c7"
_RAMP = ("#ecd27c", "#f5b13d", "#f08526", "#e2502a", "#c01a35", "#83125c", "#2e0f47")
_ABOVE_ZERO = 1e-300

CHANCE = Classes(
    (_ABOVE_ZERO, 0.001, 0.01, 0.05, 0.1, 0.2, 0.5),
    (HARMLESS, *_RAMP),
    ("0", "< 0.1%", "0.1–1%", "1–5%", "5–10%", "10–20%", "20–50%", "≥ 50%"),
)
"""The same in every run, so that two maps can be set side by side."""


def chance_column(name: str, title: str, apart: tuple[str, str] | None = None) -> Column:
    """A column that holds the probability of something bad."""
    return Column(name, title, CHANCE, percent=True, apart=apart)


def amount_column(result: Result, name: str, title: str, percent: bool = False) -> Column:
    """A column where more is worse, in round classes up to its largest value in any layer."""
    layers = [layer for key, layer in result.layers.items() if name in result.columns.get(key, ())]
    values = np.concatenate([[0.0], *(layer[name].to_numpy(dtype=float, na_value=0) for layer in layers)])
    top = values[np.isfinite(values)].max()
    power = int(np.floor(np.log10(top))) if top > 0 else 0
    rounded = [float(f"{digit}e{tens}") for tens in range(power - 2, power + 1) for digit in (1, 2, 5)]
    breaks = [value for value in rounded if value < top][-5:] or [1.0]
    above = graded(breaks, show=(lambda share: f"{100 * share:g}%") if percent else number)
    return Column(name, title, with_zero(above, "≤ 0" if values.min() < 0 else "0"), percent)


def with_zero(above: Classes, label: str = "0") -> Classes:
    """The same classes, after a harmless one for 0."""
    return Classes((_ABOVE_ZERO, *above.breaks), (HARMLESS, *above.colours), (label, *above.labels))


def graded(
    breaks: Sequence[float], low_is_bad: bool = False, show: Callable[[float], str] = number
) -> Classes:
    """Classes between one to six rising breaks.

    >>> graded([7, 14]).labels
    ('< 7', '7–14', '≥ 14')
    """
    shown = [show(value) for value in breaks]
    labels = (f"< {shown[0]}", *(f"{low}–{high}" for low, high in pairwise(shown)), f"≥ {shown[-1]}")
    colours = tuple(_RAMP[round(at)] for at in np.linspace(0, len(_RAMP) - 1, len(labels)))
    return Classes(tuple(breaks), colours[::-1] if low_is_bad else colours, labels, low_is_bad)
