"""The layers that a network is made of: one table of links, and one of nodes."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.cells import column_ids
from netrisk.gis.columns import with_columns
from netrisk.gis.features import LINES, BadRowsError, Features
from netrisk.gis.geodesy import Frame
from netrisk.gis.joins import as_list, joined
from netrisk.gis.layers import Loaded, Source, place_together
from netrisk.gis.placing import with_shapes
from netrisk.gis.reading import Layer, axes_of, load_layer, ready_to_skip
from netrisk.network.nodes import USUAL_IDS
from netrisk.network.noding import Keys

_T = TypeVar("_T")


class Input(NamedTuple):
    """A file's rows as they were read, those that could not be, and its reading options."""

    loaded: Loaded
    unread: Sequence[BadRowsError]
    layer: Layer

    @classmethod
    def of(cls, layer: Layer, wants_lines: bool = False) -> "Input":
        """Read a layer or a table."""
        return cls(*load_layer(layer, wants_lines), layer)

    @property
    def rows(self) -> Features:
        """Those that were read."""
        return self.loaded.features

    def with_rows(self, rows: Features) -> "Input":
        """The same file, with other rows."""
        return self._replace(loaded=self.loaded._replace(features=rows))


def node_layers(nodes: Source | Layer | Sequence[Source] | None, options: Layer) -> list[Layer]:
    """Each source of nodes with its reading options. A `Layer`'s own overrule those of the network."""

    def completed(own: Layer) -> Layer:
        given = {key.name: value for key in fields(Layer) if (value := getattr(own, key.name)) is not None}
        given["bad_rows"] = "skip" if "skip" in (own.bad_rows, options.bad_rows) else "stop"
        return replace(options, **given)

    return [completed(one if isinstance(one, Layer) else Layer(one)) for one in as_list(nodes)]


def on_tables(
    links: list[Input],
    nodes: list[Input],
    options: Layer,
    keys: Keys,
    work: Callable[[Features, Features | None], _T],
) -> _T:
    """What ``work`` makes of all the usable links, in the first one's CRS, and all the usable nodes."""
    if not links:
        raise InputError("`links` names no file. Give at least one line layer.")

    def on_rows(inputs: list[Input]) -> _T:
        lines, points = _combined(inputs[: len(links)], inputs[len(links) :], options, keys)

        def with_nodes(rows: Features) -> _T:
            if points is None or len(nodes) == 1:
                return work(rows, points)
            return _on_own_rows(points, partial(work, rows), options.bad_rows)

        if len(links) == 1:
            return with_nodes(lines)
        return _on_own_rows(lines, lambda rows: with_nodes(joined(rows, options.join)), options.bad_rows)

    return _on_usable_inputs(_told_apart(links + nodes, len(links)), on_rows)


def _told_apart(inputs: list[Input], links: int) -> list[Input]:
    """Bad rows are known by their source's name and their own, so no two may have the same."""
    named: list[Input] = []
    for number, one in enumerate(inputs):
        features = one.rows
        if any(other.rows.source == features.source for other in named):
            role = "nodes" if number == links else f"layer {number + 1}"
            features = replace(features, source=f"{features.source} ({role})")
        named.append(one.with_rows(ready_to_skip(features, one.layer)))
    return named


def _on_usable_inputs(inputs: list[Input], work: Callable[[list[Input]], _T]) -> _T:
    if not inputs:
        return work([])
    first, *rest = inputs

    def on_rows(rows: Features) -> _T:
        return _on_usable_inputs(rest, lambda others: work([first.with_rows(rows), *others]))

    return _on_own_rows(first.rows, on_rows, first.layer.bad_rows, first.unread)


class _OtherRowsError(Exception):
    """Carries an error about another file's rows past this file's search for bad ones."""


def _on_own_rows(
    features: Features, work: Callable[[Features], _T], bad_rows: str, unread: Sequence[BadRowsError] = ()
) -> _T:
    """`on_usable_rows` for work on several files. Each file's search must see all the errors of its rows."""

    def guarded(rows: Features) -> _T:
        try:
            return work(rows)
        except BadRowsError as error:
            if error.source == features.source:
                raise
            raise _OtherRowsError(error) from None

    try:
        return on_usable_rows(features, guarded, bad_rows, unread)
    except _OtherRowsError as carrier:
        raise carrier.args[0] from None


