"""Links that join the same two nodes: different roads, one road stored for each direction, or twins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from netrisk.arrays import Flags, Floats, Ints
from netrisk.gis.cells import column_numbers
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame, distance_m
from netrisk.network.junctions import clusters

_SAME_LINE_M = 1.0
_SAME_LINE_SHARE = 1e-3
"""Of the length, for a drawing whose unit is not known."""
_BESIDE = 30
"""Times the gap within which two lines are the same."""
_SAME_LENGTH_RATIO = 1.25
_LENGTH_COLUMNS = (
    *("length", "length_m", "length_km", "length_ft", "length_mi", "len", "len_m", "len_km", "len_mile"),
    *("distance", "distance_m", "distance_km", "dist", "km", "miles", "延長", "距離"),
)
_BOOKKEEPING = ("geometry", "link_no", "src_fid", "length_m")


@dataclass(frozen=True)
class Parallels:
    """How the links between each pair of nodes are related.

    Two of them are the same road if they follow one line or, where their course is not drawn, if no column
    gives them clearly different lengths. They are *opposed copies* if they are also stored in opposite
    directions, and a link has one such copy at most. Any other link of the same road is a *twin*. A one-way
    link that finds no copy of its own length takes one of another length.
    """

    same_line: Ints
    """For each link, the first link that lies on the same line on Earth, either way round."""
    opposed: Ints
    """Each link's opposed copy, or -1."""
    road: Ints
    """For each link, the first link of the same road."""
    unequal: Ints
    """Links that are stored in opposite directions and differ only in their stated lengths."""
    beside: Ints
    """Two-way links that only a gap of some metres keeps from being opposed copies."""

    @classmethod
    def of(
        cls, links: Features, tail: Ints, head: Ints, two_way: Flags, drawn: Flags, from_column: str | None
    ) -> "Parallels":
        """``drawn`` marks lines that show their road's course. ``from_column`` holds the first nodes."""
        a, b = _pairs(tail, head)
        gaps = _gaps(links, a, b)
        along, against = gaps <= 1
        measured = ~shapely.is_missing(links.geometry[a]) & ~shapely.is_missing(links.geometry[b])
        alike = along | against | ~measured
        same = alike & ((drawn[a] & drawn[b]) | ~_lengths_differ(links, a, b))

        opposite = tail[a] != tail[b]
        if from_column in links.table:  # An undirected graph does not keep which end was written first.
            start = pd.factorize(links.table[from_column].astype(str))[0]
            opposite = np.where(two_way[a] | two_way[b], start[a] != start[b], opposite)
        opposite = np.where(tail[a] == head[a], against & ~along, opposite)

        opposed = _matched(links, a[same & opposite], b[same & opposite])
        on_earth = (along | against) & (links.table.crs is not None)
        unpaired = opposite & (opposed[a] < 0) & (opposed[b] < 0)
        unequal = unpaired & alike & ~same
        one_way = unequal & ~two_way[a] & ~two_way[b]
        opposed = np.maximum(opposed, _matched(links, a[one_way], b[one_way]))
        same |= opposed[a] == b
        beside = unpaired & ~alike & (gaps.min(axis=0) <= _BESIDE) & two_way[a] & two_way[b]
        return cls(
            _first_joined(len(links), a[on_earth], b[on_earth]),
            opposed,
            _first_joined(len(links), a[same], b[same]),
            np.union1d(a[unequal], b[unequal]),
            np.union1d(a[beside], b[beside]),
        )

    @property
    def opposed_pairs(self) -> int:
        """How many roads are stored once for each direction."""
        return int((self.opposed >= 0).sum()) // 2

    @property
    def twins(self) -> int:
        """How many links, or opposed pairs, repeat another in the same direction."""
        return len(self.road) - self.opposed_pairs - len(np.unique(self.road))


