"""Reports narrow the shaking field, and every probability follows from the narrower field."""

import numpy as np
from scipy import linalg, sparse

from netrisk.analysis.updating.chances import ConditionalDamage
from netrisk.analysis.updating.evidence import Likelihoods
from netrisk.analysis.updating.propagation import SILENT, Readings, factor, propagated
from netrisk.arrays import Floats, Ints, ranges
from netrisk.engine.conditioned import conditioned
from netrisk.engine.covariance import WIDTH, Covariance
from netrisk.engine.field import Field
from netrisk.model.assets.inspection import InspectionUnits, States
from netrisk.model.model import Model

IMPOSSIBLE = 1e-9
"""A report whose prior chance is below this is outside the model, and says nothing of the shaking."""
_SETTLED, _LIVE = 1e-6, 2e-3
_OVERDUE = 0.02
_JITTER = 1e-5  # Covers the rounding of covariances in single precision.
_NUDGE = 0.05
_FAINT = 1e-20


class Latent:
    """The level at every site of the inventory, given the reports so far.

    Each report is a Gaussian reading of one weighted sum of the field's rows. Covariances come from the field
    that the trials draw, so they hold its event term, its station records and its several measures.
    """

    def __init__(
        self, model: Model, units: InspectionUnits, exposures: list[ConditionalDamage], prior: Floats
    ) -> None:
        self._field, self._units, self._exposures = model.demand.field, units, exposures
        self._covariance, self._item_prior = Covariance(model.demand.field), units.any_of(prior)
        self._loads = _site_loads(model)
        self._owner = np.concatenate(
            [np.repeat(np.arange(len(one.group)), np.diff(one.starts)) + one.group.first for one in exposures]
        )
        self._site_chance = np.concatenate([one.site_chances() for one in exposures])
        self._prior_mean = np.concatenate([one.mean for one in exposures])
        self._prior_variance = np.concatenate([one.variance for one in exposures])
        self.mean, self._variance = self._prior_mean, self._prior_variance
        self._slot: dict[int, int] = {}
        self._sums = sparse.csr_array((0, len(model.demand.field)))
        self._side: Ints = np.empty(0, np.int64)
        empty = np.empty((0, 0))
        self._likelihoods = Likelihoods.none()
        self._readings = Readings(empty, np.empty(0), np.empty(0), empty)
        self._counted: Floats = np.empty(0)
        """The precision of each reading that the variances reflect."""

    @property
    def variance(self) -> Floats:
        """Of the level at each site."""
        return np.asarray(np.maximum(self._variance, 0))

    def update(self, states: States) -> None:
        """Take reports in. One report is quick, and several are solved in full."""
        self._enrol([item for item in sorted(states) if item not in self._slot and self._tells(item, states)])
        for item in states.keys() & self._slot.keys():
            self._side[self._slot[item]] = (1 if states[item] else -1) if self._tells(item, states) else 0
        if not self._slot:
            return
        quick = len(states) == 1 and len(self._slot) >= WIDTH
        self._readings = propagated(
            self._readings, self._likelihoods, self._side, _LIVE if quick else _SETTLED
        )
        if not quick:
            self._recount()
        while quick and self._count_greatest() > _OVERDUE:
            pass

    def chances(self, nudge: float = 0.0) -> Floats:
        """Of each component failing, with the levels raised by ``nudge``. It means nothing if reported."""
        mean, variance = self.mean + nudge, self.variance
        return np.concatenate([one.chances(mean[one.sites], variance[one.sites]) for one in self._exposures])

    def field(self) -> tuple[Field, int]:
        """The posterior field, and the row at which the prior's rows start in it."""
        if not self._side.any():
            return self._field, 0
        root = np.sqrt(self._readings.precision)
        half = self._readings.whitener / root
        sums = sparse.csr_array(sparse.diags_array(root) @ self._sums)
        return conditioned(self._field, sums, half.T @ half, self._readings.pull / root)

    def outlook(self, chances: Floats) -> "_LatentOutlook":
        """How the items' states vary together, to first order in the shaking."""
        slope = (self.chances(_NUDGE) - self.chances(-_NUDGE)) / (2 * _NUDGE)
        item, p = self._units.item, self._units.any_of(chances)
        slope *= (1 - p[item]) / np.maximum(1 - chances, 1e-12)
        share = (
            self._site_chance / np.maximum(np.bincount(self._owner, self._site_chance), 1e-300)[self._owner]
        )
        entries = share * slope[self._owner], (item[self._owner], np.arange(len(share)))
        loads = sparse.csr_array(entries, shape=(len(p), len(share))) @ self._loads
        return _LatentOutlook(self, sparse.csr_array(loads), p * (1 - p))

    def covariances(self, wanted: sparse.csr_array, others: sparse.csr_array) -> Floats:
        """The posterior covariances of two sets of sums of the field's rows. ``others`` are few."""
        out, whitener = np.empty((wanted.shape[0], others.shape[0]), np.float32), self._readings.whitener
        mixes = np.eye(others.shape[0])
        prior = np.hstack([part for _, part in self._covariance.between(self._sums, others, mixes)])
        mixes = np.vstack([mixes, -whitener.T @ (whitener @ prior)])
        for columns, part in self._covariance.between(
            wanted, sparse.vstack([others, self._sums], "csr"), mixes
        ):
            out[:, columns] = part
        return out

    def _tells(self, item: int, states: States) -> bool:
        """Whether the report says anything of the shaking."""
        p, (at, sites) = self._item_prior[item], self._sites(item)
        varies = at.variance[sites] @ self._site_chance[at.sites][sites] > _FAINT
        possible = p > IMPOSSIBLE if states[item] else 1 - p > IMPOSSIBLE
        return states[item] is not None and bool(varies and possible)

    def _sites(self, item: int) -> tuple[ConditionalDamage, Ints]:
        """Its group, and its sites within that."""
        group = self._units.inventory.group_of(self._units.leader[item])
        at, own = next(one for one in self._exposures if one.group is group), self._units.members(item)
        return at, ranges(at.starts[own - group.first], at.starts[own - group.first + 1])[0]

    def _enrol(self, items: list[int]) -> None:
        """Give each item a reading, so far silent, of its levels weighted by their chances of damage."""
        if not items:
            return
        known, places = len(self._slot), [self._sites(item) for item in items]
        sites = [own + at.sites.start for at, own in places]
        weights = np.concatenate([self._site_chance[own] / self._site_chance[own].sum() for own in sites])
        which = np.repeat(np.arange(len(items)), [len(own) for own in sites])
        loads = self._loads[np.concatenate(sites)]
        new = sparse.csr_array(sparse.csr_array((weights, (which, np.arange(len(which))))) @ loads)
        every, count = sparse.vstack([self._sums, new, loads], "csr"), known + len(items)
        between, slope = np.empty((count, len(items))), np.empty(len(which))
        for columns, part in self._covariance.between(every, new, np.eye(len(items))):
            own = np.flatnonzero((which >= columns.start) & (which < columns.stop))
            between[:, columns], slope[own] = part[:count], part[count + own, which[own] - columns.start]
        sd = np.sqrt(np.diag(between[known:]))
        between /= np.outer(np.append(np.ones(known), sd), sd)
        among = (between[known:] + between[known:].T) / 2 + _JITTER * np.eye(len(items))
        self._readings = self._readings.with_silent(between[:known], among)
        self._likelihoods = self._likelihoods.followed_by(
            [Likelihoods.of(at, own, slope[which == i] / sd[i]) for i, (at, own) in enumerate(places)]
        )
        self._sums = sparse.vstack([self._sums, sparse.diags_array(1 / sd) @ new], "csr")
        self._slot |= {item: known + i for i, item in enumerate(items)}
        self._side = np.append(self._side, np.zeros(len(items), np.int64))
        self._counted = np.append(self._counted, np.full(len(items), SILENT))

    def _recount(self) -> None:
        """Every site's mean and variance, afresh."""
        self._variance, self._counted = self._prior_variance.copy(), self._readings.precision.copy()
        mixes = np.column_stack([self._readings.pull, self._readings.whitener.T])
        for columns, moves in self._covariance.between(self._loads, self._sums, mixes):
            if columns.start == 0:
                self.mean, moves = self._prior_mean + moves[:, 0], moves[:, 1:]
            self._variance -= np.einsum("ij,ij->i", moves, moves)

    def _count_greatest(self) -> float:
        """Every site's mean afresh, and its variance for the few readings whose precision has changed most.

        A new report slightly revises all the others. Those revisions are owed until they are among the
        greatest, so the error does not build up. Returns the largest share of a variance that is still owed.
        """
        now = self._readings
        owed = now.precision - self._counted
        size = np.abs(owed) / (1 / now.cavities()[1] + np.minimum(now.precision, self._counted))
        due = np.argsort(-size)[: WIDTH - 1]
        upper = factor(now.correlation, self._counted)
        mixes = -linalg.cho_solve((upper, False), now.correlation[:, due], check_finite=False)
        mixes[due, np.arange(len(due))] += 1
        weights = np.linalg.solve(
            np.eye(len(due)) + owed[due, None] * (now.correlation[due] @ mixes), np.diag(owed[due])
        )
        ((_, moves),) = self._covariance.between(self._loads, self._sums, np.column_stack([now.pull, mixes]))
        self.mean, moves = self._prior_mean + moves[:, 0], moves[:, 1:]
        self._variance = self._variance - np.einsum("ij,ij->i", moves @ weights.astype(np.float32), moves)
        self._counted[due], size[due] = now.precision[due], 0
        return float(size.max())


class _LatentOutlook:
    def __init__(self, latent: Latent, loads: sparse.csr_array, variance: Floats) -> None:
        self._latent, self._loads = latent, loads
        self.variance: Floats = variance

    def covariances(self, items: Ints) -> Floats:
        return self._latent.covariances(self._loads, self._loads[items])


def _site_loads(model: Model) -> sparse.csr_array:
    """The level at each site, less its median, as a sum of the field's rows."""
    levels = [model.demand.at[group.sites] for group in model.inventory.groups]
    rows = np.vstack([np.column_stack([at.event_row, at.site_row]) for at in levels])
    slopes = np.vstack([np.column_stack([at.tau, at.phi]) for at in levels]).astype(np.float32)
    entries = slopes.ravel(), rows.ravel().astype(np.int32), 2 * np.arange(len(rows) + 1, dtype=np.int32)
    return sparse.csr_array(entries, shape=(len(rows), len(model.demand.field)))
