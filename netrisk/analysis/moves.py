"""How far each of a study's points is from where it joins the network, also where that is too far."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely

from netrisk.analysis.base import Analysis
from netrisk.analysis.components import Components
from netrisk.analysis.connectivity import Connectivity
from netrisk.analysis.connectivity.places import locate
from netrisk.analysis.inventory import Inventory
from netrisk.arrays import Floats, least_in_group
from netrisk.errors import InputError
from netrisk.fragility.basic import Fixed
from netrisk.gis.features import Features
from netrisk.network.flat import Network

_ANY_DISTANCE_M = 3e7


@dataclass(frozen=True)
class Moves:
    """The points of one group of components, or of one key such as ``targets``. x and y are the network's."""

    name: str
    section: str
    features: Features
    from_xy: Floats
    to_xy: Floats
    moved_m: Floats
    limit_m: float
    """Infinite for components that name their links, and so may be anywhere."""


def moves_of(network: Network, components: Sequence[Components], analyses: Sequence[Analysis]) -> list[Moves]:
    """Of every layer that can be read and is placed by position. A run's errors tell of the others."""
    found: list[Moves] = []
    for number, spec in enumerate(components, 1):
        if spec.file is not None and spec.attach != "none" and not spec.node:
            with suppress(InputError):
                found += _of_components(network, spec, f"components[{number}]")
    for section in (one for one in analyses if isinstance(one, Connectivity)):
        ends = [end for pair in section.pairs for end in (pair.from_, pair.to)]
        for key, places in {"sources": section.sources, "targets": section.targets, "pairs": ends}.items():
            with suppress(InputError):
                if places is not None:
                    placed = locate(network, key, places, _ANY_DISTANCE_M)
                    start = network.lines.frame.xy(placed.features.lonlat)
                    spots = network.lines.nearest(start, float(placed.moved_m.max()))
                    stop = np.where(
                        placed.moved_m[:, None] > 0, network.lines.at(spots.position)[:, :2], start
                    )
                    limit_m = section.max_distance_m
                    found.append(
                        Moves(key, section.key, placed.features, start, stop, placed.moved_m, limit_m)
                    )
    return found


def _of_components(network: Network, spec: Components, section: str) -> Iterator[Moves]:
    loose = replace(spec, fragility=Fixed(0.0), max_distance_m=_ANY_DISTANCE_M)
    (group,) = Inventory.of([loose], network).groups
    assert group.moved_m is not None
    start = network.lines.frame.xy(group.features.lonlat)
    if spec.attach == "nodes":
        stop = shapely.get_coordinates(network.nodes.geometry[group.on_nodes.row])
    elif np.isnan(group.on_links.along_m).any():
        return
    else:
        spots = network.lines.spots_on(start[group.on_links.component], group.on_links.row)
        nearest = least_in_group(group.on_links.component, spots.distance_m)
        stop = network.lines.at(spots.position[nearest])[:, :2]
    limit_m = np.inf if spec.links else spec.max_distance_m
    yield Moves(group.name, section, group.features, start, stop, group.moved_m, limit_m)
