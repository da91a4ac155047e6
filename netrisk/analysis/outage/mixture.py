"""A gamma curve averaged over uncertain shaking, and over the points of each district."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from netrisk.analysis.outage.districts import Spread
from netrisk.analysis.outage.gamma import GammaCurve
from netrisk.arrays import Floats

_Z = np.linspace(-5.4, 5.4, 91)
_WEIGHT = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_GRID = np.linspace(np.log(0.1), np.log(30_000), 2560)
_DAYS = np.geomspace(1e-3, 1e5, 321)
_BATCH = 4096


@dataclass(frozen=True)
class Mixture:
    """District ``i`` feels ``pga_gal[j]`` with the chance ``weights[i, j]``."""

    curve: GammaCurve
    pga_gal: Floats
    weights: sparse.csr_array

    @classmethod
    def of(cls, curve: GammaCurve, spread: Spread, mean: Floats, sd: Floats) -> "Mixture":
        """By the trapezoid rule over each site's normal level.

        Where that makes few distinct levels they are used as they are. Otherwise each is shared between its
        two neighbours on a fine grid, so that the gamma function is evaluated on the grid alone.
        """
        z, weight = (_Z, _WEIGHT) if sd.any() else (np.zeros(1), np.ones(1))
        kinds, kind = np.unique(np.column_stack([mean, sd]), axis=0, return_inverse=True)
        if len(kinds) * len(z) <= len(_GRID):
            levels = (kinds[:, :1] + kinds[:, 1:] * z).ravel()
            of_kind = sparse.kron(sparse.eye_array(len(kinds)), weight[None, :], format="csr")
        else:
            parts = (kinds[start : start + _BATCH] for start in range(0, len(kinds), _BATCH))
            levels = _GRID
            of_kind = sparse.vstack([_on_grid(part[:, :1] + part[:, 1:] * z, weight) for part in parts])
        shares = sparse.csr_array((spread.share, (spread.district, kind.ravel())))
        return cls(curve, np.exp(levels), sparse.csr_array(shares @ of_kind))

    def pooled(self, shares: Floats) -> "Mixture":
        """All districts as one, each with its share."""
        return Mixture(self.curve, self.pga_gal, sparse.csr_array((shares @ self.weights)[None, :]))

    def mean_days(self) -> Floats:
        """For each district."""
        return np.asarray(self.weights @ self.curve.mean_days(self.pga_gal))

    def exceedance(self, days: Floats) -> Floats:
        """A row for each district, and a column for each number of days."""
        return np.asarray(self.weights @ self.curve.exceedance(self.pga_gal[:, None], days)).clip(0, 1)

    def quantile_days(self, chances: tuple[float, ...]) -> Floats:
        """A row for each district, and a column for each chance. Under a thousandth of a day is 0."""
        table = 1 - self.curve.exceedance(self.pga_gal[:, None], _DAYS)
        batches = (self.weights[start : start + _BATCH] for start in range(0, self.weights.shape[0], _BATCH))
        cumulative = (batch.toarray() @ table for batch in batches)
        return np.vstack([np.column_stack([_inverse(part, p) for p in chances]) for part in cumulative])


def _on_grid(levels: Floats, weight: Floats) -> sparse.csr_array:
    place = np.interp(levels, _GRID, np.arange(len(_GRID)))
    left = np.minimum(place.astype(np.int32), len(_GRID) - 2)
    values = np.hstack([weight * (left + 1 - place), weight * (place - left)])
    rows = np.repeat(np.arange(len(levels), dtype=np.int32), values.shape[1])
    where = rows, np.hstack([left, left + 1]).ravel()
    return sparse.csr_array((values.ravel(), where), shape=(len(levels), len(_GRID)))


def _inverse(cumulative: Floats, chance: float) -> Floats:
    """Interpolated between probits and the logarithm of days, where a distribution is nearly straight."""
    rows, right = np.arange(len(cumulative)), (cumulative < chance).sum(axis=1).clip(1, len(_DAYS) - 1)
    low, high = (special.ndtri(cumulative[rows, at].clip(1e-12, 1 - 1e-12)) for at in (right - 1, right))
    part = ((special.ndtri(chance) - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
    return np.where(cumulative[:, 0] >= chance, 0.0, _DAYS[right - 1] * (_DAYS[1] / _DAYS[0]) ** part)
