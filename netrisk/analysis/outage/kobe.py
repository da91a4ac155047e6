"""The ``kobe-gamma`` model: days without water from the PGA alone. It needs no trials."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.base import Context
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.outage.columns import BAND, day_label, outage_columns
from netrisk.analysis.outage.districts import Spread
from netrisk.analysis.outage.gamma import KOBE, GammaCurve
from netrisk.analysis.outage.mixture import Mixture
from netrisk.arrays import Floats
from netrisk.engine.blocks import Sums
from netrisk.engine.random import key_of
from netrisk.errors import InputError
from netrisk.gis.features import Features

_CURVE_POINTS = 101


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
