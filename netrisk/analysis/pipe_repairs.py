"""Expected repairs, leaks and breaks, by quadrature over the shaking at each part."""

from typing import Any

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.hazard.correlation import Independent
from netrisk.model.assets.group import Group
from netrisk.model.demand.conditioning import marginal_levels
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.model import Model

# The trapezoid rule copes with a threshold's kink, where Gauss's does not. Steep curves weigh the upper tail.
Z_NODES = np.linspace(-6, 12, 91)
Z_WEIGHT = np.exp(-(Z_NODES**2) / 2) / np.exp(-(Z_NODES**2) / 2).sum()
_NOTABLE_EXTRAPOLATION = 0.25


def expected_repairs(
    model: Model, group: Group, levels: LogIntensity
) -> tuple[dict[str, Floats], dict[str, Any]]:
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
    if np.isfinite(curves.data_limit):
        totals["share_beyond_data"] = _share_beyond_data(group.name, curves, mean, sd, totals["repairs"])
    return counts | {"repairs_km": repairs / np.where(length_km > 0, length_km, 1)}, summary | totals


def _share_beyond_data(name: str, curves: PipeCurves, mean: Floats, sd: Floats, repairs: float) -> float:
    """The share of the expected repairs that shaking above the curve's data causes. Warns if it is large."""
    measure, beyond = curves.rate.measure, 0.0
    limit, width = measure.level(curves.data_limit, measure.unit), sd * (Z_NODES[1] - Z_NODES[0]) + 1e-12
    for z, weight in zip(Z_NODES, Z_WEIGHT, strict=True):
        level = mean + sd * z
        above = np.clip((level - limit) / width + 0.5, 0, 1)  # The part of this node's cell.
        beyond += weight * float(curves.rate(level) * above @ curves.exposure_km)
    share = beyond / repairs if repairs else 0.0
    if share >= _NOTABLE_EXTRAPOLATION:
        limit_text = f"{curves.data_limit:g} {measure.unit}".strip()
        notes.warn(
            f"{share:.0%} of the expected repairs of '{name}' come from {measure} above {limit_text}, where "
            "the data behind its curve are assumed to end. The curve is extrapolated there, so the damage "
            'may be far off. Compare another model, such as a "pipe-rate" whose `points` level off.'
        )
    return share


def _note_part_length(name: str, curves: PipeCurves, at: LogIntensity) -> None:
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
