"""The layers that a network is made of: one table of links, and one of nodes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.cells import column_ids
from netrisk.gis.columns import with_columns
from netrisk.gis.features import LINES, Features
from netrisk.gis.geodesy import Frame
from netrisk.gis.layers import Loaded, Source, place_together
from netrisk.gis.placing import with_shapes


def listed(sources: Source | Sequence[Source] | None) -> list[Source]:
    """None, one source or several, as a list."""
    if isinstance(sources, list | tuple):
        return list(sources)
    return [] if sources is None else [sources]


def combine(
    links: list[Loaded], nodes: list[Loaded], crs: Any, node_columns: tuple[str, ...]
) -> tuple[Features, Features | None]:
    """All the links in the first one's CRS, with the feature that each came from; and all the nodes."""
    if not links:
        raise InputError("`links` names no file. Give at least one line layer.")
    layers = place_together(links + nodes, crs)
    lines = _merged([_only_links(one, node_columns) for one in layers[: len(links)]], traced=True)
    if lines.table.crs:
        drawn = lines.geometry
        if (whole := Frame(lines.table.crs).unwrapped(drawn)) is not drawn:
            notes.assume(f"{lines.source}: crosses the date line, so its longitudes run on past 180°.")
            lines = with_shapes(lines, whole, lines.table.crs)
    if not nodes:
        return lines, None
    points = [_only_nodes(one, bool(node_columns)) for one in layers[len(links) :]]
    return lines, _merged(points, traced=False)


def id_column(features: Features, name: str) -> str:
    """The column that `id` names. Ids need not be unique or complete, but the user should know if not."""
    column = features.column("id", name)
    ids = pd.Series(column_ids(column), dtype=object)
    if (missing := ids.isna().to_numpy()).any():
        notes.warn(f"{features.label(missing)}: no id in column '{column.name}', so nothing can name them.")
    if (shared := ids.duplicated(keep=False).to_numpy() & ~missing).any():
        notes.warn(
            f"{features.label(shared)}: duplicate ids in column '{column.name}'. Features with one id count "
            "as pieces of one road. Give each its own, or set `id` to another column."
        )
    return str(column.name)


def _only_links(features: Features, node_columns: tuple[str, ...]) -> Features:
    """Leave out what is not a line. A row with node ids, such as a pump drawn as a point, needs no line."""
    geometry = features.geometry.copy()
    for row in np.flatnonzero(shapely.get_type_id(geometry) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(geometry[row]))
        if (line := np.isin(shapely.get_type_id(parts), LINES)).any():
            geometry[row] = shapely.multilinestrings(parts[line])
    blank = shapely.is_missing(geometry) | shapely.is_empty(geometry)
    drawn = np.isin(shapely.get_type_id(geometry), LINES) & ~blank
    usable = drawn.copy()
    if node_columns and not drawn.all():
        named = [pd.notna(column_ids(features.column("from_node, to_node", name))) for name in node_columns]
        usable |= np.any(named, axis=0)
    if not usable.any():
        raise InputError(
            f"{features.source}: has no lines. Name a line layer, or give from_node and to_node."
        )
    for left_out, reason in ((~usable & blank, "no geometry"), (~usable & ~blank, "not lines")):
        if left_out.any():
            notes.warn(f"{features.label(left_out)}: left out of the network ({reason}).")
    if (replaced := usable & ~drawn & ~blank).any():
        notes.warn(f"{features.label(replaced)}: not lines, but kept as links between the nodes they name.")
    geometry[~drawn] = None
    return with_shapes(features, geometry, features.table.crs).take(usable)


def _only_nodes(features: Features, by_id: bool) -> Features:
    """Leave out lines and, where nodes are matched by position, the few rows that have none."""
    line = np.isin(shapely.get_type_id(features.geometry), LINES)
    blank = shapely.is_missing(features.geometry) | shapely.is_empty(features.geometry)
    if line.any() and (line | blank).all():
        raise InputError(
            f"{features.label(line)}: `nodes` takes points, and these are lines. Name a point layer."
        )
    blank &= not (by_id or blank.all())
    for left_out, reason in ((blank, "no geometry"), (line, "not points")):
        if left_out.any():
            notes.warn(f"{features.label(left_out)}: left out of the nodes ({reason}).")
    return features.take(~(line | blank))


def _merged(layers: list[Features], traced: bool) -> Features:
    """One table, in the first CRS. Columns that differ only in case or width become one."""
    crs = next((one.table.crs for one in layers if one.table.crs), None)
    tables: list[pd.DataFrame] = []
    for one in layers:
        name = Path(one.source).name
        origin = {"src_fid": one.table.index} | ({"src_file": name} if len(layers) > 1 else {})
        table = with_columns(one.table, origin) if traced else one.table
        if len(layers) == 1:
            return replace(one, table=table)
        for earlier in tables:
            spelt = {column: Features(earlier, "").find([column]) for column in table.columns}
            table = table.rename(columns={a: b for a, b in spelt.items() if b and b not in table})
        table = table.to_crs(crs) if table.crs else table.set_crs(crs)
        tables.append(table.set_axis([f"{fid} of {name}" for fid in table.index]))
    return Features(pd.concat(tables), joint_name([one.source for one in layers]))


def joint_name(sources: list[str]) -> str:
    """The files' folder is given once, and each file that is in it by its name alone.

    >>> joint_name(["gis/roads.shp", "gis/ramps.shp", "old/lanes.shp"])
    'gis/roads.shp + ramps.shp + old/lanes.shp'
    """
    folder = sources[0].removesuffix(Path(sources[0]).name)
    return " + ".join([sources[0], *(source.removeprefix(folder) for source in sources[1:])])
