"""What a report says of one number: the weighted mean level at the item's sites, standardised."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from netrisk.analysis.updating.chances import ConditionalDamage
from netrisk.arrays import Flags, Floats, Ints
from netrisk.model.damage.lognormal import LognormalMode
from netrisk.model.damage.poisson import PoissonMode

_GRID = np.linspace(-10, 10, 641)
_Z = np.linspace(-8, 8, 97)
_WEIGHT = np.exp(-(_Z**2) / 2)
_OWN_Z, _OWN_WEIGHT = special.roots_hermitenorm(5)[0], special.roots_hermitenorm(5)[1] / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Likelihoods:
    """For each item, its chance of damage at the standardised level u.

    That is Φ((u - ``median``) / ``beta``) for a single structure. For anything else the median is NaN, and
    ``table[i, 0]`` and ``table[i, 1]`` hold the chances of being intact and damaged on a grid.
    """

    median: Floats
    beta: Floats
    table: Floats

    @classmethod
    def none(cls) -> "Likelihoods":
        """Of no items."""
        return cls(np.empty(0), np.empty(0), np.empty((0, 2, len(_GRID))))

    @classmethod
    def of(cls, at: ConditionalDamage, sites: Ints, slope: Floats) -> "Likelihoods":
        """Of one item, whose ``sites`` have the level ``mean + slope·u``, and scatter of their own."""
        mean, mode = at.mean[sites], at.group.mode
        if len(sites) == 1 and isinstance(mode, LognormalMode):
            median, beta, single = mode.closing_curve(sites)
            if single[0]:
                return cls((median - mean) / slope, beta / slope, np.ones((1, 2, len(_GRID))))
        own = np.sqrt(np.maximum(at.variance[sites] - slope**2, 0)) * (len(sites) > 1)
        level = mean[:, None] + slope[:, None] * _GRID
        logs = np.stack([mode.log_survival(level + own[:, None] * z, sites) for z in _OWN_Z], -1)
        # Given their mean, the scatter of a pipe's parts all but cancels in the total rate.
        is_pipe = isinstance(mode, PoissonMode)
        each = logs @ _OWN_WEIGHT if is_pipe else special.logsumexp(logs, axis=-1, b=_OWN_WEIGHT)
        intact = np.minimum(each.sum(axis=0), 0)
        return cls(np.full(1, np.nan), np.ones(1), np.array([[np.exp(intact), -np.expm1(intact)]]))

    def followed_by(self, others: list["Likelihoods"]) -> "Likelihoods":
        """These items, then those."""
        names = ("median", "beta", "table")
        return Likelihoods(*(np.concatenate([getattr(x, name) for x in (self, *others)]) for name in names))

    def tilted(self, side: Ints, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each u, from a normal with these moments and its own report.

        ``side`` is 1 for damaged, -1 for intact, and 0 for no report.
        """
        shift, kept = np.zeros(len(side)), np.ones(len(side))
        sd, tabled = np.sqrt(variance), np.isnan(self.median)
        i = np.flatnonzero(~tabled & (side != 0))
        share = sd[i] / np.hypot(sd[i], self.beta[i])
        score = np.maximum(side[i] * (mean[i] - self.median[i]) * share / sd[i], -30)
        ratio = np.sqrt(2 / np.pi) / special.erfcx(-score / np.sqrt(2))
        shift[i], kept[i] = side[i] * share * ratio, 1 - share**2 * ratio * (ratio + score)
        i = np.flatnonzero(tabled & (side != 0))
        mass = _WEIGHT * (self._read(i, side[i] > 0, mean[i, None] + sd[i, None] * _Z) + 1e-200)
        shift[i] = mass @ _Z / mass.sum(axis=1)
        kept[i] = mass @ _Z**2 / mass.sum(axis=1) - shift[i] ** 2
        return mean + sd * shift, variance * np.maximum(kept, 1e-3)

    def _read(self, items: Ints, damaged: Flags, u: Floats) -> Floats:
        place = np.clip((u - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)
        cell = place.astype(np.int64)
        at, flat = cell + ((2 * items + damaged) * len(_GRID))[:, None], self.table.ravel()
        return np.asarray(flat[at] + (place - cell) * (flat[at + 1] - flat[at]))
