"""Which of the links near a point it belongs on, by their levels and then by distance."""

from dataclasses import dataclass

import numpy as np
import shapely

from netrisk import notes
from netrisk.arrays import Array, Flags, Floats, Ints, least_in_group
from netrisk.gis.cells import as_number
from netrisk.gis.features import Features
from netrisk.gis.lines import Lines, Spots
from netrisk.network.flat import Network
from netrisk.network.junctions import clusters
from netrisk.network.levels import distinct_cells, level_columns, levels

TIE_M = 0.01
"""Distances that differ by less than this are equal."""
AT_NODE_M = 1.0
"""A place this near to a node is at it."""
_NEAR_TIE_M = 5.0
"""Positions are seldom better than this, so a link that is no more than this farther is about as likely."""
_NOTICE_M = 50.0
"""The links that are considered are at most this much farther than the nearest."""
_NOTICE_FACTOR = 2.5
"""A better link that is out of reach is mentioned up to this many times the reach."""
_ON_GROUND = 4


@dataclass(frozen=True)
class _Preference:
    """``ranks`` orders a bridge, a tunnel, and other links above, below and on the ground. 0 is best."""

    ranks: tuple[int, int, int, int, int]
    reach_m: float
    """How much farther than the nearest link a better one may be."""
    wanted: str


_PREFERENCES = {
    "bridge": _Preference((0, 4, 1, 3, 2), 20.0, "marked as a bridge"),
    "tunnel": _Preference((4, 0, 3, 1, 2), 20.0, "marked as a tunnel"),
    "structure": _Preference((0, 0, 1, 2, 2), _NEAR_TIE_M, "marked as a bridge or a tunnel"),
    "ground": _Preference((2, 2, 1, 1, 0), _NOTICE_M, "on the ground"),
    "any": _Preference((0, 0, 0, 0, 0), _NEAR_TIE_M, ""),
}


@dataclass(frozen=True)
class Kinds:
    """What each point is: "bridge", "tunnel", "ground", "any", or "structure" where that is only a guess."""

    kind: Array
    height: Floats
    """The point's own level, or NaN."""
    are_places: bool = False
    """A place can be reached along any link at a junction, whereas a component closes only its own."""

    @classmethod
    def of_places(cls, count: int) -> "Kinds":
        """Towns, hospitals and sources stand on the ground."""
        return cls(np.full(count, "ground", object), np.full(count, np.nan), are_places=True)


def heights(features: Features, column: str | None) -> Floats:
    """The numbers in a column of levels: above 0 over the ground, and below 0 under it. Otherwise NaN."""
    if not column:
        return np.full(len(features), np.nan)
    codes, cells = distinct_cells(features.table[column])
    return np.array([max(map(as_number, cell), key=abs, default=np.nan) for cell in cells])[codes]


def chosen_links(
    network: Network,
    lines: Lines,
    points: Features,
    xy: Floats,
    nearest: Spots,
    kinds: Kinds,
    max_distance_m: float,
) -> Ints:
    """Each point's link among ``lines``, given the ``nearest``. Notes say what was moved or is in doubt."""
    level_class, height = _levels(network)
    margin_m = _NOTICE_M if (level_class != _ON_GROUND).any() else _NEAR_TIE_M
    found = lines.within(xy, nearest.distance_m * 1.01 + margin_m + TIE_M)
    found = found[least_in_group(found.point * len(network.links) + found.line, found.distance_m)]
    if not len(found.point):
        return nearest.line
    point, link = found.point, found.line
    extra_m = found.distance_m - _least(point, found.distance_m)
    rank, reach_m = _ranks(kinds, point, level_class[link], height[link])

    # A point that lies on a link was put there on purpose. It is not moved along the road to the next link,
    # and a thing on the ground, such as a station on a viaduct, is not moved to another road either.
    on_link, kind = nearest.distance_m[point] <= AT_NODE_M, kinds.kind[point]
    onward = on_link & np.isin(kind, ("ground", "structure")) & (extra_m > TIE_M)
    onward &= _meet(network, nearest.line[point], link)
    limit_m = np.where(on_link & (kind == "ground"), min(AT_NODE_M, max_distance_m), max_distance_m)
    allowed = (extra_m <= reach_m) & (found.distance_m <= limit_m) & ~onward | (extra_m == 0)
    across = _lies_across(network, points, point, link, allowed)
    score = np.where(allowed, rank + 10 * across, np.inf)
    is_best = score == _least(point, score)
    gap_m = np.where(is_best, found.distance_m, np.inf)
    best = _settled(network, point, link, gap_m <= _least(point, gap_m) + TIE_M)
    own = best[np.unique(point, return_inverse=True)[1]]

    passed_over = (extra_m + TIE_M < extra_m[own]) & (rank > rank[own]) & ~across
    _note_farther(points, kinds, point[passed_over], extra_m[own][passed_over])
    unreached = (rank == 0) & (rank[own] > 0) & ~onward & ~across & (extra_m <= _NOTICE_FACTOR * reach_m)
    _warn_of_levels(lines, points, kinds, found[best], point[unreached], rank[best])
    tied = (rank + 10 * across == score[own]) & (found.distance_m <= found.distance_m[own] + _NEAR_TIE_M)
    _warn_of_ties(network, lines, points, kinds, link[own][tied], found[tied])
    chosen = nearest.line.copy()
    chosen[point[best]] = link[best]
    return chosen


