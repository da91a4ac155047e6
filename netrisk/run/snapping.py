"""How far each of a study's points is from where it joins the network, also where that is too far."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from netrisk import notes
from netrisk.analysis.connectivity import Connectivity
from netrisk.arrays import Floats, least_in_group
from netrisk.errors import InputError
from netrisk.fragility.nbi import without_routes_under
from netrisk.gis.features import Features
from netrisk.gis.reading import Layer, as_layer, read_layer
from netrisk.model.assets.components import Components
from netrisk.model.assets.group import Closures
from netrisk.model.assets.grouping import placed
from netrisk.model.assets.inventory import Inventory
from netrisk.model.assets.naming import group_names, id_columns, with_link_ids
from netrisk.network.flat import Network
from netrisk.run.findings import SnapDistances
from netrisk.run.prepared import PreparedStudy
from netrisk.service.places import Places, locate

_ANY_DISTANCE_M = 3e7


def snap_distances(network: Network, study: PreparedStudy) -> list[SnapDistances]:
    """Of every layer that can be read and is placed by position. A run's errors tell of the others."""
    network, components = with_link_ids(network), study.components
    found: list[SnapDistances | None] = []
    names: list[str] = []
    with suppress(InputError):
        names = group_names(components)
    for number, (spec, name) in enumerate(zip(components, names, strict=False), 1):
        if spec.file is not None and spec.attach != "none" and not spec.node:
            section = f"components[{number}]"
            measure = partial(_of_components, network, replace(spec, name=name), study, section)
            found.append(_as_run_or_loosely(measure))
    for asked in (one for one in study.analyses if isinstance(one, Connectivity)):
        ends = [end for pair in asked.pairs for end in (pair.from_, pair.to)]
        for key, places in {"sources": asked.sources, "targets": asked.targets, "pairs": ends}.items():
            if places is not None:
                found.append(_as_run_or_loosely(partial(_of_places, network, asked, key, places)))
    return [one for one in found if one is not None]


def _as_run_or_loosely(measure: Callable[[bool], SnapDistances | None]) -> SnapDistances | None:
    """Where a run would stop, the rows that can be placed at all are measured at any distance."""
    for loosely in (False, True):
        with suppress(InputError):
            return notes.unheard(measure, loosely)
    return None


def _of_places(
    network: Network, section: Connectivity, key: str, places: Places, loosely: bool
) -> SnapDistances:
    if loosely and isinstance(places, Layer | Path):
        places = replace(as_layer(places), bad_rows="skip")
    weight = section.weight if key == "targets" and not loosely else None
    found = locate(network, key, places, _ANY_DISTANCE_M if loosely else section.max_distance_m, weight)
    start = network.lines.frame.xy(found.features.lonlat)
    stop, at_node = start.copy(), (found.node >= 0) & (found.moved_m > 0)
    stop[at_node] = shapely.get_coordinates(network.nodes.geometry[found.node[at_node]])
    spots = network.lines.spots_on(start[found.between.point], found.between.link)
    stop[found.between.point] = network.lines.at(spots.position)[:, :2]
    return SnapDistances(key, section.key, found.features, start, stop, found.moved_m, section.max_distance_m)


def _placed_rows(
    network: Network, spec: Components, rows: Features
) -> tuple[Features, tuple[Closures, Closures, Floats | None]]:
    features = without_routes_under(rows)
    return features, placed(spec, features, network)


def _of_components(
    network: Network, spec: Components, study: PreparedStudy, section: str, loosely: bool
) -> SnapDistances | None:
    if loosely:
        tried = replace(spec, max_distance_m=_ANY_DISTANCE_M, bad_rows="skip")
        features, (on_links, on_nodes, moved_m) = read_layer(
            tried, partial(_placed_rows, network, tried), id_columns(spec)
        )
    else:
        (group,) = Inventory.of([spec], network, columns=study.columns).groups
        features, on_links, on_nodes, moved_m = group.features, group.on_links, group.on_nodes, group.moved_m
    if moved_m is None or np.isnan(on_links.along_m).any():
        return None
    start = network.lines.frame.xy(features.lonlat)
    if spec.attach == "nodes":
        stop = shapely.get_coordinates(network.nodes.geometry[on_nodes.row])
    else:
        spots = network.lines.spots_on(start[on_links.component], on_links.row)
        stop = network.lines.at(spots.position[least_in_group(on_links.component, spots.distance_m)])[:, :2]
    limit_m = np.inf if spec.links else spec.max_distance_m
    return SnapDistances(str(spec.name), section, features, start, stop, moved_m, limit_m)
