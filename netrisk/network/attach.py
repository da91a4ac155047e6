"""Putting points on the network."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from netrisk import notes
from netrisk.arrays import Floats, Ints, least_in_group
from netrisk.errors import InputError, listing
from netrisk.gis.cells import as_ids
from netrisk.gis.features import Features
from netrisk.gis.geodesy import distance_m, earth_centred_m
from netrisk.network.flat import Network

MAX_DISTANCE_M = 500.0
"""How far a point may be from the network by default: hospitals stand well back from the road."""
TIE_M = 0.01
"""Distances that differ by less than this are equal."""
_ASTRAY_M = 10_000.0


@dataclass(frozen=True)
class OnLinks:
    """Pairs of a point and a link that it is on."""

    point: Ints
    link: Ints
    along_m: Floats
    """From the link's tail. NaN where the point is the whole link, or has no position."""
    distance_m: Floats

    def least_distance_m(self, points: int) -> Floats:
        """For each point, the distance to the nearest of its links."""
        return np.asarray(pd.Series(self.distance_m).groupby(self.point).min().reindex(range(points)))


def to_nearest_links(network: Network, points: Features, max_distance_m: float) -> OnLinks:
    """Each point on its nearest link, and on every copy of that link."""
    _warn_of_odd_shapes(points)
    xy = _xy(network, points)
    spots = network.lines.nearest(xy, max_distance_m)
    _require_near(points, spots.distance_m, max_distance_m, "link")
    copies = pd.DataFrame({"original": network.copies()}).reset_index(names="link")
    pairs = pd.DataFrame({"point": spots.point, "original": copies["original"].to_numpy()[spots.line]})
    point, link = pairs.merge(copies, on="original")[["point", "link"]].to_numpy().T
    return _measured(network, xy, point, link)


def warn_of_ties(network: Network, points: Features, chosen: OnLinks) -> None:
    """Say which points are as near to another road as to their own, as at a junction or an overpass."""
    rivals = network.lines.within(_xy(network, points), chosen.least_distance_m(len(points)) + TIE_M)
    original = network.copies()
    roads = np.unique(original)
    degree = np.bincount(np.append(network.tail[roads], network.head[roads]))
    own = chosen.link[np.unique(chosen.point, return_index=True)[1]][rivals.point]
    ends = [
        (a[own], b[rivals.line]) for a in (network.tail, network.head) for b in (network.tail, network.head)
    ]
    in_series = np.any([(a == b) & (degree[a] == 2) for a, b in ends], axis=0)
    if (tied := (original[own] != original[rivals.line]) & ~in_series).any():
        notes.warn(
            f"{points.label(np.unique(rivals.point[tied]))}: equally near to several links, and put on one "
            'of them. Name the right ones in a `links` column, or set attach = "nodes" to close the junction.'
        )


def to_named_links(network: Network, points: Features, column: str) -> OnLinks:
    """Each point on the links that a column lists. Of a feature cut into several, it takes the nearest."""
    if network.id_column is None:
        raise InputError(
            f"{points.source}: `links` lists link ids, but the network has none. Set `id` in [network]."
        )
    by_id: dict[Hashable, list[int]] = defaultdict(list)
    for row, name in enumerate(network.link_ids):
        by_id[name].append(row)
    cells = points.column("links", column)
    named = [(row, name) for row, cell in enumerate(cells) for name in dict.fromkeys(as_ids(cell))]
    points.refuse(
        ~np.isin(np.arange(len(points)), [row for row, _ in named]), cells, "List the links that it carries."
    )
    if unknown := [(row, name) for row, name in named if name not in by_id]:
        raise InputError(
            f"{points.label(np.array([row for row, _ in unknown]))}: column '{cells.name}' names the links "
            f"{listing(name for _, name in unknown)}, which are not in column '{network.id_column}' of "
            f"{network.links.source}. Correct the ids, and separate several with commas or |."
        )
    mention, point, link = np.array(
        [(i, row, link) for i, (row, name) in enumerate(named) for link in by_id[name]]
    ).T
    along_m, gap_m = np.full((2, len(link)), np.nan)
    placed = ~(shapely.is_missing(points.geometry[point]) | shapely.is_missing(network.links.geometry[link]))
    if placed.any() and network.links.table.crs:
        found = _measured(
            network, _xy(network, points.take(point[placed])), np.arange(placed.sum()), link[placed]
        )
        along_m[placed], gap_m[placed] = found.along_m, found.distance_m
        _require_beside(points, point, gap_m, network.lines.length_m[link])
    keep = ~(gap_m > gap_m[least_in_group(mention, gap_m)][mention] + TIE_M)
    _warn_of_open_copies(network, points, point[keep], link[keep])
    return OnLinks(point[keep], link[keep], along_m[keep], gap_m[keep])


