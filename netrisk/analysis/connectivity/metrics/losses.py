"""Complete, partial and weighted connectivity loss.

With n sources reaching a target along shortest paths d, and 0 marking the intact network, the target's CCL is
1 if n = 0, its PCL is 1 - n/n0, and its WCL is 1 - W/W0, where W = n·Σ 1/d. Each metric is the mean over the
targets at which it is defined. These are the definitions of the OpenQuake Engine.
"""

from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.analysis.connectivity.metrics.lengths import Lengths, supernode_graph
from netrisk.arrays import Flags, Floats, Ints
from netrisk.engine.bits import Unions
from netrisk.engine.distances import Cases, MeasuredGraph, fold_losses, supply_losses
from netrisk.engine.lanes import LANES
from netrisk.errors import InputError
from netrisk.model.trials import Trials
from netrisk.service.graph import ReliabilityGraph
from netrisk.service.places import Placed

LOSSES = ("ccl", "pcl", "wcl")
_MOST_CELLS = 1 << 20  # Targets × trials that are held at once.


@dataclass(frozen=True)
class Roles:
    """Sources and targets, as nodes of a reliability graph."""

    reliability: ReliabilityGraph
    sources: Ints
    targets: Ints
    placed: Placed
    """The targets, as the user gave them."""
    zones: bool
    """Whether the sources are the targets, and none counts for itself."""


@dataclass(frozen=True)
class Losses:
    """Targets that share a node of the graph share a row."""

    failure_sets: Unions
    graph: MeasuredGraph
    origins: Ints
    copies: Ints
    targets: Ints
    own: float
    weights: Floats
    """For each of `LOSSES`, each row's part in the mean: 0 where it is not defined."""
    largest: Floats
    """Likewise, the most that each row can lose."""
    row: Ints
    """Each target's."""

    @classmethod
    def of(cls, roles: Roles, lengths: Lengths | None) -> "Losses":
        """Without ``lengths`` there is no WCL, and a trial costs only as much as what can fail."""
        reliability = roles.reliability
        graph = lengths.graph(reliability) if lengths else supernode_graph(reliability)
        node = np.arange(reliability.nodes) if lengths else reliability.contracted.supernode.astype(np.int64)
        origins, copies = np.unique(node[np.unique(reliability.start[roles.sources])], return_counts=True)
        targets, row, count = np.unique(node[roles.targets], return_inverse=True, return_counts=True)
        worst = Cases.worst(len(reliability.failure_sets))
        whole, lost = supply_losses(graph, origins, copies, targets, worst.blocked)
        reaching, nearness = whole
        reached = reaching > roles.zones
        if roles.zones:
            _report_lone_zones(roles.placed, ~reached[row])
        if lengths and not nearness.any():
            raise InputError(
                "WCL has no value here: every target is at a distance of 0 from the sources that reach it. "
                'Check the network\'s `weight`, or leave "wcl" out of `metrics`.'
            )
        counted = np.array([reached, reached, nearness > 0]) * count
        weights = counted / np.maximum(counted.sum(axis=1, keepdims=True), 1)
        own = float(roles.zones)
        largest = fold_losses(whole, lost, own, weights, worst.repeats)[1][:, 0].copy()
        return cls(reliability.failure_sets, graph, origins, copies, targets, own, weights, largest, row)

    def __call__(self, block: Trials) -> tuple[Floats, Floats]:
        """Each metric in each trial, and its sum and sum of squares in each row."""
        cases = Cases.of(block.blocked(self.failure_sets), block.span)
        step = max(_MOST_CELLS // (len(self.targets) * LANES), 1) * LANES
        each, sums = [], np.zeros((len(LOSSES), 2, len(self.targets)))
        for first in range(0, len(cases.repeats), step):
            blocked = cases.blocked[first // LANES : (first + step) // LANES]
            repeats = cases.repeats[first:][:step]
            whole, lost = supply_losses(self.graph, self.origins, self.copies, self.targets, blocked)
            of_cases, of_rows = fold_losses(whole, lost, self.own, self.weights, repeats)
            each.append(of_cases)
            sums += of_rows
        return np.minimum(np.hstack(each), 1)[:, cases.of_trial], sums


def _report_lone_zones(placed: Placed, lone: Flags) -> None:
    cure = "Look for gaps and one-way links between them."
    if lone.all():
        raise InputError(
            f"No zone reaches another, even before the earthquake. Give two or more spots. {cure}"
        )
    if lone.any():
        notes.warn(
            f"{placed.features.label(lone)}: no other zone reaches these {lone.sum():,} of {len(lone):,} "
            f"before the earthquake, so they do not count as loss. {cure}"
        )
