"""Fitting a layer of points to the drafted network."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import spatial

from netrisk.arrays import Floats
from netrisk.errors import InputError, listing
from netrisk.gis.axes import position_columns
from netrisk.gis.bad_rows import UnusableRowsError, on_usable_rows
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame, earth_centred_m
from netrisk.gis.reading import Layer, read_layer
from netrisk.network import attach
from netrisk.study.drafting import names
from netrisk.study.drafting.draft import DraftSection, StudyDraft, with_files_named
from netrisk.study.drafting.inputs import Found
from netrisk.study.drafting.network import Drafted

FARTHEST_PLACE_M = 2000.0
"""Hospitals and homes stand well back from main roads. Bridges and pumps are on their links."""
BESIDE_M = 100.0
_COMPONENTS = ("bridge", "tunnel", "facility")
_OFFER = '`netrisk check` lists them. Correct them, or set bad_rows = "skip" beside its `file`.'


@dataclass(frozen=True)
class Points:
    """The rows of a layer that the study can use."""

    layer: Found
    features: Features
    unusable: int = 0
    """How many more would stop a run."""
    node: str | None = None
    links: str | None = None
    """The column that names each row's node, or its links."""
    gap_m: Floats | None = None
    """From each to the network, if that is how they join it."""
    too_far: int = 0
    beside: str = ""
    """An earlier layer that has some of the same points."""

    @property
    def reach_m(self) -> int | None:
        """The ``max_distance_m`` that they need, if the default is too little."""
        most = 0 if self.gap_m is None else self.gap_m.max()
        return math.floor(most / 100 + 1) * 100 if most > attach.MAX_DISTANCE_M else None

    def keys(self) -> dict[str, Any]:
        """The keys that read them."""
        return self.layer.keys() | ({"bad_rows": "skip"} if self.too_far else {})

    def remark(self, section: DraftSection) -> str:
        """How many rows are used and left out. Those that are too far or unusable are asked about."""
        said, name = f"{len(self.features):,} in all.{self.layer.left_out}", self.layer.name
        if self.too_far:
            limit_m = self.reach_m or attach.MAX_DISTANCE_M
            said += f' bad_rows = "skip" leaves out {self.too_far:,} more, which are over {limit_m:g} m away.'
            section.ask(
                f"Are the {self.too_far:,} distant rows of {name} really off this network? A run lists them. "
                "If they are on it, correct their positions or raise `max_distance_m`."
            )
        if self.unusable:
            cure = 'bad_rows = "skip" leaves them out too.' if self.too_far else _OFFER
            section.ask(f"{self.unusable:,} of the rows of {name} cannot be used. {cure}")
        if self.layer.role != "station" and (shaking := names.columns_for(self.features, "shaking")):
            section.ask(
                f"Column '{shaking[0]}' of {name} was passed over. If these are instruments, name the file "
                'in `stations` instead. If it is an estimate for each component, model = "given" can use it.'
            )
        if self.beside:
            section.ask(f"Are some of {self.layer.name} also in {self.beside}? They would count twice.")
        return said


def refused(features: Features, work: Callable[[Features], object]) -> int:
    """How many of the rows ``work`` cannot use. All, if it raises for any other reason."""
    try:
        on_usable_rows(replace(features, skipped=0), work, "stop")
    except InputError as error:
        return error.count if isinstance(error, UnusableRowsError) else len(features)
    return 0


def fitted(
    layers: list[Found], drafted: Drafted | None, draft: StudyDraft, reach_m: float = attach.MAX_DISTANCE_M
) -> list[Points]:
    """Those of one role that are near the network, and are not an earlier one over again."""
    found: list[Points] = []
    for layer in layers:
        if layer.lacks_crs:
            raise layer.crs_question()
        try:
            points = _fitted(layer, drafted, reach_m)
        except InputError as error:
            draft.unused[layer.title] = str(error).removeprefix(f"{layer.features.source}: ")
            continue
        share, same = max(((_shared(points, one), one.layer.name) for one in found), default=(0, ""))
        if share >= 0.5:
            draft.unused[layer.title] = f"many of its points are also in {same}, and would count twice."
        else:
            found.append(replace(points, beside=same if share else ""))
            draft.used.add(layer.title)
    return found


