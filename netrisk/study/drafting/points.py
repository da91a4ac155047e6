"""Fitting a layer of points to the drafted network."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import spatial

from netrisk.errors import InputError, listing
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame, earth_centred_m
from netrisk.gis.where import one_of
from netrisk.network import attach
from netrisk.study.drafting import names
from netrisk.study.drafting.network import Drafted, unique_column
from netrisk.study.drafting.sheet import Sheet
from netrisk.study.drafting.survey import Layer

_FARTHEST_M = 2000.0
"""A point beyond this is left out, rather than put on a link that it has nothing to do with."""
_SAME_POINT_M = 100.0
_MOST_LEFT_OUT = 200


@dataclass(frozen=True)
class Points:
    """A layer that can join the network, with the ``max_distance_m`` that it needs, if any."""

    layer: Layer
    features: Features
    max_distance_m: int | None
    remark: str
    """On those that were left out."""
    node: str | None = None
    """The column of node ids, for rows that have no positions."""


def fitted(layers: list[Layer], drafted: Drafted, sheet: Sheet) -> list[Points]:
    """Those of one role that are near the network, and are not an earlier one over again."""
    found: list[Points] = []
    for layer in layers:
        try:
            points = _fitted(layer, drafted)
        except InputError as error:
            if layer.lacks_crs:
                raise
            sheet.unused[layer.title] = str(error).removeprefix(f"{layer.features.source}: ")
            continue
        shared = {
            one.layer.name: _shared(points.features, one.features)
            for one in found
            if not (one.node or points.node)
        }
        same = max(shared, key=lambda name: shared[name], default="")
        if shared.get(same, 0) >= 0.5:
            sheet.unused[layer.title] = f"many of its points are also in {same}, and would count twice."
            continue
        doubt = f" Some lie close to those of {same}, and may count twice." if shared.get(same) else ""
        found.append(replace(points, remark=points.remark + doubt))
    return found


def _fitted(layer: Layer, drafted: Drafted) -> Points:
    if layer.shape == "rows":
        return Points(layer, layer.features, None, "", _node_column(layer.features, drafted))
    features = layer.placed()
    if not drafted.faults.is_measurable or Frame(features.table.crs).is_local == drafted.is_on_earth:
        raise InputError("it and the network are not in known places on one map. Give --crs.")
    gap_m = attach.to_nearest_links(drafted.network, features, 3e7).least_distance_m(len(features))
    far, remark = gap_m > _FARTHEST_M, ""
    if far.any():
        column = unique_column(features, "component_id")
        beyond = f"over {_FARTHEST_M / 1000:g} km from the network"
        if far.all() or column is None or far.sum() > _MOST_LEFT_OUT:
            raise InputError(
                f"{far.sum():,} of its {len(far):,} points are {beyond}. Check its CRS, or clip it."
            )
        ids = features.table[column][far].tolist()
        layer = layer.only(one_of(column, ids, negated=True), ~far)
        features, remark = features.take(~far), f" `where` leaves out {listing(ids)}: {beyond}."
    reach_m = math.floor(gap_m[~far].max() / 100 + 1) * 100
    return Points(layer, features, reach_m if reach_m > attach.MAX_DISTANCE_M else None, remark)


def _node_column(rows: Features, drafted: Drafted) -> str:
    if "from_node" in drafted.faults.settings or drafted.is_epanet:
        for column in names.columns_for(rows, "node"):
            if None not in map(drafted.network.find_node, rows.table[column].tolist()):
                return column
    raise InputError("it has no positions. Give it columns lon and lat, or a column `node` of node ids.")


def _shared(one: Features, other: Features) -> float:
    """The share of the smaller layer that the larger has too."""
    small, large = (earth_centred_m(each.lonlat) for each in sorted((one, other), key=len))
    return float(np.mean(spatial.KDTree(large).query(small)[0] <= _SAME_POINT_M))