def chosen_nodes(
    network: Network, points: Features, kinds: Kinds, node: Ints, gap_m: Floats, max_distance_m: float
) -> Ints:
    """Which of its nearest nodes each point takes. Each row of ``node`` and ``gap_m`` is one point's."""
    ends, level_class = np.append(network.tail, network.head), np.tile(_levels(network)[0], 2)
    rank, reach_m = np.zeros(node.shape), np.zeros(len(node))
    for kind in set(kinds.kind) - {"structure"}:
        of_node, rows = np.full(len(network.nodes), _PREFERENCES[kind].ranks[_ON_GROUND]), kinds.kind == kind
        of_node[ends] = max(_PREFERENCES[kind].ranks)
        np.minimum.at(of_node, ends, np.array(_PREFERENCES[kind].ranks)[level_class])
        rank[rows], reach_m[rows] = of_node[node[rows]], _PREFERENCES[kind].reach_m
    extra_m = gap_m - gap_m.min(axis=1, keepdims=True)
    allowed = (extra_m <= reach_m[:, None] + TIE_M) & (gap_m <= max_distance_m)
    x, y = np.moveaxis(network.nodes.lonlat[node], 2, 0)
    best = np.lexsort((y, x, np.round(extra_m / TIE_M), rank, ~allowed))[:, :1]
    own_m, own_rank = (np.take_along_axis(values, best, 1) for values in (extra_m, rank))
    moved = np.flatnonzero(own_m[:, 0] > TIE_M)
    _note_farther(points, kinds, moved, own_m[moved, 0])
    if (tied := ((np.abs(extra_m - own_m) <= TIE_M) & (rank == own_rank)).sum(axis=1) > 1).any():
        notes.warn(
            f"{points.label(tied)}: equally near to several nodes, and put on one of them. Name the right "
            "one in a `node` column."
        )
    return np.asarray(best[:, 0])


def _least(point: Ints, values: Floats) -> Floats:
    """For each entry, the least value among those of its point."""
    least = np.full(point.max() + 1, np.inf)
    np.minimum.at(least, point, values)
    return least[point]


def _levels(network: Network) -> tuple[Ints, Floats]:
    """Each link's place in `_Preference.ranks`, and its height."""
    columns = level_columns(network.links, **network.level_columns)
    marks, height = levels(network.links, **columns), np.nan_to_num(heights(network.links, columns["level"]))
    return np.select([marks.bridge, marks.tunnel, height > 0, height < 0], range(4), _ON_GROUND), height


def _ranks(kinds: Kinds, point: Ints, level_class: Ints, height: Floats) -> tuple[Floats, Floats]:
    """How well each link suits its point, and how much farther than the nearest it may be."""
    rank, reach_m = np.zeros((2, len(point)))
    for kind in set(kinds.kind):
        preference, rows = _PREFERENCES[kind], (kinds.kind == kind)[point]
        rank[rows], reach_m[rows] = np.array(preference.ranks)[level_class[rows]], preference.reach_m
    matches = kinds.height[point] == height  # Of stacked viaducts, the one on the point's own level.
    return rank + 0.5 * (~matches & np.isin(point, point[matches & (rank == 0)])), reach_m


def _meet(network: Network, one: Ints, other: Ints) -> Flags:
    ends = (network.tail, network.head)
    return np.asarray(np.any([a[one] == b[other] for a in ends for b in ends], axis=0))