def _fitted(layer: Found, drafted: Drafted | None, reach_m: float) -> Points:
    points = _read(layer)
    features = points.features
    if drafted and (node := layer.node or _node_column(layer, drafted)):
        unknown = refused(features, partial(attach.to_named_nodes, drafted.network, key="node", column=node))
        return replace(points, node=node, unusable=points.unusable + unknown)
    for column in names.columns_for(features, "links") if layer.role in _COMPONENTS else ():
        if drafted and (carrying := _carrying(points, drafted, column)):
            return carrying
    if layer.shape == "rows":
        pairs = listing(f"'{axes.east}' and '{axes.north}'" for axes in position_columns(features))
        raise InputError(
            f"which columns are its position{f' ({pairs})' if pairs else ''}? Name them with `lon` and "
            "`lat`, or name a column of node ids with `node`."
        )
    if drafted is None:
        return points
    if not drafted.topology.is_measurable or Frame(features.table.crs).is_local == drafted.is_on_earth:
        raise InputError("it and the network are not in known places on one map. Give --crs.")
    gap_m = _gap_m(layer, features, drafted)
    near = gap_m <= reach_m
    if not near.any():
        raise InputError(f"its nearest point is {gap_m.min():,.0f} m from the network. Check its CRS.")
    return replace(points, features=features.take(near), gap_m=gap_m[near], too_far=int((~near).sum()))


def _read(layer: Found) -> Points:
    setting = Layer(**with_files_named(layer.keys()))
    work = (lambda rows: rows) if layer.shape == "rows" else Features.with_positions_required
    try:
        return Points(layer, read_layer(setting, work))
    except UnusableRowsError as error:
        return Points(layer, read_layer(replace(setting, bad_rows="skip"), work), error.count)


def _node_column(layer: Found, drafted: Drafted) -> str | None:
    """For rows with no positions: a column in which most cells are the network's node ids."""
    if layer.shape == "rows" and drafted.has_node_ids:
        for column in names.columns_for(layer.features, "node") + names.columns_called(layer.features, "id"):
            cells = layer.features.id_cells("node", column).tolist()
            share = np.mean([drafted.network.find_node(cell) is not None for cell in cells])
            if share == 1 or (share > 0.5 and not names.is_among(column, "id")):
                return column
    return None


def _gap_m(layer: Found, features: Features, drafted: Drafted) -> Floats:
    """As a run measures it: a component passes over zone connectors, and a place does not."""
    lines = drafted.network.road_lines if layer.role in _COMPONENTS else drafted.network.lines
    xy, gap_m = lines.frame.xy(features.lonlat), np.full(len(features), np.inf)
    if (mapped := np.isfinite(xy).all(axis=1)).any():
        gap_m[mapped] = lines.nearest(xy[mapped], FARTHEST_PLACE_M).distance_m
    return gap_m


def _carrying(points: Points, drafted: Drafted, column: str) -> Points | None:
    """The points on the links that a column names, if most of its cells are the ids of links close by."""
    rows = points.features.as_written([column])

    def attached(rows: Features) -> tuple[Features, Floats]:
        return rows, attach.to_named_links(drafted.network, rows, column=column).least_distance_m(len(rows))

    try:
        kept, gap_m = on_usable_rows(rows, attached, "skip")
    except InputError:
        return None
    if 2 * (~(gap_m > attach.MAX_DISTANCE_M)).sum() <= len(rows):  # A row with no position has no gap.
        return None
    found = replace(points, features=kept, links=column)
    lost = rows.take(~rows.table.index.isin(kept.table.index))
    is_placed = len(lost) and points.layer.shape != "rows"
    if is_placed and _gap_m(points.layer, lost, drafted).min() > attach.MAX_DISTANCE_M:
        return replace(found, too_far=len(lost))
    return replace(found, unusable=points.unusable + len(lost))


def _shared(one: Points, other: Points) -> float:
    """The share of the smaller layer that the larger has too."""
    if one.layer.role != other.layer.role or any(p.node or p.layer.shape == "rows" for p in (one, other)):
        return 0
    small, large = (earth_centred_m(each.lonlat) for each in sorted((one.features, other.features), key=len))
    return float(np.mean(spatial.KDTree(large).query(small)[0] <= BESIDE_M))
