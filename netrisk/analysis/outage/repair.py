"""The ``repair`` model: days without supply, from the damage of each trial and the time to repair it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk import notes
from netrisk.analysis.base import Context
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.outage.columns import BAND, day_label, outage_columns
from netrisk.analysis.outage.crews import Crews, CrewSettings
from netrisk.analysis.outage.districts import members, nearest
from netrisk.analysis.outage.structures import reopenings
from netrisk.analysis.outage.tally import TOTALS, RepairTally
from netrisk.arrays import Floats
from netrisk.engine.blocks import Sums
from netrisk.errors import InputError
from netrisk.estimates import histograms
from netrisk.estimates.intervals import Estimate, mean_estimate
from netrisk.gis.features import Features
from netrisk.service.services import Supply


class RepairJob:
    """On the sources, targets and weights of the study's connectivity."""

    def __init__(
        self,
        context: Context,
        districts: Features | None,
        days: Sequence[float],
        restoration_days: Mapping[str, float | str],
        settings: CrewSettings,
    ) -> None:
        model, supply = context.model, context.services.supply
        assert supply
        self._supply, self._districts, self._days, service = supply, districts, list(days), supply.service
        structures, crews = reopenings(model, restoration_days), Crews.of(model, supply, settings)
        if model.replay and (crews or any(group.days.mean.shape[1] > 1 for group in structures)):
            notes.warn(
                "[outage]: `states` says what failed, but not how badly. Damage states and numbers of "
                "repairs are drawn from [hazard] and the fragilities, so check that these fit the table."
            )
        self._mix = None if districts is None else _district_rows(districts, supply)
        supplied = np.isin(np.arange(len(service.shares)), service.row[supply.before])
        edges_d = histograms.day_edges(len(supplied), self._days)
        self.tally = RepairTally(service, structures, model.pipe_repairs, crews, supplied, edges_d)
        one_repair_d = crews.start_d + max(crews.break_d.max(), crews.leak_d.max()) if crews else 0.0
        self._longest_d = max([one_repair_d, *(float(group.days.mean.max()) for group in structures)])

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """The columns, the ``outage`` entry of the summary, and the restoration curve."""
        self._add_columns(histograms.with_zeros(sums["hubs"], trials), trials, builder)
        supply, edges, crews = self._supply, self.tally.edges_d, self.tally.crews
        at_risk = float(supply.shares[~supply.always[supply.targets]].sum())
        curve = histograms.with_zeros(sums["curve"], trials)
        out = [
            mean_estimate(total, squares, trials, min(at_risk, 1.0))
            for total, squares in zip(curve[..., 1].sum(axis=1), sums["curve_squares"], strict=True)
        ]
        builder.tables["restoration"] = self._curve(curve, out)
        builder.summary["outage"] = {
            "model": "repair",
            "layer": "nodes" if self._districts is None else "districts",
            "weight": supply.weight,
            "days": self._days,
            "crews": crews and crews.count,
            "priority": crews and crews.priority,
            "share_out": {day_label(day): out[np.searchsorted(edges, day)] for day in self._days},
            **self._totals(
                histograms.with_zeros(sums["totals"], trials), sums["total_squares"], trials, at_risk
            ),
        }

    def _add_columns(self, rows: Floats, trials: int, builder: ResultBuilder) -> None:
        supply, row = self._supply, self._supply.service.row
        columns = self._columns(rows, trials) | {"outage_se": _standard_errors(rows, trials)}
        builder.add_columns(
            "nodes", {name: x[row[: len(supply.network.nodes)]] for name, x in columns.items()}
        )
        if supply.placed.features is not supply.network.nodes:
            builder.add_columns("targets", {name: x[row[supply.targets]] for name, x in columns.items()})
        if self._districts is not None and self._mix is not None:
            mixed = (self._mix @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])
            known = self._mix.sum(axis=1) > 0
            found = {name: np.where(known, x, np.nan) for name, x in self._columns(mixed, trials).items()}
            builder.add_layer("districts", self._districts.table, found)

    def _columns(self, histogram: Floats, trials: int) -> dict[str, Floats]:
        longer = (self.tally.edges_d[:, None] > np.array(self._days, float)).astype(float)
        mean, band = histogram[..., 1].sum(axis=1) / trials, histograms.quantiles(histogram, BAND)
        return outage_columns(mean, band, self._days, histogram[..., 0] @ longer / trials)

    def _curve(self, curve: Floats, out: list[Estimate]) -> pd.DataFrame:
        """The share supplied: its mean with a 95% interval, and its spread over the trials."""
        mean, spread = pd.DataFrame(out), 1 - histograms.quantiles(curve, (BAND[1], 0.5, BAND[0]))
        table = pd.DataFrame({"day": self.tally.edges_d[:-1]})
        table[["supplied", "supplied_lo", "supplied_hi"]] = 1 - mean[["value", "high", "low"]].to_numpy()
        table[["q10", "q50", "q90"]] = spread
        table[table.columns[1:]] = table[table.columns[1:]].clip(0, 1)
        return table.head(max(int((mean["value"] > 0).sum()), 1) + 1)

    def _totals(self, totals: Floats, squares: Floats, trials: int, at_risk: float) -> dict[str, Any]:
        """Days have no upper limit, so their intervals take the longest seen, or one repair's, for it."""
        found: dict[str, Any] = {}
        spread = histograms.quantiles(totals, (0.1, 0.5, 0.9, 1.0))
        for name, total, square, (*band, most) in zip(TOTALS, totals[..., 1], squares, spread, strict=True):
            one_repair_d = self._longest_d * (at_risk if name == "mean_days" else 1)
            found[name] = mean_estimate(total.sum(), square, trials, max(1.2 * most, one_repair_d))
            found[f"{name}_quantiles"] = dict(zip(("10", "50", "90"), map(float, band), strict=True))
        return found


def _standard_errors(histogram: Floats, trials: int) -> Floats:
    """Of each row's mean. The spread within a bin is too small to count."""
    count, total = histogram[..., 0], histogram[..., 1]
    variance = (total**2 / np.maximum(count, 1)).sum(axis=1) / trials - (total.sum(axis=1) / trials) ** 2
    return np.asarray(np.sqrt(variance.clip(0) / trials))


def _district_rows(districts: Features, supply: Supply) -> sparse.csr_array:
    """Each row's part of each district: by its targets' weights, its nodes, or the nearest node."""
    nodes, service = supply.network.nodes, supply.service
    supplied = supply.before[: len(nodes)]

    def to_rows(node: Any, weight: Floats) -> sparse.csr_array:
        shape = len(node), len(service.shares)
        return sparse.csr_array((weight, (np.arange(len(node)), service.row[node])), shape)

    node_rows = to_rows(np.arange(len(nodes)), np.ones(len(nodes)))
    by_nodes = members(districts, nodes, supplied) @ node_rows
    targets = supply.placed.features
    if targets.table.crs is None:  # A table of node ids.
        targets = nodes.take(supply.targets)
    mix = members(districts, targets, supply.shares > 0) @ to_rows(supply.targets, supply.shares)
    mix = mix + sparse.diags_array((mix.sum(axis=1) == 0).astype(float)) @ by_nodes
    if (empty := mix.sum(axis=1) == 0).any():
        mix = mix + nearest(districts, empty, nodes, supplied) @ node_rows
    if not (total := mix.sum(axis=1)).any():
        raise InputError(
            f"{districts.source}: no district is on or near the supplied network. Check the file and its CRS."
        )
    return sparse.csr_array(sparse.diags_array(1 / np.where(total > 0, total, 1)) @ mix)
