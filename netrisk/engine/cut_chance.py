"""The chance that a pipe is cut, by quadrature over its shaking, with a node in each lane."""

from typing import NamedTuple

import numpy as np

from netrisk.arrays import Floats, Ints, normal_nodes
from netrisk.engine import lanes, random
from netrisk.engine.jit import kernel, step
from netrisk.engine.lanes import Lanes
from netrisk.engine.rates import Rate, Rates, rate_at

# The trapezoid rule copes with a threshold's kink. A small chance comes from the upper tail.
_NODES = 32
_Z, _WEIGHT = normal_nodes(-4.5, 7, _NODES, np.float32)
_CHUNK = 2048
_FAINTEST = -60.0
_WIDE = 0.12  # The scatter of a part's own from which two nodes are too few for it.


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
    scratch = np.empty((_CHUNK, _NODES), np.float32)
    for first in range(0, len(chances), _CHUNK):
        some = starts[first : first + _CHUNK + 1]
        _at_nodes(rates, some, parts, _Z, scratch.ravel())
        chances[first : first + _CHUNK] = scratch[: len(some) - 1] @ _WEIGHT
    return chances.clip(0, 1)


@step
def _any_damage(rates: Rates, level: Lanes, exposure: float) -> Lanes:
    mean = lanes.smaller(rate_at(rates, 0, level) * exposure, 50.0)
    # 1 - exp(-mean) would lose a small mean, so it is held between two partial sums of its series.
    below = mean * (1.0 - mean * 0.5)
    above = below + mean * mean * mean * (1 / 6)
    return lanes.smaller(lanes.larger(1.0 - random.exp(0.0 - mean), below), above)


@kernel
def _at_nodes(rates: Rates, starts: Ints, parts: _Parts, nodes: Floats, out: Floats) -> None:
    z = lanes.load(nodes, 0, _NODES)
    for pipe in range(len(starts) - 1):
        cut = z * 0.0
        for part in range(starts[pipe], starts[pipe + 1]):
            level, here = z * parts.shared[part] + parts.mean[part], z * 0.0
            own, exposure = parts.own[part], parts.exposure[part]
            more = 0 if own == 0 else 1 if own < _WIDE else 2
            for node in range(more + 1):  # Gauss and Hermite's rule, with one, two or three nodes.
                e = (node - 1) * 3**0.5 if more == 2 else 2 * node - more
                weight = (2 / 3 if node == 1 else 1 / 6) if more == 2 else 1 / (more + 1)
                here = here + _any_damage(rates, level + e * own, exposure) * weight
            cut = cut + here - cut * here
        lanes.store(out, pipe * _NODES, cut)
