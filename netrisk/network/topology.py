"""What looks wrong in a network: islands, ends that nearly meet, lines that cross unjoined, and copies."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from netrisk.arrays import Array, Flags, Floats, Ints, least_in_group, offsets, ranges
from netrisk.gis.geodesy import distance_m
from netrisk.gis.lines import Lines
from netrisk.network.flat import Network
from netrisk.network.junctions import HEIGHT_GAP, clusters
from netrisk.network.levels import Heights, levels

NEAR_M = 10.0
"""An end this near to a link may have been meant to touch it."""
NEAR_ISLAND_M = 50.0
"""The same, where the link is in another piece of the network."""
_DETOUR = 5.0
"""A gap is no error if the way round by the network is at most this many times as long."""


@dataclass(frozen=True)
class TopologyErrors:
    """Each kind is found when it is first asked for. ``settings`` are those that the network was read with.

    Tables name links and nodes by their rows, and give positions in the network's CRS.
    """

    network: Network
    settings: Mapping[str, Any]

    @cached_property
    def piece(self) -> Ints:
        """Each node's piece of the network, numbered from 1 by falling count of links."""
        network = self.network
        label = clusters(len(network.nodes), network.tail, network.head)
        size = np.bincount(label[network.tail], minlength=label.max() + 1)
        return np.asarray(np.argsort(np.argsort(-size, kind="stable"))[label] + 1)

    @cached_property
    def piece_links(self) -> Ints:
        """How many links each piece has, the largest first. A node that is on no link is not a piece."""
        return np.bincount(self.piece[self.network.tail])[1:]

    @cached_property
    def lone_nodes(self) -> Ints:
        """The nodes that are on no link."""
        return np.flatnonzero(self.piece > len(self.piece_links))

    @cached_property
    def is_measurable(self) -> bool:
        """Whether links have positions in a known unit. If not, only islands can be found."""
        links = self.network.links
        return links.table.crs is not None and not shapely.is_missing(links.geometry).all()

    @cached_property
    def _is_original(self) -> Flags:
        return np.asarray(self.network.copies() == np.arange(len(self.network.links)))

    @cached_property
    def _measured(self) -> Lines:
        return Heights.of(self.network.lines, self.settings.get("use_z", True)).passing

    @cached_property
    def near_misses(self) -> pd.DataFrame:
        """Dead ends beside a link, and where islands come close: ``node``, ``link``, ``gap_m``, ``joins``.

        ``joins`` is whether the two are in different pieces, and ``z_gap`` how far their heights differ. Two
        ends that face each other count once.
        """
        if not self.is_measurable:
            return pd.DataFrame(columns=["node", "link", "gap_m", "joins", "x", "y", "z_gap"])
        network, original = self.network, self._is_original
        degree = np.bincount(np.append(network.tail[original], network.head[original]), None, len(self.piece))
        placed = ~shapely.is_missing(network.nodes.geometry)
        asking = np.flatnonzero(placed & (degree > 0) & ((degree == 1) | (self.piece > 1)))
        xy = shapely.get_coordinates(network.nodes.geometry[asking])
        spots = network.lines.within(xy, np.where(self.piece[asking] > 1, NEAR_ISLAND_M, NEAR_M))
        spots = spots[original[spots.line]]
        spots = spots[least_in_group(spots.point * len(original) + spots.line, spots.distance_m)]
        node, link, gap_m = asking[spots.point], spots.line, spots.distance_m
        along_m = network.along_m(link, spots.position)
        joins = self.piece[node] != self.piece[network.tail[link]]
        keep = joins.copy()
        rows = np.flatnonzero(~joins & (degree[node] == 1) & (gap_m <= NEAR_M))
        limit_m = _DETOUR * np.maximum(gap_m[rows], 1)
        keep[rows] = ~self._reaches(node[rows], link[rows], along_m[rows], limit_m)

        to_head_m = network.lines.length_m[link] - along_m
        facing = np.where(along_m < to_head_m, network.tail[link], network.head[link])
        facing[np.minimum(along_m, to_head_m) > gap_m + 0.01] = -1
        found = pd.DataFrame({"node": node, "link": link, "gap_m": gap_m, "joins": joins, "facing": facing})
        found[["x", "y"]] = xy[spots.point]
        found["z_gap"] = np.abs(self._node_heights[node] - self._measured.at(spots.position)[:, 2])
        found = found[keep].sort_values("gap_m", kind="stable").drop_duplicates("node")
        # Of an island that runs beside the rest, only its nearest node and its close dead ends are of use.
        nearest = ~pd.Series(self.piece[found["node"]])[found["joins"].to_numpy()].duplicated()
        is_nearest = nearest.reindex(range(len(found)), fill_value=False).to_numpy()
        found = found[is_nearest | ((degree[found["node"]] == 1) & (found["gap_m"] <= NEAR_M))]
        twice = pd.DataFrame(np.sort(found[["node", "facing"]], axis=1)).duplicated().to_numpy()
        return found[~twice].drop(columns="facing").reset_index(drop=True)

    @cached_property
    def _node_heights(self) -> Floats:
        """The height of some link's end at each node, or NaN."""
        network, lines = self.network, self._measured
        drawn = np.flatnonzero(np.diff(lines.starts) > 0)
        ends = np.where(network.against, [network.head, network.tail], [network.tail, network.head])
        heights = np.full(len(network.nodes), np.nan)
        heights[ends[:, drawn]] = lines.xyz[[lines.starts[drawn], lines.starts[drawn + 1] - 1], 2]
        return heights

    def _reaches(self, node: Ints, link: Ints, along_m: Floats, limit_m: Floats) -> Flags:
        """Whether each node reaches a spot on a link within its limit. All the walks spread together."""
        network, count = self.network, len(self.piece)
        length_m = network.lines.length_m
        start, stop = np.append(network.tail, network.head), np.append(network.head, network.tail)
        order, first = np.argsort(start, kind="stable"), offsets(start, count)
        seen = front = pd.Series(0.0, index=np.arange(len(node)) * count + node)
        while len(front):
            walk, at = np.divmod(front.index.to_numpy(), count)
            arc, owner = ranges(first[at], first[at + 1])
            run_m = front.to_numpy()[owner] + length_m[order[arc] % len(length_m)]
            steps = pd.Series(run_m, index=walk[owner] * count + stop[order[arc]])
            front = steps[run_m <= limit_m[walk[owner]]].groupby(level=0).min()
            front = front[~(seen.reindex(front.index) <= front)]
            seen = front.combine_first(seen)
        spots = (np.arange(len(node)) * count + end[link] for end in (network.tail, network.head))
        by_tail, by_head = (seen.reindex(spot).to_numpy() for spot in spots)
        return np.asarray(np.fmin(by_tail + along_m, by_head + length_m[link] - along_m) <= limit_m)

    @cached_property
    def _meetings(self) -> tuple[Ints, Ints, Flags]:
        """Pairs of links whose insides meet, and whether they run together rather than cross."""
        rows = np.flatnonzero(self._is_original & self.is_measurable)
        geometry = self.network.links.geometry
        a, b = rows[shapely.STRtree(geometry[rows]).query(geometry[rows])]
        a, b = a[a < b], b[a < b]
        a, b = np.array([a, b])[:, ~_only_touch(geometry, a, b)]
        meet = shapely.relate_pattern(geometry[a], geometry[b], "T********")
        a, b = a[meet], b[meet]
        return a, b, shapely.relate_pattern(geometry[a], geometry[b], "1********")

    @cached_property
    def crossings(self) -> pd.DataFrame:
        """Where ``link`` crosses ``other`` with no node. ``apart`` is whether levels or heights say why."""
        network, (a, b, together) = self.network, self._meetings
        a, b, geometry = a[~together], b[~together], network.links.geometry
        xy, pair = shapely.get_coordinates(shapely.intersection(geometry[a], geometry[b]), return_index=True)
        a, b = a[pair], b[pair]
        found = pd.DataFrame({"link": a, "other": b, "x": xy[:, 0], "y": xy[:, 1], "apart": False})
        if not len(found):
            return found
        lines, keep = self._measured, np.ones(len(a), bool)
        reach_m = 2 * max(self.settings.get("snap_m", 1.0), 1.0)
        for end in (network.tail[a], network.head[a]):  # A line may overshoot the junction that it joins.
            shared = np.flatnonzero((end == network.tail[b]) | (end == network.head[b]))
            if len(shared):
                junction = network.nodes.take(end[shared]).lonlat
                keep[shared] &= distance_m(lines.frame.lonlat(xy[shared]), junction) > reach_m
        marks = levels(network.links, **network.level_columns)
        code, structure = marks.code, marks.structure
        over, under = (lines.at(lines.spots_on(xy, link).position)[:, 2] for link in (a, b))
        found["apart"] = (code[a] != code[b]) | structure[a] | structure[b] | (abs(over - under) > HEIGHT_GAP)
        return found[keep].reset_index(drop=True)

    @cached_property
    def duplicates(self) -> pd.DataFrame:
        """Each ``link`` that lies on an ``other``: all the way as its ``copy``, or else in part.

        A road that is stored once for each direction is no error, and counts as one link here.
        """
        parallels, (a, b, together) = self.network.parallels, self._meetings
        rows = np.arange(len(self.network.links))
        is_return = (parallels.opposed >= 0) & (parallels.opposed < rows)
        copies = rows[(parallels.road != rows) & ~is_return & self.is_measurable]
        link, other = np.append(copies, b[together]), np.append(parallels.road[copies], a[together])
        found = pd.DataFrame({"link": link, "other": other, "copy": np.arange(len(link)) < len(copies)})
        return found.drop_duplicates("link").reset_index(drop=True)

    def link_names(self, rows: Ints | pd.Series) -> list[str]:
        """Links as their maker knows them: by id, or else by feature number and, among several, file."""
        table = self.network.links.table
        if self.network.id_column or "src_file" not in table:
            return [str(name) for name in table.index[rows]]
        return [f"{fid} of {file}" for fid, file in table["src_file"].iloc[rows].items()]

    def count(self, kind: str) -> int:
        """How many "islands", "near_misses", "crossings" on one level, or "duplicates" there are."""
        if kind == "islands":
            return len(self.piece_links) - 1
        return int((~self.crossings["apart"]).sum()) if kind == "crossings" else len(getattr(self, kind))


def _only_touch(geometry: Array, a: Ints, b: Ints) -> Flags:
    """Pairs of straight lines that leave one point in different directions: most pairs, and quick to tell."""
    ends = np.full((len(geometry), 2), np.nan, complex)
    straight = shapely.get_num_points(geometry) == 2
    ends[straight] = (shapely.get_coordinates(geometry[straight]) @ np.array([1, 1j])).reshape(-1, 2)
    found = np.zeros(len(a), bool)
    for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
        turn = (ends[a, 1 - i] - ends[a, i]) * np.conj(ends[b, 1 - j] - ends[b, j])
        found |= (ends[a, i] == ends[b, j]) & (np.abs(np.angle(turn)) > 1e-6)
    return found
