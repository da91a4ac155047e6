"""Many single-degree-of-freedom oscillators with degrading (Takeda-type) hysteresis, under one record.

Forces are per unit mass. The skeleton is elastic and then flat. The spring unloads with the stiffness
k·μ^-α, where μ is the largest ductility so far, and after the force changes sign it heads for the furthest
point reached on the other side. Damping is viscous and constant. Time is stepped by central differences.
"""

import numpy as np

from netrisk.arrays import Floats
from netrisk.engine.jit import kernel, step

# A block holds a row of _LANES values for each quantity, and stays in the first-level cache for a record.
# Constant offsets let the compiler see that rows do not overlap, and so use vector instructions.
_LANES, _ROWS = 32, 13
(
    _SCALE,
    _STRENGTH,
    _YIELD,
    _DRAG,
    _POSITION,
    _VELOCITY,  # Half a step behind the position.
    _FORCE,
    _UNLOADING,
    _PEAK,  # The excursion for which _UNLOADING was worked out.
    _HIGHEST,
    _LOWEST,
    _ORIGIN,  # Where the force last changed sign.
    _LARGEST,
) = range(0, _ROWS * _LANES, _LANES)


class Oscillators:
    """At rest until shaken. Each feels the ground's acceleration times its ``scale``.

    ``stiffness`` is ω² in 1/s², and ``strength`` the yield acceleration in m/s². The ``exponent`` α must not
    exceed 0.5, above which loops could give out energy.
    """

    def __init__(
        self, stiffness: Floats, strength: Floats, scale: Floats, damping: float, exponent: float
    ) -> None:
        self._count, self._exponent = len(stiffness), float(exponent)
        self._blocks = np.zeros((-(-self._count // _LANES), _ROWS * _LANES))
        yield_m = strength / stiffness
        rows = {
            _SCALE: scale,
            _STRENGTH: strength,
            _DRAG: damping * np.sqrt(stiffness),
            _UNLOADING: stiffness,
        }
        rows |= {_YIELD: yield_m, _PEAK: yield_m, _HIGHEST: yield_m, _LOWEST: -yield_m}
        for row, values in rows.items():
            self._blocks[:, row : row + _LANES] = np.resize(values, (len(self._blocks), _LANES))

    def shake(self, ground_ms2: Floats, step_s: float) -> None:
        """Advance one step for each acceleration. The step must be well under a period over π."""
        _shake(self._blocks, np.ascontiguousarray(ground_ms2, float), float(step_s), self._exponent)

    def _row(self, row: int) -> Floats:
        return self._blocks[:, row : row + _LANES].flatten()[: self._count]

    @property
    def position_m(self) -> Floats:
        """Displacement from the ground."""
        return self._row(_POSITION)

    @property
    def force_ms2(self) -> Floats:
        """The spring's force."""
        return self._row(_FORCE)

    @property
    def peak_m(self) -> Floats:
        """The largest displacement so far, either way."""
        return self._row(_LARGEST)

    @property
    def residual_m(self) -> Floats:
        """The displacement that would remain if the spring were unloaded now."""
        return np.asarray(np.abs(self.position_m - self.force_ms2 / self._row(_UNLOADING)))


@kernel
def _shake(blocks: Floats, ground: Floats, step_s: float, exponent: float) -> None:
    for number in range(len(blocks)):
        block = blocks[number]
        for acceleration in ground:
            beyond = 0
            for lane in range(_LANES):
                beyond += _advance(block, lane, acceleration, step_s)
            if beyond:  # Rare, so the power stays out of the vector loop.
                _soften(block, exponent)


@step
def _advance(block: Floats, lane: int, ground: float, step_s: float) -> int:
    """One step, with no branch. Gives 1 if the oscillator has gone further than ever, and past yield."""
    before, force, unloading = block[_POSITION + lane], block[_FORCE + lane], block[_UNLOADING + lane]
    drag, push = block[_DRAG + lane] * step_s, -block[_SCALE + lane] * ground - force
    velocity = (block[_VELOCITY + lane] * (1 - drag) + push * step_s) / (1 + drag)
    position = before + velocity * step_s

    # Move along the unloading line, but never outside the line from the origin to the furthest point.
    trial = force + unloading * (position - before)
    origin, crossing = block[_ORIGIN + lane], before - force / unloading
    origin += (crossing - origin) * (trial * force <= 0)
    highest, lowest = block[_HIGHEST + lane], block[_LOWEST + lane]
    target = highest if trial > 0 else lowest
    bound = block[_STRENGTH + lane] * min(abs((position - origin) / (target - origin)), 1.0)

    block[_POSITION + lane], block[_VELOCITY + lane] = position, velocity
    block[_FORCE + lane], block[_ORIGIN + lane] = max(min(trial, bound), -bound), origin
    # Written as sums: a plain maximum compiles to a masked store, which is very slow on some processors.
    block[_HIGHEST + lane] = highest + max(position - highest, 0.0)
    block[_LOWEST + lane] = lowest + min(position - lowest, 0.0)
    block[_LARGEST + lane] += max(abs(position) - block[_LARGEST + lane], 0.0)
    return 1 if abs(position) > block[_PEAK + lane] else 0


@step
def _soften(block: Floats, exponent: float) -> None:
    for lane in range(_LANES):
        peak, yield_m = block[_LARGEST + lane], block[_YIELD + lane]
        if peak > block[_PEAK + lane]:
            block[_PEAK + lane] = peak
            block[_UNLOADING + lane] = block[_STRENGTH + lane] / yield_m * (peak / yield_m) ** -exponent
