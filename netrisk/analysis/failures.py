"""How likely each component, link and node is to fail. Every run does this."""

from dataclasses import dataclass

import numpy as np

from netrisk.analysis.base import Block
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.pipe_repairs import expected_repairs
from netrisk.arrays import Array, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Sums
from netrisk.estimates.intervals import chance_columns, mean_estimate
from netrisk.model.assets.group import Closures
from netrisk.model.exposure import is_pipes
from netrisk.model.model import Model
from netrisk.service.graph import distinct_sets

P_FAIL = ("p_fail", "p_fail_lo", "p_fail_hi")


@dataclass(frozen=True)
class _Tally:
    groups: list[slice]
    shared: dict[str, bits.Unions]
    """For links and for nodes, the sets of components on those that have several."""

    def __call__(self, block: Block) -> Sums:
        span, closed = block.span, block.closed
        failed = [
            bits.weighted_sum(closed[rows], np.ones(rows.stop - rows.start), span) for rows in self.groups
        ]
        return {
            "components": bits.count(closed, span),
            "squares": np.array([(count**2).sum() for count in failed]),
            **{layer: bits.count(sets(closed), span) for layer, sets in self.shared.items()},
        }


class FailureJob:
    """A link or node fails when any component on it does."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._count_of: dict[str, Ints] = {}
        self._closures: dict[str, Closures] = {}
        shared = {}
        if network := model.network:
            for layer, closures, count in (
                ("links", model.inventory.on_links, len(network.links)),
                ("nodes", model.inventory.on_nodes, len(network.nodes)),
            ):
                self._closures[layer] = closures.only(np.flatnonzero(model.can_fail[closures.component]))
                shared[layer], self._count_of[layer] = self._counters(self._closures[layer], count)
        self.tally = _Tally([group.rows for group in model.inventory.groups], shared)

    def _counters(self, closures: Closures, count: int) -> tuple[bits.Unions, Ints]:
        """The sets to count, and each row's place among the counts of those and then of the components."""
        several = np.bincount(closures.row, minlength=count)[closures.row] > 1
        sets, counter = distinct_sets(closures.row[several], closures.component[several], count)
        counter[closures.row[~several]] = len(sets) + closures.component[~several]
        return sets, counter

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """``p_fail`` on every layer, and the expected number of failures in each group."""
        model, hits = self._model, sums["components"]
        for layer, closures in self._closures.items():
            layer_hits = np.append(sums[layer], hits)[self._count_of[layer]]
            known = np.ones(len(layer_hits), bool)
            known[closures.row] = False
            known[closures.row[model.must_fail[closures.component]]] = True
            builder.add_columns(layer, chance_columns(P_FAIL, layer_hits, trials, known))
        known = model.must_fail | ~model.can_fail
        builder.summary["components"] = {}
        for group, levels, squares in zip(model.inventory.groups, model.levels, sums["squares"], strict=True):
            columns: dict[str, Array] = dict(group.curves.columns)
            if is_pipes(group) and not model.replay:
                repairs, builder.summary.setdefault("pipes", {})[group.name] = expected_repairs(
                    model, group, levels
                )
                columns |= repairs
            if not group.spec.on:
                columns |= chance_columns(P_FAIL, hits[group.rows], trials, known[group.rows])
            if group.moved_m is not None:
                columns["moved_m"] = group.moved_m
            builder.add_to_group(group, columns)
            failures = mean_estimate(
                hits[group.rows].sum(), squares, trials, model.can_fail[group.rows].sum()
            )
            builder.summary["components"][group.name] = {"count": len(group), "expected_failures": failures}
            if group.spec.bad_rows == "skip":
                builder.summary["components"][group.name]["skipped_rows"] = group.features.skipped
