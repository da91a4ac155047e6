"""Sources, pairs and routes, answered from the same trials."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from netrisk.analysis.base import Block, Tally
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.connectivity.pairs import Pairs
from netrisk.analysis.connectivity.questions import Questions
from netrisk.analysis.connectivity.routes import Routes
from netrisk.analysis.connectivity.supply import Supply, SupplyTally
from netrisk.engine import bits
from netrisk.engine.blocks import Sums
from netrisk.model.model import Model
from netrisk.service.graph import ReliabilityGraph
from netrisk.service.places import Placed, locate

if TYPE_CHECKING:
    from netrisk.analysis.connectivity.metrics.job import Metrics

_MOST_PLACES_LISTED = 1000


@dataclass(frozen=True)
class _Tally:
    failure_sets: bits.Unions | None
    supply: SupplyTally | None
    pairs: Pairs | None
    routes: Routes | None
    metrics: Tally | None = None

    def __call__(self, block: Block) -> Sums:
        sums: Sums = {}
        if self.failure_sets is not None:
            blocked = block.shared["shut"] = self.failure_sets(block.closed)
            if self.supply:
                sums |= self.supply(block, blocked)
            if self.pairs:
                sums["pairs"] = bits.count(self.pairs.connected(blocked), block.span)
        if self.routes:
            sums["routes"] = bits.count(self.routes.whole(block.closed), block.span)
        if self.metrics:
            sums |= self.metrics(block)
        return sums


class ConnectivityJob:
    """Each part is None where the study does not ask for it. Other analyses build on these parts."""

    def __init__(self, model: Model, questions: Questions) -> None:
        questions = questions.completed(model)
        self.routes = Routes.of(model, questions.routes) if questions.routes else None
        self.wiring: ReliabilityGraph | None = None
        self.supply: Supply | None = None
        self.pairs: Pairs | None = None
        self._placed: dict[str, Placed] = {}
        if questions.sources is not None or questions.pairs:
            self._wire(model, questions)
        failure_sets = self.wiring.failure_sets if self.wiring else None
        self._metrics = self._measure(model, questions) if questions.metrics else None
        supply = self.supply.tally if self.supply else None
        metrics = self._metrics.tally if self._metrics else None
        self.tally = _Tally(failure_sets, supply, self.pairs, self.routes, metrics)

    def _measure(self, model: Model, questions: Questions) -> "Metrics":
        from netrisk.analysis.connectivity.metrics.job import Metrics  # It builds on this package.

        metrics = Metrics(model, questions, self.supply)
        if questions.zones is not None and metrics.roles:
            self._placed["zones"] = metrics.roles.placed
        return metrics

    def _wire(self, model: Model, questions: Questions) -> None:
        network = model.require_network("Finding paths from `sources` or between `pairs`")
        ends = [list(end) for end in zip(*questions.pairs.values(), strict=True)]
        wanted = {"sources": questions.sources, "targets": questions.targets}
        wanted |= dict(zip(("from", "to"), ends, strict=False))
        reach_m = questions.max_distance_m
        self._placed = {
            key: locate(network, key, one, reach_m, questions.weight if key == "targets" else None)
            for key, one in wanted.items()
            if one is not None
        }
        placed = {"targets": Placed.at_nodes(network.nodes, np.arange(len(network.nodes)))} | self._placed
        self.wiring, found = ReliabilityGraph.of(model, network, list(placed.values()))
        node = dict(zip(placed, found, strict=True))
        if "sources" in node:
            targets = placed["targets"]
            sources = np.union1d(node["sources"], self.wiring.start[node["sources"]])
            self.supply = Supply(network, self.wiring, sources, node["targets"], targets, questions.weight)
        if questions.pairs:
            origins = self.wiring.start[node["from"]]
            self.pairs = Pairs.of(list(questions.pairs), self.wiring, origins, node["to"])

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """The ``connectivity`` entry of the summary, and ``p_cutoff`` on the layers."""
        summary: dict[str, Any] = {}
        if self.pairs:
            summary["pairs"] = self.pairs.summary(sums["pairs"], trials)
        if self.routes:
            summary["routes"] = self.routes.summary(sums["routes"], trials)
        if self.supply:
            summary |= self.supply.finish(sums, trials, builder)
        if skipped := {
            key: one.features.skipped for key, one in self._placed.items() if one.features.skipped
        }:
            summary["skipped_rows"] = skipped
        places = [entry for key, placed in self._placed.items() for entry in _listed(key, placed)]
        builder.summary["connectivity"] = summary | {"places": places}
        if self._metrics:
            self._metrics.finish(sums, trials, builder)


def _listed(key: str, placed: Placed) -> list[dict[str, Any]]:
    """Where places are, and how far from the network. Of very many, only those that moved the most."""
    rows = np.sort(np.argsort(-placed.moved_m, kind="stable")[:_MOST_PLACES_LISTED])
    features = placed.features.take(rows)
    located = features.table.crs is not None and not shapely.is_missing(features.geometry).any()
    lonlat = features.lonlat.tolist() if located else [[None, None]] * len(rows)
    return [
        {"role": key.removesuffix("s"), "name": str(name), "lon": lon, "lat": lat, "moved_m": float(moved_m)}
        for name, (lon, lat), moved_m in zip(features.table.index, lonlat, placed.moved_m[rows], strict=True)
    ]
