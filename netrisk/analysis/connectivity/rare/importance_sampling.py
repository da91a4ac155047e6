"""Importance sampling of the chance that at least one of the known cuts fails.

A trial picks a cut, shifts the shaking to its mean given that the cut fails, and then draws the cut's
capacities given that they fail. Its weight is that of the whole mixture over the cuts (Karp & Luby's
estimator of a union, with a shifted field), so every known way of failing is sampled as often as it matters.

Some trials are only shifted. They bound the weights where strong shaking makes many cuts fail together.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from netrisk.analysis.connectivity.rare.margins import WIDTH, Margins
from netrisk.analysis.connectivity.rare.splitting import Problem
from netrisk.arrays import Floats, Ints, ranges
from netrisk.engine.bits import Unions
from netrisk.engine.blocks import Span, Sums
from netrisk.engine.mixture import log_density_ratio

_MOST_LIMITS = 2500
_NEGLIGIBLE = np.log(1e-7)
_EVEN_SHARE = 0.05
_ONLY_SHIFTED, _SHIFTED_CUTS = 0.4, 128


@dataclass(frozen=True)
class ImportanceSamplingTask:
    """The sum of the weights and of their squares, in units of ``exp(log_unit)``."""

    problem: Problem
    limits: Ints
    """Those of the system that are in some cut. All else here counts among these alone."""
    margins: Margins
    covariance: Floats
    tilts: sparse.csr_array
    """A row ``t`` for each cut, with an entry for each of its limits. The shift is ``covariance @ t``."""
    shares: Floats
    """Of the trials: for each cut, and then for each of the `shifted`."""
    shifted: Ints
    """The cuts whose shift is also used alone."""
    log_scales: Floats
    """For each share, its logarithm less half of ``t @ covariance @ t``."""
    log_unit: float

    @classmethod
    def of(cls, problem: Problem, cuts: Ints) -> "ImportanceSamplingTask":
        """For the likeliest of these cuts, which are rows of limits followed by -1s."""
        cuts = _affordable(cuts, problem.system.index)
        limits = np.unique(cuts[cuts >= 0])
        margins = problem.system.margins.take(limits)
        covariance = margins.covariance()
        log_chance, tilts = _tilts(margins, covariance, np.where(cuts < 0, -1, np.searchsorted(limits, cuts)))
        matters = np.flatnonzero(log_chance >= log_chance.max() + _NEGLIGIBLE)
        log_chance, tilts = log_chance[matters], tilts[matters]
        used = np.unique(tilts.indices)
        tilts = sparse.csr_array((tilts.data, np.searchsorted(used, tilts.indices), tilts.indptr))
        covariance = covariance[np.ix_(used, used)]
        shares = (1 - _EVEN_SHARE) * special.softmax(log_chance) + _EVEN_SHARE / len(matters)
        shares, shifted = _with_shifted(shares) if tilts.data.any() else (shares, np.zeros(0, np.int64))
        half = tilts.multiply(tilts @ covariance).sum(axis=1) / 2
        mixture = tilts, shares, shifted, np.log(shares) - np.append(half, half[shifted])
        return cls(problem, limits[used], margins.take(used), covariance, *mixture, float(log_chance.max()))

    @property
    def cuts(self) -> Unions:
        """As sets of the system's limits."""
        return Unions(self.tilts.indptr.astype(np.int64), self.limits[self.tilts.indices])

    def __call__(self, span: Span) -> Sums:
        rng, margins, tilts = self.problem.rng(3, span), self.margins, self.tilts
        cuts, drawn = tilts.shape[0], rng.choice(len(self.shares), WIDTH, p=self.shares)
        chosen = np.append(np.arange(cuts), self.shifted)[drawn]
        scatter = np.zeros((len(margins), 1))
        if margins.loading.nnz:
            scatter = margins.scatter(int(rng.integers(1 << 62))) + (tilts[chosen] @ self.covariance).T
        shape = len(margins), WIDTH
        log_chance = np.broadcast_to(margins.log_chance(margins.mean[:, None] + scatter), shape)
        log_draw = -rng.standard_exponential((margins.capacity.max() + 1, WIDTH))
        entry, trial = ranges(tilts.indptr[chosen], tilts.indptr[chosen + (drawn < cuts)])
        limit = tilts.indices[entry]
        log_draw[margins.capacity[limit], trial] += log_chance[limit, trial]
        passed = log_draw[margins.capacity] <= log_chance
        scatter = np.broadcast_to(scatter, shape)
        ratio = log_density_ratio(tilts, self.log_scales[:cuts], passed, scatter, log_chance)
        failed = ratio > -np.inf
        if len(self.shifted):
            alone = tilts[self.shifted] @ scatter + self.log_scales[cuts:, None]
            ratio = np.logaddexp(ratio, special.logsumexp(alone, axis=0))
        weights = np.exp(-ratio[failed] - self.log_unit)
        return {"total": weights.sum(keepdims=True), "squares": (weights**2).sum(keepdims=True)}