def _require_beside(points: Features, point: Ints, gap_m: Floats, length_m: Floats) -> None:
    """A point is shaken where it stands. A long link that is drawn straight may still pass far from it."""
    astray = np.setdiff1d(point, point[~(gap_m > np.maximum(length_m, _ASTRAY_M))])
    if len(astray):
        raise InputError(
            f"{points.label(astray)}: {gap_m[np.isin(point, astray)].min():,.0f} m or more from every link "
            "named in the `links` column. Check the ids, the position, its CRS, and that its two coordinates "
            "are not swapped."
        )


def _warn_of_open_copies(network: Network, points: Features, point: Ints, link: Ints) -> None:
    original = network.copies()
    named = pd.Series(link).groupby([point, original[link]]).transform("nunique").to_numpy()
    if (partly := named < np.bincount(original)[original[link]]).any():
        notes.warn(
            f"{points.label(np.unique(point[partly]))}: a link that it names has a copy on the same line, "
            "which it does not name and which stays open. If that is the same road, list both."
        )


def to_nearest_nodes(network: Network, points: Features, max_distance_m: float) -> tuple[Ints, Floats]:
    """Each point's nearest node, and the distance in metres."""
    _warn_of_odd_shapes(points)
    node = spatial.KDTree(earth_centred_m(network.nodes.lonlat)).query(earth_centred_m(points.lonlat))[1]
    gap_m = distance_m(points.lonlat, network.nodes.lonlat[node])
    _require_near(points, gap_m, max_distance_m, "node")
    return node, gap_m


def to_named_nodes(network: Network, points: Features, key: str, column: str) -> Ints:
    """The node that a column names for each point."""
    cells = points.column(key, column)
    rows = [network.find_node(cell) for cell in cells.tolist()]
    cure = f"{network.nodes.source} has no such node. Its ids are like {listing(network.node_ids[:3])}."
    points.refuse(np.array([row is None for row in rows]), cells, cure)
    return np.array(rows, np.int64)


def _warn_of_odd_shapes(features: Features) -> None:
    """A road or a boundary that shares a file with the points would otherwise pass for one of them."""
    other = shapely.get_dimensions(features.geometry) > 0
    if other.any() and not other.all():
        notes.warn(
            f"{features.label(other)}: lines or areas among points, and each counts as a point at its "
            "middle. To leave them out, set where = \"geometry LIKE '%Point'\" beside `file`."
        )
    if (several := ~other & (shapely.get_num_geometries(features.geometry) > 1)).any():
        notes.warn(
            f"{features.label(several)}: each holds several points, and counts as one at their centre. If "
            'they are separate places, split them, as with "Multipart to singleparts" in QGIS.'
        )


def _xy(network: Network, points: Features) -> Floats:
    frame = network.lines.frame
    xy = frame.xy(points.lonlat)
    if (astray := ~np.isfinite(xy).all(axis=1)).any():
        _require_near(points, distance_m(points.lonlat, network.lines.lonlat[:1]) * astray, 0, "link")
    return xy


def _measured(network: Network, xy: Floats, point: Ints, link: Ints) -> OnLinks:
    spots = network.lines.spots_on(xy[point], link)
    return OnLinks(point, link, network.along_m(link, spots.position), spots.distance_m)


def _require_near(points: Features, gap_m: Floats, max_distance_m: float, noun: str) -> None:
    if (far := gap_m > max_distance_m).any():
        raise InputError(
            f"{points.label(far)}: {listing(f'{gap:,.0f} m' for gap in gap_m[far])} from the nearest {noun}. "
            "That is too far: check the position, its CRS, and that its two coordinates are not swapped. Or "
            f"leave the point out, or raise max_distance_m (now {max_distance_m:g})."
        )
