"""The reliability graph: each edge and node has a failure set, and is blocked if any of its members fails."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints, offsets, ranges
from netrisk.engine.bits import Unions
from netrisk.engine.reach import ContractedGraph
from netrisk.model.assets.group import Closures
from netrisk.model.model import Model
from netrisk.network.centroids import centroids
from netrisk.network.choosing import TIE_M
from netrisk.network.flat import Network
from netrisk.service.places import Placed


@dataclass(frozen=True)
class Edges:
    """The links, cut where a place joins them."""

    link: Ints
    tail: Ints
    head: Ints
    two_way: Flags
    start_m: Floats
    stop_m: Floats
    """How far along its link an edge starts and stops; infinite at the link's own ends."""

    def __len__(self) -> int:
        return len(self.link)

    @property
    def is_within_node(self) -> Flags:
        """The edges from a centroid's departure node to the centroid. They are no part of their link."""
        return np.asarray(self.stop_m == -np.inf)


@dataclass(frozen=True, eq=False)
class ReliabilityGraph:
    """Failure set 0 is empty, and never blocks. Places between nodes are nodes after the network's own.

    Last come the departure nodes of zones' centroids. They hold the edges that leave a centroid, and nothing
    enters them, so no path passes through one.
    """

    nodes: int
    edges: Edges
    failure_sets: Unions
    """Applied to the components' states, gives the trials in which each failure set is blocked."""
    edge_set: Ints
    node_set: Ints
    link_set: Ints
    forward_set: Ints
    """For each edge, its own components and those of its head: a node that has failed cannot be entered."""
    backward_set: Ints
    start: Ints
    """For each node, the node from which a path sets out: itself, or its departure node."""

    @classmethod
    def of(
        cls, model: Model, network: Network, placed: Sequence[Placed]
    ) -> tuple["ReliabilityGraph", list[Ints]]:
        """The graph, and the node of each place in it."""
        edges, nodes, place_nodes = _cut(network, placed)
        edges, start = _with_departures(network, edges, nodes)
        nodes = len(start)
        on_links, on_nodes = map(model.fallible, (model.inventory.on_links, model.inventory.on_nodes))
        departing = on_nodes.only(start[on_nodes.row] != on_nodes.row)
        on_nodes += Closures(departing.component, start[departing.row], departing.along_m)
        edge, entry = _matches(edges.link, on_links, len(network.links))
        along_m = on_links.along_m[entry]
        # A component at the very spot where a place joins closes both sides of it.
        inside = ~((along_m < edges.start_m[edge] - TIE_M) | (along_m > edges.stop_m[edge] + TIE_M))
        inside &= ~edges.is_within_node[edge]
        own = (edge[inside], on_links.component[entry[inside]])

        def with_node(end: Ints) -> tuple[Ints, Ints]:
            edge, entry = _matches(end, on_nodes, nodes)
            return np.append(own[0], edge), np.append(own[1], on_nodes.component[entry])

        parts = [own, (on_nodes.row, on_nodes.component), (on_links.row, on_links.component)]
        parts += [with_node(edges.head), with_node(edges.tail)]
        starts = np.cumsum([0, len(edges), nodes, len(network.links), len(edges), len(edges)])
        owner = np.concatenate([part[0] + start for part, start in zip(parts, starts, strict=False)])
        sets, which = distinct_sets(owner, np.concatenate([part[1] for part in parts]), int(starts[-1]))
        edge_set, node_set, link_set, forward, backward = np.split(which, starts[1:-1])
        return cls(nodes, edges, sets, edge_set, node_set, link_set, forward, backward, start), place_nodes

    @cached_property
    def arcs(self) -> tuple[Ints, Ints, Ints]:
        """The tail, head and failure set of each way through an edge: all forwards, then backwards."""
        edges, back = self.edges, self.edges.two_way
        return (
            np.append(edges.tail, edges.head[back]),
            np.append(edges.head, edges.tail[back]),
            np.append(self.forward_set, self.backward_set[back]),
        )

    @cached_property
    def contracted(self) -> ContractedGraph:
        """With everything that cannot fail merged."""
        return ContractedGraph.of(self.nodes, *self.arcs)


def _matches(rows: Ints, closures: Closures, count: int) -> tuple[Ints, Ints]:
    """Pairs of a position in ``rows`` and a closure of that row."""
    starts = offsets(closures.row, count)
    entry, position = ranges(starts[rows], starts[rows + 1])
    return position, np.argsort(closures.row, kind="stable")[entry]


