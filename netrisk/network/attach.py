"""Putting points on the network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from netrisk import notes
from netrisk.arrays import Floats, Ints, least_in_group
from netrisk.errors import InputError, listing
from netrisk.gis.cells import as_ids, spelling
from netrisk.gis.features import Features
from netrisk.gis.geodesy import distance_m, earth_centred_m
from netrisk.network.choosing import TIE_M, Kinds, chosen_links, chosen_nodes
from netrisk.network.flat import Network

MAX_DISTANCE_M = 500.0
"""How far a point may be from the network by default: hospitals stand well back from the road."""
_ASTRAY_M = 10_000.0
_OFF_COURSE_M = 10.0
_NODES_TRIED = 6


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


def to_nearest_links(
    network: Network, points: Features, max_distance_m: float, kinds: Kinds | None = None
) -> OnLinks:
    """Each point on a link, and on every other link along that line.

    It is the nearest link or, given the points' ``kinds``, one about as near that is on the right level.
    """
    _warn_of_odd_shapes(points)
    xy = _xy(network, points)
    lines = network.road_lines if kinds and not kinds.are_places else network.lines
    spots = lines.nearest(xy, max_distance_m)
    _require_near(points, spots.distance_m, max_distance_m, "link")
    if kinds and not kinds.are_places and not network.drawn.any():
        _note_straight_links(network, points, spots.distance_m)
    chosen = chosen_links(network, lines, points, xy, spots, kinds, max_distance_m) if kinds else spots.line
    copies = pd.DataFrame({"original": network.copies()}).reset_index(names="link")
    pairs = pd.DataFrame({"point": spots.point, "original": network.copies()[chosen]})
    point, link = pairs.merge(copies, on="original")[["point", "link"]].to_numpy().T
    return _measured(network, xy, point, link)


def to_named_links(network: Network, points: Features, column: str) -> OnLinks:
    """Each point on the links that a column lists. Of a feature cut into several, it takes the nearest."""
    if network.id_column is None:
        raise InputError(
            f"{points.source}: `links` lists link ids, but the network has none. Set `id` in [network]."
        )
    mention, point, link = _mentions(network, points, points.id_cells("links", column))
    along_m, gap_m = np.full((2, len(link)), np.nan)
    placed = ~(shapely.is_missing(points.geometry[point]) | shapely.is_missing(network.links.geometry[link]))
    if placed.any() and network.links.table.crs:
        xy = _xy(network, points.take(point[placed]))
        found = _measured(network, xy, np.arange(len(xy)), link[placed])
        along_m[placed], gap_m[placed] = found.along_m, found.distance_m
        _require_beside(points, point, gap_m, network.lines.length_m[link])
    keep = ~(gap_m > gap_m[least_in_group(mention, gap_m)][mention] + TIE_M)
    return OnLinks(point[keep], link[keep], along_m[keep], gap_m[keep])


def _mentions(network: Network, points: Features, cells: pd.Series) -> Ints:
    """Three rows: the number of a mention of an id, the point that makes it, and a link that has the id."""
    known = set(network.link_ids) - {None}  # An id may itself hold a comma.
    lists = ([spelling(cell)] if spelling(cell) in known else as_ids(cell) for cell in cells.tolist())
    named = [(row, name) for row, own in enumerate(lists) for name in dict.fromkeys(own)]
    rows, names = np.array([row for row, _ in named], np.int64), [name for _, name in named]
    points.refuse(~np.isin(np.arange(len(points)), rows), cells, "List the links that it carries.")
    links = network.link_index.find_all(names, f"{points.source}, column '{cells.name}'")
    if unknown := [number for number, found in enumerate(links) if not found]:
        strays = dict.fromkeys(names[number] for number in unknown)
        raise points.error(
            rows[unknown],
            f"column '{cells.name}' names the links {listing(strays)}, which are not in column "
            f"'{network.id_column}' of {network.links.source}. Correct the ids, and separate several with "
            f"commas or |.{network.link_index.hint(strays)}",
        )
    return np.array([(i, rows[i], link) for i, found in enumerate(links) for link in found]).T


def _require_beside(points: Features, point: Ints, gap_m: Floats, length_m: Floats) -> None:
    """A point is shaken where it stands. A long link that is drawn straight may still pass far from it."""
    astray = np.setdiff1d(point, point[~(gap_m > np.maximum(length_m, _ASTRAY_M))])
    if len(astray):
        raise points.error(
            astray,
            f"{gap_m[np.isin(point, astray)].min():,.0f} m or more from every link named in the `links` "
            "column. Check the ids, the position, its CRS, and that its two coordinates are not swapped.",
        )


def to_nearest_nodes(
    network: Network, points: Features, max_distance_m: float, kinds: Kinds | None = None
) -> tuple[Ints, Floats]:
    """Each point's node, and the distance in metres. ``kinds`` work as in `to_nearest_links`."""
    _warn_of_odd_shapes(points)
    tried = np.arange(min(_NODES_TRIED, len(network.nodes))) + 1
    tree = spatial.KDTree(earth_centred_m(network.nodes.lonlat))
    node = tree.query(earth_centred_m(points.lonlat), tried)[1]
    gap_m = distance_m(np.repeat(points.lonlat, len(tried), axis=0), network.nodes.lonlat[node.ravel()])
    gap_m = gap_m.reshape(node.shape)
    _require_near(points, gap_m[:, 0], max_distance_m, "node")
    best = chosen_nodes(network, points, kinds, node, gap_m, max_distance_m) if kinds else 0
    return node[np.arange(len(node)), best], gap_m[np.arange(len(node)), best]


def to_named_nodes(network: Network, points: Features, key: str, column: str) -> Ints:
    """The node that a column names for each point."""
    cells, index = points.id_cells(key, column), network.node_index
    rows = index.find_all(cells.tolist(), f"{points.source}, column '{cells.name}'")
    unknown = np.array([not found for found in rows])
    cure = f"{network.nodes.source} has no such node. Its ids are like {listing(network.node_ids[:3])}."
    points.refuse(unknown, cells, cure + index.hint(cells[unknown].tolist()))
    return np.array([found[0] for found in rows], np.int64)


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


def _note_straight_links(network: Network, points: Features, gap_m: Floats) -> None:
    if (off := gap_m > _OFF_COURSE_M).any():
        notes.assume(
            f"{points.label(off)}: put on the nearest link, up to {gap_m.max():,.0f} m away. The links of "
            f"{network.links.source} are only drawn straight between their nodes, so a structure on a curved "
            "road may close the wrong one. Name the right ones in a `links` column, or give the real lines."
        )


def _xy(network: Network, points: Features) -> Floats:
    xy = network.lines.frame.xy(points.lonlat)
    if (astray := ~np.isfinite(xy).all(axis=1)).any():
        _require_near(points, distance_m(points.lonlat, network.lines.lonlat[:1]) * astray, 0, "link")
    return xy


def _measured(network: Network, xy: Floats, point: Ints, link: Ints) -> OnLinks:
    spots = network.lines.spots_on(xy[point], link)
    return OnLinks(point, link, network.along_m(link, spots.position), spots.distance_m)


def _require_near(points: Features, gap_m: Floats, max_distance_m: float, noun: str) -> None:
    if (far := gap_m > max_distance_m).any():
        raise points.error(
            far,
            f"{listing(f'{gap:,.0f} m' for gap in gap_m[far])} from the nearest {noun}. That is too far: "
            "check the position, its CRS, and that its two coordinates are not swapped. Or leave the point "
            f"out, or raise max_distance_m (now {max_distance_m:g}).",
        )