def _with_shifted(shares: Floats) -> tuple[Floats, Ints]:
    """The shares followed by those of a few cuts that stand for them all, and which these are."""
    spaced = np.searchsorted(np.cumsum(shares), (np.arange(_SHIFTED_CUTS) + 0.5) / _SHIFTED_CUTS)
    shifted, counts = np.unique(spaced, return_counts=True)
    return np.append((1 - _ONLY_SHIFTED) * shares, _ONLY_SHIFTED * counts / _SHIFTED_CUTS), shifted


def _affordable(cuts: Ints, index: Floats) -> Ints:
    """Cuts with few enough limits for a dense covariance: the likeliest with no and full correlation."""
    log_chance = np.where(cuts < 0, 0, special.log_ndtr(-index)[cuts])
    ranks = [np.argsort(np.argsort(-one, kind="stable")) for one in (log_chance.sum(1), log_chance.min(1))]
    cuts = cuts[np.argsort(np.minimum(*ranks), kind="stable")]
    first_rows = np.sort(np.unique(cuts, return_index=True)[1] // cuts.shape[1])
    return cuts[: first_rows[_MOST_LIMITS]] if len(first_rows) > _MOST_LIMITS else cuts


def _tilts(margins: Margins, covariance: Floats, cuts: Ints) -> tuple[Floats, sparse.csr_array]:
    """About ln of each cut's chance, and its tilt."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 0))
    index, share = margins.linearised(sd)
    slope, sizes = share / np.where(sd > 0, sd, 1), (cuts >= 0).sum(axis=1)
    cuts = np.take_along_axis(cuts, np.argsort(np.where(cuts < 0, np.inf, -index[cuts]), kind="stable"), 1)
    log_chance, tilt = np.empty(len(cuts)), np.zeros(cuts.shape)
    for size in np.unique(sizes):
        rows = sizes == size
        own = cuts[rows, :size]
        correlation = covariance[own[:, :, None], own[:, None]] * slope[own][:, :, None] * slope[own][:, None]
        correlation[:, np.arange(size), np.arange(size)] = 1
        log_chance[rows], pull = orthant(correlation, np.minimum(index[own], 40))
        tilt[rows, :size] = pull * slope[own]
    starts = np.append(0, np.cumsum(sizes))
    return log_chance, sparse.csr_array((tilt[cuts >= 0], cuts[cuts >= 0], starts), (len(cuts), len(margins)))


def orthant(correlation: Floats, index: Floats) -> tuple[Floats, Floats]:
    """About ln P(u > index) for standard normals ``u``, and the ``g`` for which their mean then is ``R @ g``.

    The bounds are imposed one by one, keeping two moments (Mendell & Elston). Problems are on the first axis.

    >>> log_chance, pull = orthant(np.eye(2)[None], np.zeros((1, 2)))
    >>> np.exp(log_chance).round(3), pull.round(3)
    (array([0.25]), array([[0.798, 0.798]]))
    """
    size = index.shape[1]
    # The rows of the covariance R @ T are followed by those of T, and the mean R @ g by g.
    spread = np.concatenate([correlation, np.broadcast_to(np.eye(size), correlation.shape)], axis=1)
    mean, log_chance = np.zeros((len(index), 2 * size)), np.zeros(len(index))
    for bound in range(size):
        sd = np.sqrt(np.maximum(spread[:, bound, bound], 1e-12))
        gap = np.clip((index[:, bound] - mean[:, bound]) / sd, -30, 100)
        hazard = np.sqrt(2 / np.pi) / special.erfcx(gap / np.sqrt(2))
        column = spread[:, :, bound] / sd[:, None]
        log_chance += special.log_ndtr(-gap)
        mean += column * hazard[:, None]
        spread -= (hazard * (hazard - gap))[:, None, None] * column[:, :, None] * column[:, None, :size]
    return log_chance, mean[:, size:]
