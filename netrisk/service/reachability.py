"""The service of being reached from a source. Supply, a pair's connection and listed routes are all this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netrisk.arrays import Bits, Flags, Floats, Ints
from netrisk.engine.bits import Unions
from netrisk.engine.cut_sets import candidate_cut_sets
from netrisk.engine.gain import Gains
from netrisk.engine.reach import Arcs, ContractedGraph
from netrisk.engine.restoration import Closed, Restorer, Returns
from netrisk.errors import InputError, listing
from netrisk.model.assets.inventory import Inventory
from netrisk.model.trials import Trials
from netrisk.service.base import Service
from netrisk.service.graph import ReliabilityGraph


@dataclass(frozen=True, kw_only=True, eq=False)
class Reachability(Service):
    """Its rows are the supernodes of a contracted graph. Each of the ``sources`` is a node."""

    failure_sets: Unions
    graph: ContractedGraph
    sources: Ints
    source_sets: Ints
    components: int

    @classmethod
    def on(cls, graph: ReliabilityGraph, sources: Ints, components: int) -> "Reachability":
        """A source supplies while no component at its node has failed."""
        return cls(
            row=graph.contracted.supernode,
            failure_sets=graph.failure_sets,
            graph=graph.contracted,
            sources=sources,
            source_sets=graph.node_set[sources],
            components=components,
        )

    def to(self, node: int) -> "Reachability":
        """With this node as the only target."""
        return replace(self, shares=(np.arange(self.graph.supernodes) == self.row[node]).astype(float))

    def evaluate(self, trials: Trials) -> Bits:
        return self.graph.reach(trials.blocked(self.failure_sets), self.sources, self.source_sets)

    @property
    def size(self) -> int:
        return len(self.graph.head)

    @cached_property
    def arcs(self) -> Arcs:
        """With a root that feeds the sources."""
        return self.graph.arcs(self.sources, self.source_sets)

    @cached_property
    def gain_finder(self) -> Gains:
        """Finds every component's gain in one sweep."""
        return Gains.of(self.arcs, self.failure_sets, self.shares, self.components)

    @cached_property
    def restorer(self) -> Restorer:
        """Finds the path to each row that reopens soonest."""
        return Restorer.of(self.arcs, self.failure_sets, self.components)

    def depends_on(self, components: int) -> Flags:
        return self.gain_finder.matters

    def gains(self, trials: Trials, counted: Bits | None = None) -> Floats:
        return self.gain_finder(trials.closed, self.served(trials), trials.span, counted)

    def candidate_cut_sets(self, trials: Trials, most: int) -> Ints:
        lost = ~self.served(trials) & trials.span.mask
        return candidate_cut_sets(self.arcs, self.failure_sets, self.shares, trials.closed, lost, most)

    def returns(self, block: Trials, column: int, lost: Bits, closed: Closed) -> Returns:
        blocked = block.blocked(self.failure_sets)[:, column].copy()
        served = self.served(block)[:, column].copy()
        return self.restorer.returns(blocked, served, lost, closed)


@dataclass(frozen=True)
class Pairs:
    """Whether each origin, which is one of the ``search``'s sources, still reaches its ``destination``."""

    names: list[str]
    search: Reachability
    destination: Ints

    def _from(self, pair: int) -> Reachability:
        search = self.search
        return replace(search, sources=search.sources[[pair]], source_sets=search.source_sets[[pair]])

    def service(self, name: str) -> Reachability:
        """One pair's connection."""
        return self._from(pair := self.names.index(name)).to(self.destination[pair])

    def connected(self, trials: Trials) -> Bits:
        """A row for each pair. Those that set out from one supernode share a search."""
        out, row = np.empty((len(self.names), trials.closed.shape[1]), np.uint64), self.search.row
        for first in np.unique(origin := row[self.search.sources], return_index=True)[1]:
            same = origin == origin[first]
            out[same] = self._from(first).evaluate(trials)[row[self.destination[same]]]
        return out


@dataclass(frozen=True)
class Routes:
    """A reaches B if one of the listed routes has no failed component (Nagoya & Ishibashi)."""

    names: list[str]
    sets: Unions

    @classmethod
    def of(cls, inventory: Inventory, routes: Mapping[str, Sequence[int | str]]) -> "Routes":
        """Look the ids up."""
        pairs: list[tuple[int, int]] = []
        for number, (name, ids) in enumerate(routes.items()):
            if isinstance(ids, str) or not len(ids):
                raise InputError(
                    f"Route '{name}' lists nothing. Give the ids of its components, as in [2, 3]."
                )
            found = [inventory.find(one) for one in ids]
            if unknown := [one for one, components in zip(ids, found, strict=True) if not components]:
                raise InputError(
                    f"Route '{name}' lists {listing(unknown)}, but no component has such an id. They are "
                    f"like {listing(inventory.groups[0].ids[:3])}; `id` in [[components]] names their "
                    "column."
                )
            pairs += [(number, component) for components in found for component in components]
        route, component = np.array(pairs).T
        return cls([str(name) for name in routes], Unions.of(route, component, len(routes)))

    def whole(self, trials: Trials) -> Bits:
        """A row for each route, set where it is whole, and a last one set where any is."""
        whole = ~trials.blocked(self.sets)
        return np.vstack([whole, np.bitwise_or.reduce(whole)])

    def service(self, components: int) -> Reachability:
        """Two nodes, and an arc between them for each route."""
        count, start = len(self.names), np.zeros(1, np.int64)
        route = np.repeat(np.arange(count), np.diff(self.sets.starts))
        owner, member = np.unique([route + 1, self.sets.members], axis=1)  # A route may list a bridge twice.
        tail = np.zeros(count, np.int64)
        graph = ContractedGraph.of(2, tail, tail + 1, np.arange(count) + 1)
        sets = Unions.of(owner, member, count + 1)
        return Reachability(
            row=graph.supernode,
            failure_sets=sets,
            graph=graph,
            sources=start,
            source_sets=start,
            components=components,
        ).to(1)
