"""Expected repairs, leaks and breaks, by quadrature over the shaking at each part."""

from typing import Any

import numpy as np
from scipy import sparse

from netrisk.analysis.earthquakes import Levels
from netrisk.analysis.inventory import Group
from netrisk.analysis.model import Model
from netrisk.arrays import Floats
from netrisk.engine.blocks import spans
from netrisk.engine.lanes import LANES
from netrisk.engine.sampler import field_values
from netrisk.fragility.pipes.poisson import PipeCurves

# The trapezoid rule copes with a threshold's kink, where Gauss's does not. Steep curves weigh the upper tail.
_Z = np.linspace(-6, 12, 91)
_WEIGHT = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_SPREAD_TRIALS = 4096


def expected_repairs(model: Model, group: Group, levels: Levels) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The columns of a group of pipes, and its entry in the summary."""
    curves = group.curves
    assert isinstance(curves, PipeCurves)
    mean, sd = _marginals(model, levels)
    rate = sum(weight * curves.rate(mean + sd * z) for z, weight in zip(_Z, _WEIGHT, strict=True))
    repairs = np.bincount(curves.parts.pipe, rate * curves.exposure_km)
    length_km = np.bincount(curves.parts.pipe, curves.parts.length_km)
    breaks = repairs * curves.break_share
    counts = {"repairs": repairs, "leaks": repairs - breaks, "breaks": breaks}
    summary = {"length_km": float(length_km.sum()), "parts": len(mean), "cuts": curves.cuts}
    totals = {name: float(values.sum()) for name, values in counts.items()}
    return counts | {"repairs_km": repairs / np.where(length_km > 0, length_km, 1)}, summary | totals


def _marginals(model: Model, at: Levels) -> tuple[Floats, Floats]:
    """The mean and sd of each level. The rows of a field are standard unless observations have shifted it."""
    field = model.field
    if not field.shift.any():
        return at.median, np.hypot(at.tau, at.phi)
    lower = sparse.csr_array(sparse.eye_array(len(field)) - field.weights)
    centre, squares = sparse.linalg.spsolve_triangular(lower, field.shift), np.zeros(len(at.median))
    for span in spans(_SPREAD_TRIALS, LANES):
        x = field_values(field, model.key, span).T - centre
        squares += ((at.tau * x[:, at.event_row] + at.phi * x[:, at.site_row]) ** 2).sum(axis=0)
    mean = at.median + at.tau * centre[at.event_row] + at.phi * centre[at.site_row]
    return mean, np.sqrt(squares / _SPREAD_TRIALS)
