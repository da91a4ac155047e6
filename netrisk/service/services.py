"""The services of a study: supply to its targets, its pairs and its listed routes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Protocol, runtime_checkable

import numpy as np

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError, listing
from netrisk.model.model import Model
from netrisk.network.flat import Network
from netrisk.service.base import Service, extremes
from netrisk.service.graph import ReliabilityGraph
from netrisk.service.places import Place, Placed, Places, locate
from netrisk.service.reachability import Pairs, Reachability, Routes
from netrisk.stages import stage


@runtime_checkable
class ProvidesService(Protocol):
    """An analysis that decides which targets are served, in place of reachability."""

    def provide(self, graph: ReliabilityGraph, sources: Ints) -> Service:
        """For the nodes of this graph."""


@dataclass(frozen=True)
class Queries:
    """What a study asks to have connected, as `Connectivity` describes it."""

    sources: Places | None
    targets: Places | None
    weight: str | None
    pairs: Mapping[str, tuple[Place, Place]]
    routes: Mapping[str, Sequence[int | str]]
    max_distance_m: float


@dataclass(frozen=True)
class Supply:
    """Sources and targets on a graph. A target that the intact network does not supply is no loss."""

    network: Network
    graph: ReliabilityGraph
    sources: Ints
    targets: Ints
    placed: Placed
    """The targets, as the user gave them."""
    weight: str | None
    service: Service
    before: Flags
    always: Flags
    """For each node, whether it is supplied in the intact network, and whatever fails."""

    @cached_property
    def by_count(self) -> Floats:
        """Each target's part of the whole, if all count the same."""
        return np.asarray(self.before[self.targets] / self.before[self.targets].sum())

    @cached_property
    def shares(self) -> Floats:
        """Each target's part of the whole service."""
        if not self.weight:
            return self.by_count
        features = self.placed.features
        demand = features.numbers("weight", self.weight, low=0) * self.before[self.targets]
        if not demand.any():
            raise InputError(f"{features.source}: column '{self.weight}' is 0 for every supplied target.")
        return np.asarray(demand / demand.sum())

    def of_rows(self, shares: Floats) -> Floats:
        """The targets' shares, totalled by the rows of the service."""
        row = self.service.row
        return np.asarray(np.bincount(row[self.targets], shares, row.max() + 1), float)

    def checked(self) -> "Supply":
        """With the shares in its service, once the user is told of what looks wrong."""
        self._report_unsupplied()
        service = replace(self.service, shares=self.of_rows(self.shares))
        self._note_fragile_sources()
        return replace(self, service=service)

    def _report_unsupplied(self) -> None:
        unsupplied = ~self.before[self.targets]
        cure = "Look for gaps and one-way links between them and the sources; `netrisk check` maps these."
        if unsupplied.all():
            raise InputError(f"No source reaches any target, even before the earthquake. {cure}")
        if unsupplied.any():
            notes.warn(
                f"{self.placed.features.label(unsupplied)}: these {unsupplied.sum():,} of "
                f"{len(unsupplied):,} targets are cut off before the earthquake. They have cut_before = 1, "
                "and do not count as loss. " + cure
            )

    def _note_fragile_sources(self) -> None:
        edges, failure_set = self.graph.edges, self.graph.edge_set
        before, after = (np.flatnonzero(np.isin(end, self.sources)) for end in (edges.head, edges.tail))
        both_sides = (
            (failure_set[before] > 0)
            & np.isfinite(edges.stop_m[before])
            & np.isin(failure_set[before], failure_set[after])
        )
        if both_sides.any():
            notes.assume(
                f"{self.network.links.label(edges.link[before[both_sides]])}: a source stands on this link, "
                "and supplies nothing when the link fails. Give a node as the source if that is not meant."
            )


@dataclass(frozen=True)
class Services:
    """Each is None where the study does not ask for it."""

    placed: Mapping[str, Placed] = field(default_factory=dict)
    """The places that the study gives, by their keys."""
    graph: ReliabilityGraph | None = None
    supply: Supply | None = None
    pairs: Pairs | None = None
    routes: Routes | None = None

    @classmethod
    def of(cls, model: Model, queries: Queries, provider: ProvidesService | None) -> "Services":
        """The targets' service is reachability, unless a ``provider`` makes another."""
        routes = Routes.of(model.inventory, queries.routes) if queries.routes else None
        if not (network := model.network) or (queries.sources is None and not queries.pairs):
            return cls(routes=routes)
        ends = [list(end) for end in zip(*queries.pairs.values(), strict=True)]
        wanted = {"sources": queries.sources, "targets": queries.targets}
        wanted |= dict(zip(("from", "to"), ends, strict=False))
        placed = {}
        for key, places in ((key, places) for key, places in wanted.items() if places is not None):
            weight = queries.weight if key == "targets" else None
            inputs = network, key, places, queries.max_distance_m, weight
            placed[key] = stage(("places", key), inputs, partial(locate, *inputs))
        closures = [model.fallible(one) for one in (model.inventory.on_links, model.inventory.on_nodes)]
        work = partial(cls._on_graph, model, network, placed, queries.weight, list(queries.pairs), provider)
        # Not all of `work`'s arguments: the hazard and the curves matter only through what can fail.
        return replace(stage("services", (closures, model.can_fail, work.args[1:]), work), routes=routes)

    @classmethod
    def _on_graph(
        cls,
        model: Model,
        network: Network,
        given: dict[str, Placed],
        weight: str | None,
        names: list[str],
        provider: ProvidesService | None,
    ) -> "Services":
        placed = {"targets": Placed.every_node(network)} | given
        graph, found = ReliabilityGraph.of(model, network, list(placed.values()))
        node, count, supply, pairs = dict(zip(placed, found, strict=True)), len(model.inventory), None, None
        if "sources" in node:
            sources = np.union1d(node["sources"], graph.start[node["sources"]])
            service = provider.provide(graph, sources) if provider else Reachability.on(graph, sources, count)
            before, ruined = (flags[service.row] for flags in extremes(service.evaluate, model.can_fail))
            targets = node["targets"], placed["targets"], weight
            always = ruined & service.monotone
            supply = Supply(network, graph, sources, *targets, service, before, always).checked()
        if names:
            pairs = Pairs(names, Reachability.on(graph, graph.start[node["from"]], count), node["to"])
            if not (before := extremes(pairs.connected, model.can_fail)[0]).all():
                notes.warn(
                    f"The pairs {listing(np.array(names)[~before])} are not connected even before the "
                    "earthquake. Check their places, one-way links and gaps in the network."
                )
        return cls(given, graph, supply, pairs)
