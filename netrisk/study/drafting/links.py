"""Which layers are the links of the network, and which of their rows count."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import shapely

from netrisk.arrays import Flags, Ints
from netrisk.errors import InputError, listing
from netrisk.gis.cells import plain
from netrisk.gis.features import Features
from netrisk.gis.where import both, one_of, rows_where
from netrisk.network.junctions import clusters
from netrisk.network.levels import distinct_cells
from netrisk.study.drafting import names, rules
from netrisk.study.drafting.draft import DraftSection
from netrisk.study.drafting.inputs import Found
from netrisk.study.drafting.roles import kind_of, road_class_column, role_name, rows_among

_TOUCHING = 0.01
"""Lines touch if they come within this share of their usual length, which needs no CRS."""
_LINKS_IF_ALONE = (("rows", "bridge"), ("rows", "tunnel"), ("points", None))


def candidates(layers: list[Found], has_model: bool) -> list[list[Found]]:
    """The layers of links, grouped into networks. The likeliest is first."""
    kind = cache(layer_kind)
    lines = [layer for layer in layers if layer.shape == "lines"]
    tables = [one for one in layers if one.shape != "lines" and names.node_columns(one.features)]
    roles = {one: role_name(one) for one in tables}
    links = [one for one in lines if not _is_structures(one)]
    links += [t for t in tables if t.shape == "rows" and roles[t] not in ("bridge", "tunnel", "trips")]
    if not links and not has_model:
        links = lines or [one for one in tables if (one.shape, roles[one]) in _LINKS_IF_ALONE]
    groups: list[list[Found]] = []
    for layer in links:
        own = kind(layer)
        fitting = (g for g in groups if all(kind(one) == own and _alike(one, layer, own) for one in g))
        if (group := next(fitting, None)) is None:
            groups.append(group := [])
        group.append(layer)

    return sorted(groups, key=_merit, reverse=True) if len(groups) > 1 else groups


def layer_kind(layer: Found) -> str | None:
    """The kind of network that a layer's rows would make."""
    return kind_of(layer.features, layer.own_name)


def _merit(group: list[Found]) -> tuple[object, ...]:
    """What makes a network the likeliest, with the weightiest reason first."""
    first, count = group[0], sum(len(one.features) for one in group)
    kind, is_drawn = layer_kind(first), first.shape == "lines"
    pieces = _pieces(group) if is_drawn else np.array([count])
    holds_together = count == 1 or 2 * (pieces == 1).sum() < count
    size = pieces.max(), -len(pieces), bool(first.where), len(first.features.table.columns)
    return kind != "other", holds_together, is_drawn, kind is not None, *size


def _is_structures(lines: Found) -> bool:
    """Bridges drawn as lines lie apart. Roads whose file is only named after bridges do not."""
    if role_name(lines) not in ("bridge", "tunnel"):
        return False
    count = len(lines.features)
    return count < 3 or bool(2 * _pieces([lines]).max() <= count) or not kind_of(lines.features, "")


def _pieces(group: list[Found]) -> Ints:
    """How many lines there are in each set of lines that touch or cross."""
    crs = group[0].features.table.crs
    tables = [one.features.table.geometry for one in group]
    lines = np.concatenate([(t.to_crs(crs) if crs and t.crs else t).to_numpy() for t in tables])
    reach = _TOUCHING * np.nanmedian(shapely.length(lines))
    near = shapely.STRtree(lines).query(lines, "dwithin", reach if np.isfinite(reach) else 0)
    return np.bincount(clusters(len(lines), *near))


def _alike(one: Found, other: Found, kind: str | None) -> bool:
    """Parts of one network have much the same columns, and are not copies of each other."""
    a, b = ({plain(name).lower() for name in each.features.table.columns} for each in (one, other))
    if one.shape != other.shape or len(a & b) < (0.5 if kind else 1) * len(a | b):
        return False
    shapes = [set(shapely.to_wkb(each.features.geometry)) for each in (one, other)]
    return one.shape != "lines" or shapes[0] != shapes[1]


def export_of(links: Features) -> tuple[str, rules.ExportLayout] | None:
    """The tool whose layout the links have."""
    for name, export in rules.EXPORTS.items():
        if all(names.columns_called(links, word) for word in export.columns.split()):
            return name, export
    return None


def rows_meeting(features: Features, condition: str) -> Flags:
    """None of them, if the condition names a column that they lack."""
    try:
        return np.isin(np.arange(len(features)), rows_where(features, condition))
    except InputError:
        return np.zeros(len(features), bool)


def keep_usable(section: DraftSection, links: Features, kind: str | None) -> Features:
    """Add to `where` what leaves out the rows that are no part of the network, and return the others."""
    kept = np.ones(len(links), bool)
    for condition, rows, what in _conditions(links, kind):
        if (dropped := kept & ~rows).any() and (kept & rows).any():
            why = f"`where` leaves out {dropped.sum():,} of the {len(links):,} rows: {what}."
            section.guess(why, where=both(section.values.get("where"), condition))
            kept &= rows
    usable = links.take(kept)
    if kind == "road" and (column := road_class_column(usable)):
        cells = usable.table[column].dropna()
        unknown = cells[~rows_among(cells, rules.ANY_ROAD_CLASS) & ~_are_blank(cells)].map(plain)
        if 0 < len(unknown) < len(cells):
            section.ask(
                f"Can cars use the {len(unknown):,} rows with {column} {listing(sorted(set(unknown)))}? "
                "They are kept. `where` can leave them out."
            )
    return usable


def _conditions(links: Features, kind: str | None) -> Iterator[tuple[str, Flags, str]]:
    """Each condition, the rows that meet it, and what the others are."""
    if found := export_of(links):
        for condition, what in found[1].keep.items():
            yield condition, rows_meeting(links, condition), f"{what}, as {found[0]} marks them"
    if kind == "road" and (column := road_class_column(links)):
        cells = links.table[column]
        cars, minor, no_cars = (rows_among(cells, words) for words in rules.ROAD_CLASSES.values())
        untagged = _are_blank(cells) & names.is_among(column, "highway")  # Rivers and fences are lines too.
        # A list is of ways that were merged end to end, so a flight of steps in it stops a car.
        yield _by_value(cells, no_cars | (minor & ~cars) | untagged, "not public roads for cars")
    for column in names.columns_for(links, "rail_class")[:1] if kind == "rail" else ():
        cells = links.table[column]
        untagged = _are_blank(cells) & names.is_among(column, "railway")
        yield _by_value(cells, rows_among(cells, f"{rules.NOT_IN_SERVICE} platform") | untagged, "not track")
    for column in names.columns_for(links, "status"):
        cells = links.table[column]
        yield _by_value(cells, rows_among(cells, rules.NOT_IN_SERVICE), "not in service")


def _are_blank(cells: pd.Series) -> Flags:
    codes, distinct = distinct_cells(cells)
    return np.array([not cell for cell in distinct], bool)[codes]


def _by_value(cells: pd.Series, unwanted: Flags, what: str) -> tuple[str, Flags, str]:
    texts, column = cells.map(plain), str(cells.name)
    kept, dropped = (sorted(set(texts[rows])) for rows in (~unwanted, unwanted))
    condition = one_of(column, dropped, negated=True) if "" in kept else one_of(column, kept)
    return condition, ~unwanted, f"{what} ({column}: {listing(value or 'blank' for value in dropped)})"