def _pairs(tail: Ints, head: Ints) -> tuple[Ints, Ints]:
    """Every two links that have the same ends, the earlier first."""
    ends = pd.DataFrame({"low": np.minimum(tail, head), "high": np.maximum(tail, head)})
    parallel = ends[ends.duplicated(keep=False)].reset_index(names="link")
    a, b = parallel.merge(parallel, on=["low", "high"])[["link_x", "link_y"]].to_numpy(np.int64).T
    return a[a < b], b[a < b]


def _gaps(links: Features, a: Ints, b: Ints) -> Floats:
    """The widest gap between two lines at seven points, as a multiple of what counts as the same line.

    The first row is for the lines as they are drawn, and the second for one of them reversed.
    """
    found = np.full((2, len(a)), np.inf)
    geometry, crs = links.geometry, links.table.crs
    is_line = shapely.get_dimensions(geometry) == 1
    is_line &= ~shapely.is_empty(geometry)
    if (both := is_line[a] & is_line[b]).any():
        rows, place = np.unique([a[both], b[both]], return_inverse=True)
        shares = np.linspace(0, 1, 9)[1:-1]
        points = shapely.line_interpolate_point(geometry[rows, None], shares, normalized=True)
        xy = shapely.get_coordinates(points)
        one, other = (Frame(crs).lonlat(xy) if crs else xy).reshape(len(rows), -1, 2)[place.reshape(2, -1)]
        limit = _SAME_LINE_M if crs else _SAME_LINE_SHARE * shapely.length(geometry[a[both]])
        for turned, way in enumerate((other, other[:, ::-1])):
            ends = one.reshape(-1, 2), way.reshape(-1, 2)
            gap = distance_m(*ends) if crs else np.hypot(*(ends[0] - ends[1]).T)
            found[turned, both] = gap.reshape(len(one), -1).max(axis=1) / np.maximum(limit, 1e-300)
    return found


def _lengths_differ(links: Features, a: Ints, b: Ints) -> Flags:
    differ = np.zeros(len(a), bool)
    for column in links.table.columns if len(a) else ():
        if str(column).lower() in _LENGTH_COLUMNS:
            length: Floats = column_numbers(links.table[column])
            differ |= np.maximum(length[a], length[b]) > _SAME_LENGTH_RATIO * np.minimum(length[a], length[b])
    return differ


def _matched(links: Features, a: Ints, b: Ints) -> Ints:
    """Each link's partner among these pairs. Of several, the one whose attributes are most alike."""
    partner = np.full(len(links), -1)
    offers = np.bincount(np.append(a, b), minlength=len(links))
    sole = (offers[a] == 1) & (offers[b] == 1)
    partner[a[sole]], partner[b[sole]] = b[sole], a[sole]
    if sole.all():
        return partner
    table = pd.DataFrame(links.table).drop(columns=list(_BOOKKEEPING), errors="ignore")
    ids = [name for name in table.columns if table[name].tolist() == table.index.tolist()]
    table = table[[*table.columns.drop(ids), *ids]]  # Ids count last: their spelling should not matter.
    rows = np.union1d(a[~sole], b[~sole])
    cells = dict(zip(rows.tolist(), table.iloc[rows].map(str).to_numpy().tolist(), strict=True))

    def unlikeness(pair: tuple[int, int]) -> tuple[int, list[list[str]]]:
        """The cells themselves settle a tie, so that the order of the rows does not."""
        both = list(zip(cells[pair[0]], cells[pair[1]], strict=True))
        return sum(x != y for x, y in both), [sorted(cell) for cell in both]

    for one, other in sorted(zip(a[~sole].tolist(), b[~sole].tolist(), strict=True), key=unlikeness):
        if partner[one] < 0 and partner[other] < 0:
            partner[one], partner[other] = other, one
    return partner


def _first_joined(count: int, a: Ints, b: Ints) -> Ints:
    label = clusters(count, a, b)
    return np.asarray(np.unique(label, return_index=True)[1][label])
