"""Efficiency loss: EFL = 1 - E/E0, with E the sum of 1/d over all ordered pairs of the network's nodes."""

import math
from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.analysis.connectivity.metrics.lengths import Lengths
from netrisk.arrays import Floats, Ints
from netrisk.engine.bits import Unions
from netrisk.engine.distances import Cases, MeasuredGraph, efficiency_losses
from netrisk.errors import InputError
from netrisk.estimates.intervals import Estimate, bounds
from netrisk.model.model import Model
from netrisk.model.trials import Purpose, Trials
from netrisk.service.graph import ReliabilityGraph
from netrisk.service.places import Placed

_ALL_UP_TO, _SAMPLED = 2000, 256


@dataclass(frozen=True)
class Efficiency:
    """The paths from ``origins``: all the nodes, or a sample that is the same in every trial."""

    failure_sets: Unions
    graph: MeasuredGraph
    origins: Ints
    whole: Floats
    """Each origin's sum of 1/d in the intact network."""
    largest: Floats
    """The greatest share of that which it can lose."""

    @classmethod
    def of(cls, model: Model, lengths: Lengths, most: int | None) -> "Efficiency":
        """On the network as it is, so that no source or zone between its nodes changes the answer."""
        network = lengths.network
        origins: Ints = np.arange(nodes := len(network.nodes))
        reliability, _ = ReliabilityGraph.of(model, network, [Placed.every_node(network)])
        most = most or (nodes if nodes <= _ALL_UP_TO else _SAMPLED)
        if most < nodes:
            rng = np.random.default_rng([model.seed, Purpose.EFL_ORIGINS])
            origins = np.sort(rng.permutation(nodes)[: int(most)])
            notes.assume(
                f"EFL is estimated from the paths that start at {most:,} of the {nodes:,} nodes, drawn at "
                "random. Its interval allows for that, and only those nodes have an `efl` of their own. "
                "`efl_origins` sets how many."
            )
        graph, origins = lengths.graph(reliability), reliability.start[origins]
        worst = Cases.worst(len(reliability.failure_sets))
        whole, _, (largest, _) = efficiency_losses(graph, origins, worst.blocked, worst.repeats)
        if not whole.any():
            raise InputError(
                "EFL has no value here: no origin reaches a node at a distance above 0. Check the network "
                'and its `weight`, or leave "efl" out of `metrics`.'
            )
        return cls(reliability.failure_sets, graph, origins, whole, largest)

    def __call__(self, block: Trials) -> tuple[Floats, Floats]:
        """The loss in each trial, and each origin's sum and sum of squares of its own."""
        cases = Cases.of(block.blocked(self.failure_sets), block.span)
        _, lost, sums = efficiency_losses(self.graph, self.origins, cases.blocked, cases.repeats)
        return np.minimum(lost / self.whole.sum(), 1)[cases.of_trial], sums

    def widened(self, over_trials: Estimate, mean_losses: Floats, nodes: int) -> Estimate:
        """With the error of having sampled the origins, which more trials do not reduce.

        EFL is then a ratio of two sums over origins. Its linearised terms get the interval of any bounded
        mean, with the finite-population correction, and the two errors add in quadrature.
        """
        count, value = len(self.origins), over_trials["value"]
        terms = value + (mean_losses - value) * self.whole / self.whole.mean()
        low, high = bounds(terms.sum(), (terms**2).sum(), count)
        unseen = math.sqrt(1 - count / nodes)
        below = math.hypot(value - over_trials["low"], unseen * (value - float(low)))
        above = math.hypot(over_trials["high"] - value, unseen * (float(high) - value))
        return {"value": value, "low": max(value - below, 0.0), "high": min(value + above, 1.0)}
