"""JMA instrumental intensity from PGV at the surface.

The coefficients are those on which several public implementations agree; the papers were not consulted. No
relation from PGA is offered, because none was confirmed.
"""

import numpy as np
from numpy.typing import ArrayLike

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.hazard.shaking import Shaking
from netrisk.measures import LN_10

_WEAK = np.polynomial.Polynomial([2.165, 2.262])
_STRONG = np.polynomial.Polynomial([2.002, 2.603, -0.213])
_LOG_PGV_AT_4 = float((_STRONG - 4).roots().min())


def fujimoto_midorikawa_2005(pgv_level: ArrayLike) -> Floats:
    """The intensity at a level of PGV, that is at ln(cm/s).

        I = 2.165 + 2.262 log PGV                        below 4
        I = 2.002 + 2.603 log PGV - 0.213 (log PGV)²     from 4

    The first reaches 4 at 6.47 cm/s and the second at 6.65 cm/s. Between them the result is 4.

    >>> fujimoto_midorikawa_2005(np.log([1, 100])).round(3)
    array([2.165, 6.356])
    """
    log_pgv = np.asarray(pgv_level, float) / LN_10
    weak = np.minimum(_WEAK.coef[0] + _WEAK.coef[1] * log_pgv, 4)
    return np.asarray(np.where(log_pgv < _LOG_PGV_AT_4, weak, _STRONG(np.maximum(log_pgv, _LOG_PGV_AT_4))))


def jma_shaking(pgv: Shaking, model: str) -> Shaking:
    """Intensity by `fujimoto_midorikawa_2005`, with PGV's scatter times the slope at the median."""
    notes.assume(
        f"{model} gives no JMA intensity, so it is converted from PGV by Fujimoto & Midorikawa 2005. "
        "The conversion's own scatter is left out."
    )
    log_pgv = pgv.median / LN_10
    strong = _STRONG.deriv()(np.maximum(log_pgv, _LOG_PGV_AT_4))
    slope = np.where(log_pgv < _LOG_PGV_AT_4, _WEAK.coef[1], strong) / LN_10
    return Shaking(fujimoto_midorikawa_2005(pgv.median), pgv.tau * slope, pgv.phi * slope)
