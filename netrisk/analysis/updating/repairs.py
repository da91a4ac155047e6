"""Expected repairs of a group of pipes, some of which are known to be cut or not."""

import numpy as np

from netrisk.analysis.pipe_repairs import Z_NODES, Z_WEIGHT
from netrisk.arrays import Flags, Floats
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.model import exposure
from netrisk.model.assets.group import Group


def repairs_given(group: Group, mean: Floats, sd: Floats, cut: Flags, whole: Flags) -> dict[str, Floats]:
    """The columns ``repairs``, ``leaks``, ``breaks`` and ``repairs_km``, from the level at each part.

    Where Λ cutting damages were expected, a pipe that is ``whole`` has none, and one that is ``cut`` has
    Λ / (1 - exp(-Λ)). Leaks that do not cut are as the shaking makes them.
    """
    curves = group.curves
    assert isinstance(curves, PipeCurves)
    expected, cutting = np.zeros((2, len(group)))
    for z, weight in zip(Z_NODES, Z_WEIGHT, strict=True):
        here = np.bincount(curves.parts.pipe, exposure.expected_damage(group, mean + sd * z).repairs)
        least_one = np.maximum(here[cut] * curves.cutting_share, 1e-12)
        expected += weight * here
        cutting[cut] += weight * least_one / -np.expm1(-least_one)
    cutting = np.where(cut | whole, cutting, expected * curves.cutting_share)
    breaks = cutting * (curves.break_share if curves.cuts == "repairs" else 1)
    repairs = cutting + expected * (1 - curves.cutting_share)
    length_km = np.bincount(curves.parts.pipe, curves.parts.length_km)
    per_km = repairs / np.where(length_km > 0, length_km, 1)
    return {"repairs": repairs, "leaks": repairs - breaks, "breaks": breaks, "repairs_km": per_km}
