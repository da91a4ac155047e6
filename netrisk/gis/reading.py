"""A file with its reading options, as a study names it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from netrisk.errors import InputError, require_choice
from netrisk.gis.axes import Axes
from netrisk.gis.bad_rows import CHOICES, on_usable_rows
from netrisk.gis.features import BadRowsError, Features
from netrisk.gis.joins import Joins, joined
from netrisk.gis.layers import Loaded, Source, load_leniently, place_together

_T = TypeVar("_T")

_NODE_COLUMNS = frozenset({"node_id", "node"})


@dataclass(frozen=True)
class Layer:
    """A file, or a table in memory, with the options for reading it.

    It serves wherever a plain path does for sources, targets, nodes, stations or a map.

    Args:
        file: A path or a (Geo)DataFrame. Sources or targets with none are the nodes that ``where`` selects.
        node: A column of node ids, to use in place of the points' positions.
        layer, encoding: The layer or sheet in the file, and the encoding of its text.
        where: An SQL condition that the rows must meet.
        crs: The coordinate reference system, if the file states none or a wrong one.
        lon, lat, x, y: The columns of the position: in degrees, or else east and north in ``crs``'s unit.
        bad_rows: "stop" lists every unusable row in one error. "skip" leaves them out, with a warning.
        join: A table of further columns, as in ``{"file": "beds.csv", "on": "code"}``, or a list of them.

    >>> import pandas as pd
    >>> from netrisk import Layer, read_network
    >>> pipes = pd.DataFrame({"a": ["tank"], "b": ["town"]})
    >>> places = Layer(pd.DataFrame({"id": ["tank", "town"], "E": [140.1, 140.2], "N": 37}), lon="E", lat="N")
    >>> read_network(pipes, from_node="a", to_node="b", nodes=places).nodes["town"]["x"]
    140.2

    Source: docs/tables.md, "Reading options".
    """

    file: Source | None = None
    _: KW_ONLY
    node: str | None = None
    layer: str | None = None
    where: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    lon: str | None = None
    lat: str | None = None
    x: str | None = None
    y: str | None = None
    bad_rows: str = "stop"
    join: Joins | None = None

    def __post_init__(self) -> None:
        require_choice("bad_rows", self.bad_rows, CHOICES)
        named = [key for key in ("lon", "lat", "x", "y") if getattr(self, key) is not None]
        if named not in ([], ["lon", "lat"], ["x", "y"]):
            given = " and ".join(f"`{key}`" for key in named)
            raise InputError(f"A position needs `lon` and `lat`, or `x` and `y`, not {given}. Give one pair.")
        if named and getattr(self, named[0]) == getattr(self, named[1]):
            raise InputError(f"`{named[0]}` and `{named[1]}` name the same column. Give each its own.")


def as_layer(setting: Any) -> Layer:
    """A `Layer` from a file, a table, or any settings that have some of its fields, as `Components` has."""
    if isinstance(setting, Layer):
        return setting
    if isinstance(setting, str | Path | pd.DataFrame) or not hasattr(setting, "file"):
        return Layer(setting)
    return Layer(**{key: getattr(setting, key) for key in vars(Layer()) if hasattr(setting, key)})


def load_layer(layer: Layer, wants_lines: bool = False) -> tuple[Loaded, list[BadRowsError]]:
    """`load_leniently` with the layer's options."""
    if layer.file is None:
        raise InputError("`file` is missing. Name the file that these reading options are for.")
    return load_leniently(layer.file, layer.layer, layer.where, layer.encoding, wants_lines)


def axes_of(layer: Layer) -> Axes | None:
    """The columns of the position, if the layer names them."""
    east, north = layer.lon or layer.x, layer.lat or layer.y
    return Axes(east, north, layer.lon is not None) if east and north else None


def ready_to_skip(features: Features, layer: Layer) -> Features:
    """Bad rows are left out by their names, so rows that share one are numbered anew."""
    if layer.bad_rows == "skip" and features.table.index.has_duplicates:
        return replace(features, table=features.table.reset_index(drop=True))
    return features


def read_layer(
    setting: Any, work: Callable[[Features], _T], ids: Sequence[str | None] = (), holds: str = "points"
) -> _T:
    """What ``work`` makes of the usable rows of anything that `as_layer` takes: see `on_usable_rows`.

    The columns ``ids``, and the layer's ``node``, keep the file's spelling instead of becoming numbers.
    ``holds`` is as in `Features`: with "cells", mesh codes are left for the caller to look up.
    """
    layer = as_layer(setting)
    loaded, unread = load_layer(layer)
    rows = loaded.features
    # Rows that name their nodes or links have a place already, which a guess at a position must not overrule.
    if layer.node or getattr(setting, "links", None) or rows.find(_NODE_COLUMNS.intersection(ids)):
        holds = "references"
    return use_loaded(layer, loaded._replace(features=replace(rows, holds=holds)), unread, work, ids)


def use_loaded(
    layer: Layer,
    loaded: Loaded,
    unread: Sequence[BadRowsError],
    work: Callable[[Features], _T],
    ids: Iterable[str | None] = (),
) -> _T:
    """The second half of `read_layer`."""
    features, is_table, where = loaded
    axes, id_columns = axes_of(layer), (layer.node, *ids)

    def whole_work(rows: Features) -> _T:
        if not len(rows):
            return work(rows)
        whole = Loaded(joined(rows, layer.join).as_written(id_columns), is_table or bool(axes), where)
        return work(place_together([whole], layer.crs, axes)[0])

    return on_usable_rows(ready_to_skip(features, layer), whole_work, layer.bad_rows, unread)