def _with_departures(network: Network, edges: Edges, nodes: int) -> tuple[Edges, Ints]:
    """The edges once each centroid has a departure node, and `ReliabilityGraph.start`."""
    barred = centroids(network.nodes)
    start = np.arange(nodes + len(barred))
    if not len(barred):
        return edges, start
    start[barred] = departures = nodes + np.arange(len(barred))
    two_way_ends = np.append(edges.tail[edges.two_way], edges.head[edges.two_way])
    if len(passable := np.intersect1d(barred, two_way_ends)):
        notes.warn(
            f"{network.nodes.label(passable)}: paths may pass through these zones' centroids, as their links "
            "are two-way. That can overstate connectivity. Give each direction a one-way link."
        )
    else:
        notes.assume(f"{network.nodes.source}: no path passes through its {len(barred):,} zones' centroids.")
    leaving = replace(edges, tail=np.where(edges.two_way, edges.tail, start[edges.tail]))
    link_at = np.zeros(nodes, np.int64)  # A link that leaves the node, or else one that enters it.
    link_at[edges.head], link_at[edges.tail] = edges.link, edges.link
    nowhere = np.full(len(barred), -np.inf)
    within = Edges(link_at[barred], departures, barred, np.zeros(len(barred), bool), nowhere, nowhere)
    parts = (np.append(getattr(leaving, part.name), getattr(within, part.name)) for part in fields(Edges))
    return Edges(*parts), start


def _cut(network: Network, placed: Sequence[Placed]) -> tuple[Edges, int, list[Ints]]:
    """The edges, the number of nodes, and the node of each place."""
    firsts = np.cumsum([0, *map(len, placed)])
    place = np.concatenate([one.between.point + first for one, first in zip(placed, firsts, strict=False)])
    link = np.concatenate([one.between.link for one in placed])
    along_m = np.concatenate([one.between.along_m for one in placed])
    # Places at one spot share a node, which is known by the spot on the first of the link's copies.
    order = np.lexsort((link, place))
    between, first = np.unique(place[order], return_index=True)
    spots = np.column_stack([link[order][first], np.round(along_m[order][first] / TIE_M)])
    distinct, spot = np.unique(spots, axis=0, return_inverse=True)
    node = np.concatenate([one.node for one in placed])
    node[between] = len(network.nodes) + spot.ravel()

    links = np.arange(len(network.links))
    stop_link, stop_node = (
        np.concatenate([links, link, links]),
        np.concatenate([network.tail, node[place], network.head]),
    )
    stop_m = np.concatenate([np.full(len(links), -np.inf), along_m, np.full(len(links), np.inf)])
    order = np.lexsort((stop_m, stop_link))
    onward = np.flatnonzero(np.diff(stop_link[order]) == 0)
    start, stop = order[onward], order[onward + 1]
    of_link = stop_link[start]
    edges = Edges(
        of_link, stop_node[start], stop_node[stop], network.two_way[of_link], stop_m[start], stop_m[stop]
    )
    return edges, len(network.nodes) + len(distinct), np.split(node, firsts[1:-1])


def distinct_sets(owner: Ints, member: Ints, owners: int) -> tuple[Unions, Ints]:
    """The different sets that occur among the owners, and each owner's. Set 0 is the empty one.

    >>> sets, which = distinct_sets(np.array([0, 0, 2, 2, 3]), np.array([5, 7, 7, 5, 5]), 4)
    >>> which.tolist(), sets.members.tolist()
    ([2, 0, 2, 1], [5, 5, 7])
    """
    width = int(member.max(initial=0)) + 1
    pairs = np.sort(owner.astype(np.int64) * width + member)
    owner, member = np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], width)
    starts = offsets(owner, owners)
    # Owners that agree on their first few members share a label; each further member splits the labels.
    label, used, depth = np.zeros(owners, np.int64), 1, 0
    longer = np.flatnonzero(np.diff(starts))
    while len(longer):
        seen, rank = np.unique(label[longer] * width + member[starts[longer] + depth], return_inverse=True)
        label[longer], used, depth = used + rank, used + len(seen), depth + 1
        longer = longer[starts[longer] + depth < starts[longer + 1]]
    _, example, which = np.unique(np.append(0, label), return_index=True, return_inverse=True)
    entry, of_set = ranges(starts[example[1:] - 1], starts[example[1:]])
    return Unions.of(of_set + 1, member[entry], len(example)), which[1:]
