"""The chance that a pipe is cut, by quadrature over its shaking, with a node in each lane."""

from typing import NamedTuple

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine import lanes, random
from netrisk.engine.jit import kernel, step
from netrisk.engine.lanes import LANES, Lanes
from netrisk.engine.rates import Rate, Rates, rate_at

# The trapezoid rule copes with a threshold's kink. A small chance comes from the upper tail.
_Z = np.linspace(-5, 8, LANES).astype(np.float32)
_WEIGHT = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_CHUNK = 2048
_FAINTEST = -60.0


class _Parts(NamedTuple):
    exposure: Floats
    mean: Floats
    shared: Floats
    own: Floats


def cut_chances(
    rate: Rate, starts: Ints, exposure: Floats, mean: Floats, shared: Floats, own: Floats
) -> Floats:
    """1 - E[exp(-Σ exposure·rate(mean + shared·z + own·e))] over parts ``starts[i]`` to ``starts[i + 1]``.

    ``z`` is one standard normal for the pipe, and ``e`` one for each part.
    """
    parts = _Parts(*(x.astype(np.float32) for x in (exposure, np.maximum(mean, _FAINTEST), shared, own)))
    rates, chances = Rates.of([rate]), np.empty(len(starts) - 1)
    scratch = np.empty((_CHUNK, LANES), np.float32)
    for first in range(0, len(chances), _CHUNK):
        some = starts[first : first + _CHUNK + 1]
        _at_nodes(rates, some, parts, _Z, scratch.ravel())
        chances[first : first + _CHUNK] = scratch[: len(some) - 1] @ _WEIGHT
    return chances.clip(0, 1)


@step
def _any_damage(rates: Rates, level: Lanes, exposure: float) -> Lanes:
    mean = lanes.smaller(rate_at(rates, 0, level) * exposure, 50.0)
    series = mean * (1.0 - mean * (0.5 - mean * (1 / 6)))  # 1 - exp(-mean) would lose a small mean.
    return lanes.where(lanes.greater(mean, mean * 0.0 + 0.02), 1.0 - random.exp(0.0 - mean), series)


@kernel
def _at_nodes(rates: Rates, starts: Ints, parts: _Parts, nodes: Floats, out: Floats) -> None:
    z = lanes.load(nodes, 0, LANES)
    for pipe in range(len(starts) - 1):
        cut = z * 0.0
        for part in range(starts[pipe], starts[pipe + 1]):
            level, here = z * parts.shared[part] + parts.mean[part], z * 0.0
            reach = 1 if parts.own[part] > 0 else 0
            for side in range(-reach, reach + 1):  # Gauss and Hermite's rule with three nodes, or with one.
                weight = 1 / 6 if side else 1 - reach / 3
                moved = level + side * 3**0.5 * parts.own[part]
                here = here + _any_damage(rates, moved, parts.exposure[part]) * weight
            cut = cut + here - cut * here
        lanes.store(out, pipe * LANES, cut)
