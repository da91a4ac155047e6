"""The score itself, and the rules by which experience is counted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from netrisk.arrays import Floats, Ints
from netrisk.errors import InputError, require_choice, require_range


def safety_score(
    intact: ArrayLike, damaged: ArrayLike, confidence: float = 0.95, prior: tuple[float, float] = (1, 1)
) -> float | Floats:
    """Lower credible bound on the share of structures that stay intact.

    Args:
        intact, damaged: How many structures came through past earthquakes so: numbers or arrays.
        confidence, prior: The score is the ``1 - confidence`` quantile of Beta(prior[0] + intact, prior[1] +
            damaged). Under the paper's uniform prior, a section with no experience scores ``1 - confidence``.

    >>> import netrisk as nr
    >>> nr.safety_score([0, 28], [0, 0]).round(2)  # 0.05^(1/29) for the second.
    array([0.05, 0.9 ])

    Source: Iwata & Hosokawa, 鉄道沿線地震動に対するベイズ更新手法を用いた安全スコアの算出, section 2.
    """
    _require_confidence_and_prior(confidence, prior)
    try:
        counts = np.broadcast_arrays(np.asarray(intact, float), np.asarray(damaged, float))
    except (TypeError, ValueError):
        raise InputError("intact and damaged are counts. Give two numbers, or arrays of one shape.") from None
    if not all((np.isfinite(count) & (count >= 0)).all() for count in counts):
        raise InputError("intact and damaged are counts. Give numbers of at least 0.")
    score = np.asarray(special.betaincinv(counts[0] + prior[0], counts[1] + prior[1], 1 - confidence))
    return score if score.ndim else float(score)


def _require_confidence_and_prior(confidence: float, prior: tuple[float, float]) -> None:
    require_range("confidence", confidence, 0.5, 0.9999)
    if np.shape(prior) != (2,):
        raise InputError(f"prior = {prior!r} is not a pair. Give [intact, damaged], as in [1, 1].")
    for weight in prior:
        require_range("prior", weight, 0.001, 1e6)


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """How the line is cut into sections, and how their experience becomes a score. See `Safety`."""

    section_km: float = 10.0
    section_origin_km: float = 0.0
    confidence: float = 0.95
    prior: tuple[float, float] = (1.0, 1.0)
    pool: bool = False
    count: str = "structures"

    def __post_init__(self) -> None:
        require_range("section_km", self.section_km, 0.01, 10_000)
        require_range("section_origin_km", self.section_origin_km, -1e5, 1e5)
        require_choice("count", self.count, ("structures", "earthquakes"))
        _require_confidence_and_prior(self.confidence, self.prior)

    def section_of(self, km: Floats) -> Ints:
        """Each kilometre's section, start included. Rounding keeps 0.3 / 0.1 from falling short of 3."""
        return np.floor(np.round((km - self.section_origin_km) / self.section_km, 8)).astype(np.int64)

    def start_of(self, section: Ints) -> Floats:
        """The kilometre at which each section begins."""
        return np.round(section * float(self.section_km) + self.section_origin_km, 8)
