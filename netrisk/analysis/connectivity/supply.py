"""Which links, nodes and targets the sources reach."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netrisk import notes
from netrisk.analysis.base import Block
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.connectivity.pairs import extreme_trials, in_extremes
from netrisk.arrays import Array, Bits, Flags, Floats, Ints
from netrisk.engine import bits
from netrisk.engine.blocks import Sums
from netrisk.engine.reach import ContractedGraph
from netrisk.engine.served import LinkClasses
from netrisk.errors import InputError
from netrisk.estimates.histograms import share_histogram, share_mean, share_quantiles, share_table
from netrisk.estimates.intervals import chance_columns, chance_estimate
from netrisk.network.flat import Network
from netrisk.service.graph import ReliabilityGraph
from netrisk.service.places import Placed

P_CUTOFF = ("p_cutoff", "p_cut_lo", "p_cut_hi")


@dataclass(frozen=True)
class SupplyTally:
    """Counts for each supernode and each class of links, and the share of the targets that is cut off."""

    graph: ContractedGraph
    sources: Ints
    source_sets: Ints
    links: LinkClasses
    supernode_shares: dict[str, Floats]
    """Each supernode's part of all targets: by "count", and also by "weight" if they have weights."""

    def reach(self, blocked: Bits) -> Bits:
        """For each supernode, the trials in which a source reaches it."""
        return self.graph.reach(blocked, self.sources, self.source_sets)

    def __call__(self, block: Block, blocked: Bits) -> Sums:
        reached = block.shared["reached"] = self.reach(blocked)
        cut = ~reached
        sums: Sums = {
            "hubs": bits.count(cut, block.span),
            "links": self.links.count_unserved(blocked, reached, block.span),
        }
        for name, shares in self.supernode_shares.items():
            sums[name] = share_histogram(bits.weighted_sum(cut, shares, block.span))
        return sums


class Supply:
    """Sources and targets on a wiring. A target that the intact network does not supply is no loss."""

    def __init__(
        self,
        network: Network,
        wiring: ReliabilityGraph,
        sources: Ints,
        targets: Ints,
        placed: Placed,
        weight: str | None,
    ) -> None:
        self.network, self.wiring, self.placed, self.weight = network, wiring, placed, weight
        self.sources, self.targets = np.unique(sources), targets
        graph, failure_sets = wiring.graph, wiring.node_set[self.sources]
        self._extremes = graph.reach(extreme_trials(len(wiring.failure_sets)), self.sources, failure_sets)
        self.before, self.always = (flags[graph.supernode] for flags in in_extremes(self._extremes))
        """For each node, whether it is supplied in the intact network, and whatever fails."""
        self._report_unsupplied()
        counted = self.before[targets]
        shares = {"count": counted / counted.sum()}
        if weight:
            demand = placed.features.numbers("weight", weight, low=0) * counted
            if not demand.any():
                raise InputError(
                    f"{placed.features.source}: column '{weight}' is 0 for every supplied target."
                )
            shares["weight"] = demand / demand.sum()
        self.shares = shares["weight" if weight else "count"]
        """Each target's part of the whole service."""
        self._note_fragile_sources()
        links, self._link_class = self._link_classes()
        by_supernode: dict[str, Array] = {
            name: np.bincount(graph.supernode[targets], part, graph.supernodes)
            for name, part in shares.items()
        }
        self.tally = SupplyTally(graph, self.sources, failure_sets, links, by_supernode)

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
        edges, failure_set = self.wiring.edges, self.wiring.edge_set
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

    def _link_classes(self) -> tuple[LinkClasses, Ints]:
        """A link is served if it works and a source reaches a node from which it can be entered."""
        network, edges = self.network, self.wiring.edges
        first, second = network.tail.copy(), np.where(network.two_way, network.head, network.tail)
        own_source = np.isin(edges.tail, self.sources) & np.isfinite(edges.start_m)
        first[edges.link[own_source]] = edges.tail[own_source]
        supernode = self.wiring.graph.supernode
        return LinkClasses.of(self.wiring.link_set, supernode[first], supernode[second])

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> dict[str, Any]:
        """Add the columns and the table to the builder, and return the summary's entries."""
        count, hits = len(self.network.nodes), sums["hubs"][self.wiring.graph.supernode]
        at_nodes = _columns(hits, trials, self.before, self.always)
        roles = {"is_source": self.sources, "is_target": self.targets}
        builder.add_columns("nodes", {name: values[:count] for name, values in at_nodes.items()})
        builder.add_columns(
            "nodes", {name: np.isin(np.arange(count), n).astype(int) for name, n in roles.items()}
        )
        served = self.tally.links.served(extreme_trials(len(self.wiring.failure_sets)), self._extremes)
        before, always = (flags[self._link_class] for flags in in_extremes(served))
        builder.add_columns("links", _columns(sums["links"][self._link_class], trials, before, always))
        if self.placed.features is not self.network.nodes:
            at_targets = {name: values[self.targets] for name, values in at_nodes.items()}
            builder.add_layer(
                "targets", self.placed.features.table, at_targets | {"moved_m": self.placed.moved_m}
            )

        counted = self.before[self.targets]
        at_risk = counted & ~self.always[self.targets]
        histogram = sums["weight" if self.weight else "count"]
        table = builder.tables["share_cut_off"] = share_table(histogram)
        return {
            "targets": len(self.targets),
            "cut_off_before": int((~counted).sum()),
            "ccl": share_mean(sums["count"], at_risk.sum() / counted.sum()),
            "p_any_cutoff": chance_estimate(trials - int(sums["count"][0, 0]), trials, not at_risk.any()),
            "weight": self.weight,
            "share_cut_off": share_mean(histogram, self.shares[at_risk].sum()),
            "share_quantiles": share_quantiles(table),
        }


def _columns(hits: Ints, trials: int, before: Flags, always: Flags) -> dict[str, Array]:
    return {**chance_columns(P_CUTOFF, hits, trials, always | ~before), "cut_before": (~before).astype(int)}
