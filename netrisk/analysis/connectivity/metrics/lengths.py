"""How long each link is, for shortest paths."""

from dataclasses import dataclass

import numpy as np
import shapely

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.engine.distances import MeasuredGraph
from netrisk.errors import InputError
from netrisk.network.flat import Network
from netrisk.service.graph import ReliabilityGraph

_USUAL_COLUMNS = ("weight", "length_m", "length")


@dataclass(frozen=True)
class Lengths:
    """A length for each link."""

    network: Network
    values: Floats
    unit: str
    """``m``; ``weight``, in whatever unit that column has; ``coordinates``; or ``links``."""

    @classmethod
    def of(cls, network: Network) -> "Lengths":
        """The network's ``weight``; or else its length on Earth; or else the best that it has."""
        links = network.links
        if network.weight_column:
            return cls(network, links.numbers("weight", network.weight_column, low=0), "weight")
        drawn = ~links.is_blank
        if drawn.all() and links.table.crs:
            return cls(network, network.lines.length_m, "m")
        usual = (links.find([name]) for name in _USUAL_COLUMNS)
        column = next((name for name in usual if name and links.table[name].notna().any()), None)
        if column and (not drawn.any() or links.table[column].notna().all()):
            notes.assume(f"{links.source}: distances are taken from its column '{column}'.")
            return cls(network, links.numbers("weight", column, low=0), "weight")
        if drawn.all():
            notes.assume(f"{links.source}: has no CRS, so distances are in the unit of its coordinates.")
            return cls(network, shapely.length(links.geometry), "coordinates")
        if drawn.any():
            raise InputError(
                f"{links.label(~drawn)}: no geometry, and so no length for shortest paths. Draw them, or "
                "name a column of lengths or times as the network's `weight`."
            )
        notes.assume(
            f"{links.source}: has no geometry and no `weight`, so each link counts as a distance of 1."
        )
        return cls(network, np.ones(len(links)), "links")

    def graph(self, reliability: ReliabilityGraph) -> MeasuredGraph:
        """A link that is cut where a place joins it shares out its length in proportion."""
        edges = reliability.edges
        length = np.where(edges.is_within_node, 0.0, self.values[edges.link])
        if (cut := np.isfinite(edges.start_m) | np.isfinite(edges.stop_m)).any():
            whole_m = self.network.lines.length_m[edges.link[cut]]
            start_m, stop_m = (np.clip(end[cut], 0, whole_m) for end in (edges.start_m, edges.stop_m))
            length[cut] *= (stop_m - start_m) / whole_m
        return MeasuredGraph.of(
            *reliability.arcs, np.append(length, length[edges.two_way]), reliability.node_set
        )

    def note_zeros(self) -> None:
        """1/d has no value at a distance of 0."""
        if (zero := (self.values == 0) & (self.network.tail != self.network.head)).any():
            notes.assume(
                f"{self.network.links.label(zero)}: the length is 0. Places that are no distance apart "
                "before the earthquake are left out of the sums of 1/d in WCL and EFL."
            )


def supernode_graph(reliability: ReliabilityGraph) -> MeasuredGraph:
    """Where only reaching counts: all that cannot fail is merged, and every length is 0."""
    graph = reliability.contracted
    supernode_set = np.zeros(graph.supernodes, np.int64)
    supernode_set[graph.supernode] = reliability.node_set  # A node that can fail is a supernode by itself.
    tail = np.repeat(np.arange(graph.supernodes), np.diff(graph.starts))
    return MeasuredGraph.of(tail, graph.head, graph.failure_set, np.zeros(len(tail)), supernode_set)
