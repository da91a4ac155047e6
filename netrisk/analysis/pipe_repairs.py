"""Expected repairs, leaks and breaks, by quadrature over the shaking at each part."""

from typing import Any

import numpy as np

from netrisk import notes
from netrisk.analysis.earthquakes import Levels
from netrisk.analysis.inventory import Group
from netrisk.analysis.marginals import marginal_levels
from netrisk.analysis.model import Model
from netrisk.arrays import Floats
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.hazard.correlation import Independent

# The trapezoid rule copes with a threshold's kink, where Gauss's does not. Steep curves weigh the upper tail.
Z_NODES = np.linspace(-6, 12, 91)
Z_WEIGHT = np.exp(-(Z_NODES**2) / 2) / np.exp(-(Z_NODES**2) / 2).sum()


def expected_repairs(model: Model, group: Group, levels: Levels) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The columns of a group of pipes, and its entry in the summary, given any station records.

    Where there are inspection reports, the updating analysis replaces them.
    """
    curves = group.curves
    assert isinstance(curves, PipeCurves)
    mean, sd = levels.median, np.hypot(levels.tau, levels.phi)
    if model.hazard and model.hazard.stations is not None:
        mean, sd = marginal_levels(model.hazard, curves.parts.sites, curves.rate.measure)
    if model.hazard and isinstance(model.hazard.spatial_correlation(), Independent) and levels.phi.any():
        _note_part_length(group.name, curves, levels)
    rate = sum(weight * curves.rate(mean + sd * z) for z, weight in zip(Z_NODES, Z_WEIGHT, strict=True))
    repairs = np.bincount(curves.parts.pipe, rate * curves.exposure_km)
    length_km = np.bincount(curves.parts.pipe, curves.parts.length_km)
    breaks = repairs * curves.break_share
    counts = {"repairs": repairs, "leaks": repairs - breaks, "breaks": breaks}
    summary = {"length_km": float(length_km.sum()), "parts": len(mean), "cuts": curves.cuts}
    totals = {name: float(values.sum()) for name, values in counts.items()}
    return counts | {"repairs_km": repairs / np.where(length_km > 0, length_km, 1)}, summary | totals


def _note_part_length(name: str, curves: PipeCurves, at: Levels) -> None:
    """A part that expects Λ damages survives with E[exp(-Λ)]; split ever finer, with exp(-E[Λ])."""
    mean, cut = np.zeros((2, len(at.median)))
    for z, weight in zip(Z_NODES, Z_WEIGHT, strict=True):
        damages = curves.rate(at.median + at.phi * z) * curves.exposure_km * curves.cutting_share
        mean, cut = mean + weight * damages, cut - weight * np.expm1(-damages)
    now, limit = (
        -np.expm1(-np.bincount(curves.parts.pipe, each)).sum()
        for each in (-np.log1p(-np.minimum(cut, 1 - 1e-12)), mean)
    )
    if now > 0:
        notes.assume(
            f"With independent shaking, each part of a pipe in '{name}' is shaken on its own, so p_fail "
            "depends on `part_m` and on where the lines are cut. In the median earthquake, ever shorter "
            f"parts would cut {limit / now - 1:.1%} more pipes. Lower `part_m` to come nearer to that."
        )
