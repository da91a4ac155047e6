"""The ``kobe-gamma`` model: days without water from the PGA alone. It needs no trials."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from netrisk import notes
from netrisk.analysis.base import Context
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.outage.columns import BAND, day_label, outage_columns
from netrisk.analysis.outage.districts import Spread
from netrisk.analysis.outage.gamma import KOBE, GammaCurve
from netrisk.arrays import Floats, normal_nodes
from netrisk.engine.blocks import Sums
from netrisk.engine.random import key_of
from netrisk.errors import InputError
from netrisk.gis.features import Features

_Z, _WEIGHT = normal_nodes(-5.4, 5.4, 91)
_GRID = np.linspace(np.log(0.1), np.log(30_000), 2560)
_DAYS = np.geomspace(1e-3, 1e5, 321)
_BATCH = 4096
_CURVE_POINTS = 101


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


class KobeJob:
    """For ``districts``, or for the network's nodes if there are none."""

    tally = None

    def __init__(
        self,
        context: Context,
        districts: Features | None,
        curve: GammaCurve,
        days: Sequence[float],
        weight: str | None,
    ) -> None:
        self._layer = "nodes" if districts is None else "districts"
        self._places = context.network.nodes if districts is None else districts
        self._days, self._weight, self._shares = list(days), weight, _shares(self._places, weight)
        assert context.sites
        spread = Spread.of(self._places)
        mean, sd = context.model.demand.marginals(context.sites, key_of(context.model.seed))
        self._mixture = Mixture.of(curve, spread, mean, sd)
        self._pga_gal: Floats = np.exp(np.bincount(spread.district, spread.share * mean))
        _note_curve(curve)
        self._outside = _warn_outside(curve, self._places, spread, np.exp(mean))

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """The columns, the ``outage`` entry of the summary, and the expected restoration curve."""
        each, days = self._mixture, np.array(self._days, float)
        columns = outage_columns(
            each.mean_days(), each.quantile_days(BAND), self._days, each.exceedance(days)
        )
        columns["pga_median"] = self._pga_gal
        if self._layer == "nodes":
            builder.add_columns("nodes", columns)
        else:
            builder.add_layer("districts", self._places.table, columns)
        whole = each.pooled(self._shares)
        last = max(whole.quantile_days((0.99,))[0, 0], *days, 1.0)
        steps = np.union1d(np.linspace(0, last, _CURVE_POINTS)[1:], days)
        builder.tables["restoration"] = pd.DataFrame(
            {"day": steps, "supplied": 1 - whole.exceedance(steps)[0]}
        )
        parameters = {key: value for key, value in asdict(each.curve).items() if value is not None}
        if each.curve.range_gal:
            parameters["range_gal"] = list(each.curve.range_gal)
        builder.summary["outage"] = {
            "model": "kobe-gamma",
            "layer": self._layer,
            "places": len(self._places),
            "weight": self._weight,
            "days": self._days,
            "mean_days": float(whole.mean_days()[0]),
            "share_out": dict(zip(map(day_label, days), whole.exceedance(days)[0].tolist(), strict=True)),
            "curve": parameters,
            "reconstructed": each.curve == KOBE,
            "outside_range": self._outside,
        }


def _shares(places: Features, weight: str | None) -> Floats:
    values = places.numbers("weight", weight or 1, low=0)
    if not values.any():
        raise InputError(f"{places.source}: column '{weight}' is 0 in every row. Give another `weight`.")
    return np.asarray(values / values.sum())


def _note_curve(curve: GammaCurve) -> None:
    if curve == KOBE:
        notes.assume(
            "kobe-gamma: beta1, beta2 and the scale are reconstructed from figures in the text of Nakamura "
            "et al., and the slope is weakly known: another that fits those figures halves the days at 400 "
            "gal. The data are from Kobe in 1995, without heavy liquefaction. `curve` sets the parameters."
        )
    if curve.beta2 > 0:
        notes.warn(
            f"[outage]: beta2 = {curve.beta2:g} makes stronger shaking shorten the outage. Check its sign."
        )


def _warn_outside(curve: GammaCurve, places: Features, spread: Spread, pga_gal: Floats) -> int:
    """How many places have a median PGA, anywhere in them, that the curve's data do not span."""
    low, high = curve.range_gal or (0.0, np.inf)
    rows = np.unique(spread.district[(pga_gal < low * (1 - 1e-9)) | (pga_gal > high * (1 + 1e-9))])
    if len(rows):
        notes.warn(
            f"{places.label(rows)}: kobe-gamma is extrapolated at these {len(rows):,} of {len(places):,} "
            f"places. Its data span {low:g} to {high:g} gal, and the median PGA here runs from "
            f"{pga_gal.min():,.0f} to {pga_gal.max():,.0f} gal."
        )
    return len(rows)