def _lies_across(network: Network, points: Features, point: Ints, link: Ints, among: Flags) -> Flags:
    """For a bridge that is drawn as a line, the links that it crosses while it follows another."""
    rows = np.flatnonzero(points.is_line[point] & among)
    rows = rows[np.bincount(point[rows], minlength=len(points))[point[rows]] > 1]
    across = np.zeros(len(point), bool)
    if len(rows):
        lines = points.table.geometry.iloc[point[rows]].to_crs(network.links.table.crs).to_numpy()
        quarters = shapely.line_interpolate_point(lines[:, None], [0.25, 0.75], normalized=True)
        spots = network.lines.spots_on(shapely.get_coordinates(quarters), np.repeat(link[rows], 2))
        miss_m = spots.distance_m.reshape(-1, 2).mean(axis=1)
        across[rows] = miss_m > _least(point[rows], miss_m) + _NEAR_TIE_M
    return across


def _settled(network: Network, point: Ints, link: Ints, equal: Flags) -> Ints:
    """One of each point's ``equal`` entries, by where the links lie and not by the order of their rows."""
    rows = np.flatnonzero(equal)
    west, south, east, north = shapely.bounds(network.links.geometry[link[rows]]).T
    rows = rows[np.lexsort((north, east, south, west, point[rows]))]
    return rows[np.unique(point[rows], return_index=True)[1]]


def _note_farther(points: Features, kinds: Kinds, point: Ints, extra_m: Floats) -> None:
    for kind in sorted(set(kinds.kind[point])):
        rows = kinds.kind[point] == kind
        moved = (
            f"{points.label(np.unique(point[rows]))}: placed by the network's bridge, tunnel and level "
            f"marks, up to {extra_m[rows].max():.1f} m farther than the nearest link. One that is "
            f"{_PREFERENCES[kind].wanted} comes first."
        )
        if kind == "structure":
            notes.warn(f'{moved} Set `kind` to "bridge", "tunnel" or "ground" to say what they are.')
        else:
            notes.assume(moved + ' kind = "any" takes the nearest.' * (not kinds.are_places))


def _warn_of_levels(
    lines: Lines, points: Features, kinds: Kinds, chosen: Spots, unreached: Ints, rank: Floats
) -> None:
    """Of points with a better link a little too far off, and of places that only a viaduct passes."""
    cure = "move them onto it" if kinds.are_places else "name it in a `links` column"
    for kind in sorted(set(kinds.kind[unreached])):
        notes.warn(
            f"{points.label(np.unique(unreached[kinds.kind[unreached] == kind]))}: put on the nearest link, "
            f"though one that is {_PREFERENCES[kind].wanted} is not much farther. If that is the right one, "
            f"{cure}."
        )
    inside = _to_end_m(lines, chosen) > AT_NODE_M
    aloft = (kinds.kind[chosen.point] == "ground") & (rank >= 2) & inside & (chosen.distance_m > AT_NODE_M)
    if aloft.any():
        notes.warn(
            f"{points.label(chosen.point[aloft])}: joined to a bridge or a tunnel in mid-span, as no link on "
            f"the ground is within {_NOTICE_M:g} m of being as near. Move them to where they have access, or "
            "name their `node`."
        )


def _warn_of_ties(
    network: Network, lines: Lines, points: Features, kinds: Kinds, own: Ints, rivals: Spots
) -> None:
    """A rival that only carries the point's own road on, from a node close by, raises no doubt."""
    other = network.copies()[own] != network.copies()[rivals.line]
    own, rivals = own[other], rivals[other]
    if not len(own):
        return
    stretch = _stretches(network)
    carries_on = stretch[own] == stretch[rivals.line]
    if kinds.are_places:
        carries_on |= _meet(network, own, rivals.line)
    doubtful = ~carries_on | (_to_end_m(lines, rivals) > rivals.distance_m + 2 * _NEAR_TIE_M)
    if doubtful.any():
        cure = (
            "Move them towards the right one, or name their `node`."
            if kinds.are_places
            else 'Name the right ones in a `links` column, or set attach = "nodes" to close a junction.'
        )
        notes.warn(
            f"{points.label(np.unique(rivals.point[doubtful]))}: about equally near to several links (to "
            f"within {_NEAR_TIE_M:g} m), and put on one of them. {cure}"
        )


def _to_end_m(lines: Lines, spots: Spots) -> Floats:
    along_m = lines.along_m(spots.position)
    return np.asarray(np.minimum(along_m, lines.length_m[spots.line] - along_m))


def _stretches(network: Network) -> Ints:
    """A label for each link, equal for links that follow one another with no junction between them."""
    copies = network.copies()
    roads = np.unique(copies)
    road, node = np.tile(roads, 2), np.append(network.tail[roads], network.head[roads])
    through = np.bincount(node)[node] == 2
    count = len(network.links)
    return clusters(count + len(network.nodes), road[through], count + node[through])[copies]