def _combined(
    links: list[Input], nodes: list[Input], options: Layer, keys: Keys
) -> tuple[Features, Features | None]:
    """All the links, with the feature that each came from; and all the nodes."""
    join = options.join if len(links) == 1 else None  # Several files are joined once they are one table.
    ids = [keys.id or "id", *keys.ends]
    node_ids = [keys.node_id] if keys.node_id else USUAL_IDS
    links = [one.with_rows(joined(one.rows, join).as_written(ids)) for one in links]
    nodes = [one.with_rows(joined(one.rows, one.layer.join).as_written(node_ids)) for one in nodes]
    layers = _placed(links + nodes, len(links), options.crs)
    for layer in layers:
        _warn_of_lost_spellings(layer)
    lines = _merged([_only_links(one, keys.ends) for one in layers[: len(links)]], traced=True)
    if lines.table.crs:
        drawn = lines.geometry
        if (whole := Frame(lines.table.crs).unwrapped(drawn)) is not drawn:
            notes.assume(f"{lines.source}: crosses the date line, so its longitudes run on past 180°.")
            lines = with_shapes(lines, whole, lines.table.crs)
    if not nodes:
        return lines, None
    points = [_only_nodes(one, bool(keys.ends)) for one in layers[len(links) :]]
    return lines, _merged(points, traced=False)


def _warn_of_lost_spellings(features: Features) -> None:
    """A graph's attributes are plain numbers, so nothing that reads them later can tell 1.10 from 1.1."""
    for name, text in features.written.items():
        if name not in features.table or (column := features.table[name]).dtype.kind not in "iuf":
            continue
        if text.nunique() <= column.nunique():
            continue
        spelt = features.id_cells("id", name).astype("string").str.strip()
        cells = pd.DataFrame({"number": column.array, "text": spelt.array}).dropna().drop_duplicates()
        if len(again := cells["number"][cells["number"].duplicated()]):
            alike = " and ".join(cells["text"][cells["number"] == again.iloc[0]])
            notes.warn(
                f"{features.source}: in column '{name}', {alike} become one number on the network. If they "
                "are different codes, give the column to the components or places with their own `join`."
            )


def _placed(inputs: list[Input], links: int, crs: Any) -> list[Features]:
    """The layers share `crs`, but for nodes that have their own, or that name their columns of position."""
    alone = {}
    for number, (loaded, _, layer) in enumerate(inputs[links:], links):
        axes = axes_of(layer)
        if axes or layer.crs:
            stated = next((own for one in inputs[:links] if (own := one.rows.table.crs)), None)
            rows = loaded._replace(is_table=loaded.is_table or bool(axes))
            (alone[number],) = place_together([rows], layer.crs or crs or stated, axes)
            if layer.x and not layer.crs and all(one.rows.table.crs for one in inputs[:links]):
                crs = None  # It was meant for the nodes.
    shared = iter(place_together([one.loaded for at, one in enumerate(inputs) if at not in alone], crs))
    return [alone[number] if number in alone else next(shared) for number in range(len(inputs))]


def id_column(features: Features, name: str) -> str:
    """The column that `id` names. Ids need not be unique or complete, but the user should know if not."""
    column = features.id_cells("id", name)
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
    features = with_shapes(features, geometry, features.table.crs)
    blank, drawn = features.is_blank, features.is_line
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
    return with_shapes(features, np.where(drawn, geometry, np.array(None)), features.table.crs).take(usable)


def _only_nodes(features: Features, by_id: bool) -> Features:
    """Leave out lines and, where nodes are matched by position, the few rows that have none."""
    line, blank = np.isin(shapely.get_type_id(features.geometry), LINES), features.is_blank
    if line.any() and (line | blank).all():
        raise InputError(
            f"{features.label(line)}: `nodes` takes points, and these are lines. Name a point layer."
        )
    blank = blank & (not (by_id or blank.all()))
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
    others = [source for source in sources[1:] if source != f"{sources[0]} (nodes)"]
    return " + ".join([sources[0], *(source.removeprefix(folder) for source in others)])
