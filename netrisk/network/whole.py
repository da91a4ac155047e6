"""Files that hold a whole network: telling them by name, and what GraphML and TNTP have in common."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.cells import as_number, column_numbers
from netrisk.gis.columns import with_geometry
from netrisk.gis.datasets import LAYERS, archive_members, split_source
from netrisk.gis.features import Features
from netrisk.gis.geodesy import LARGEST_COORDINATE, WGS84, look_like_a_region
from netrisk.gis.ids import IdIndex
from netrisk.gis.placing import with_shapes
from netrisk.gis.reading import Layer
from netrisk.gis.tables import typed_table
from netrisk.network.assembly import graph_of
from netrisk.network.noding import Keys
from netrisk.network.sources import Input

_FORMATS = {".inp": "epanet", ".graphml": "graphml", ".graphmlz": "graphml", ".tntp": "tntp"}
_TNTP_COMPANION = re.compile(r"(^|[_\W])(nodes?|trips?|flows?)(_[0-9_]+)?\.tntp$")


@dataclass(frozen=True)
class WholeNetwork:
    """A file's links and nodes, with the keys that join them. A `Layer` is a file of nodes beside it."""

    links: Input
    nodes: Sequence[Input | Layer]
    keys: Keys
    finish: Callable[[nx.MultiGraph], None] = lambda graph: None

    def graph(self, links: Features, points: Features | None) -> nx.MultiGraph:
        """The graph of the rows that are kept. A node goes with the last of its links."""
        graph = graph_of(links, points and self._without_orphans(links, points), self.keys)
        self.finish(graph)
        return graph

    def _without_orphans(self, links: Features, points: Features) -> Features:
        every_link = self.links.rows
        if len(links) == len(every_link):
            return points
        ids = points.id_cells("node_id", self.keys.node_id or points.find(["node", "id"]) or "node_id")
        had, has = (
            IdIndex(name for end in self.keys.ends for name in one.id_cells("from_node", end))
            for one in (every_link, links)
        )
        return points.take(np.array([bool(has.find(name)) or not had.find(name) for name in ids]))


def network_format(source: object) -> str | None:
    """The format of a file that holds a whole network, or of a zip that holds one and no layer of lines."""
    if not isinstance(source, str | Path):
        return None
    if str(source).lower().endswith(".zip"):
        with suppress(InputError):
            members = archive_members(split_source(source)[0]) if Path(source).is_file() else []
            if not any(name.lower().endswith(LAYERS) and "node" not in name.lower() for name in members):
                return next(filter(None, map(_format_of_name, members)), None)
    return _format_of_name(str(source))


def _format_of_name(name: str) -> str | None:
    name = name.lower().removesuffix(".gz")
    return None if _TNTP_COMPANION.search(name) else _FORMATS.get(Path(name).suffix)


def features_of(columns: Mapping[str, list[str]], index: Sequence[Any], source: str, noun: str) -> Features:
    """Columns of text as a table with no geometry. Those that hold only numbers become numeric."""
    table, written, _ = typed_table(dict(columns), pd.Index(index))
    return Features(with_geometry(table, [None] * len(table), None), source, noun, written)


def with_points(nodes: Features, x: str, y: str, own_crs: Any, crs: Any) -> Features:
    """Nodes placed by two columns, in the file's own CRS or the user's, or in degrees if that is evident.

    Otherwise the coordinates are only a drawing, and stay in the columns ``x`` and ``y``.
    """
    xy = np.column_stack([column_numbers(nodes.table[name]) for name in (x, y)])
    given = nodes.table[[x, y]].notna().any(axis=1).to_numpy()
    known = np.asarray((np.abs(xy) < LARGEST_COORDINATE).all(axis=1))
    if (given & ~known).any():
        unread = nodes.label(given & ~known)
        notes.warn(f"{unread}: '{x}' and '{y}' are not two numbers, so give no position.")
    if own_crs is None and crs is None:
        if not look_like_a_region(xy[known]):
            notes.assume(f"{nodes.source}: no `crs` is given, so its coordinates are only a drawing.")
            drawn = np.where(known[:, None], xy, np.nan)
            return replace(nodes, table=nodes.table.drop(columns=[x, y]).assign(x=drawn[:, 0], y=drawn[:, 1]))
        notes.assume(
            f"{nodes.source}: its coordinates were taken for longitude and latitude. `crs` sets that."
        )
        own_crs = WGS84
    points = np.full(len(xy), None)
    points[known] = shapely.points(xy[known])
    table = nodes.table.drop(columns=[name for name in (x, y) if name in ("x", "y")])
    return with_shapes(replace(nodes, table=table), points, own_crs)


def with_drawing(graph: nx.MultiGraph) -> nx.MultiGraph:
    """Give a graph that has no place on Earth the coordinates of its drawing."""
    if graph.graph["crs"] is None:
        for _, node in graph.nodes(data=True):
            node.update({axis: as_number(node.pop(f"{axis}_in")) for axis in "xy" if f"{axis}_in" in node})
    return graph
