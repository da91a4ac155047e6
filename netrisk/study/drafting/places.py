"""Drafting ``[connectivity]`` and ``[outage]``: what supplies, and who needs supply."""

from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.errors import listing
from netrisk.gis.cells import column_ids, column_numbers, plain
from netrisk.gis.features import Features
from netrisk.gis.where import one_of
from netrisk.network.flat import Network
from netrisk.study.drafting import names
from netrisk.study.drafting.network import Drafted
from netrisk.study.drafting.points import Points, fitted
from netrisk.study.drafting.sheet import Section, Sheet

_PLANTS = ("EPP", "PWT", "PWE")
"""How Hazus's codes begin for power plants, water treatment plants and wells."""


def draft_places(drafted: Drafted, sheet: Sheet) -> None:
    """Add the section."""
    section = sheet.add("[connectivity]")
    sources = fitted([layer for layer in drafted.others if layer.role == "source"], drafted, sheet)
    layers = [layer for layer in drafted.others if layer.role == "target"]
    layers += [one for one in drafted.others if one.role == "node" and _demand(one.features)]
    targets = fitted(layers, drafted, sheet)
    _sources(section, sources, drafted)
    _targets(section, targets, drafted, sheet)
    if reach_m := max((one.max_distance_m or 0 for one in sources + targets[:1]), default=0):
        section.guess("Some places are this far from any link.", max_distance_m=reach_m)


def draft_districts(drafted: Drafted, sheet: Sheet) -> bool:
    """Add ``[outage]`` if a water network has polygons over it, and say whether it has."""
    if drafted.kind != "water" or not drafted.faults.is_measurable:
        return False
    links = drafted.network.links
    for layer in (one for one in drafted.others if one.shape == "polygons" and one.role is None):
        areas = layer.placed()
        shapes = areas.table.geometry.to_crs(links.table.crs)
        if shapes.intersects(shapely.box(*links.table.total_bounds)).any():
            section, keys = sheet.add("[outage]"), layer.keys()
            why = f"The {len(areas):,} areas of {layer.name} are districts, with outages as in Kobe."
            section.guess(why, districts=keys.pop("file"), model="kobe-gamma", **keys)
            if column := _demand(areas):
                section.guess(f"Column '{column}' is each district's weight.", weight=column)
            return True
    return False


def _place(points: Points) -> Any:
    keys = points.layer.keys() | ({"node": points.node} if points.node else {})
    return keys if len(keys) > 1 else keys["file"]


def _listed(points: Points) -> list[Any]:
    """`sources` takes one layer, so the places of several are written out."""
    if points.node:
        return column_ids(points.features.table[points.node])
    return list(points.features.lonlat.round(7).tolist())


def _sources(section: Section, found: list[Points], drafted: Drafted) -> None:
    if found:
        count, said = sum(len(one.features) for one in found), listing(one.layer.title for one in found)
        why = f"Supply comes from {said}: {count:,} in all.{''.join(one.remark for one in found)}"
        listed = [place for one in found for place in _listed(one)]
        section.guess(why, sources=_place(found[0]) if len(found) == 1 else listed)
    elif drafted.is_epanet:
        section.hints.append("The model's reservoirs and tanks are the sources, and its demands the weights.")
    elif where := _plants(drafted.network.nodes):
        section.guess(
            "Supply comes from the nodes with Hazus's codes for plants or wells.", sources={"where": where}
        )
    else:
        network, node = drafted.network, _middle_node(drafted.network)
        by_id = "from_node" in drafted.faults.settings
        place = (
            network.node_ids[node]
            if by_id
            else network.nodes.take(np.array([node])).lonlat[0].round(7).tolist()
        )
        what = "The source is made up: a junction in the middle of the network. Put your own in `sources`."
        section.make_up(what, sources=[place])


def _plants(nodes: Features) -> str | None:
    for column in names.columns_for(nodes, "hazus_code"):
        if codes := sorted(code for code in set(nodes.table[column].map(plain)) if code.startswith(_PLANTS)):
            return one_of(column, codes)
    return None


def _middle_node(network: Network) -> int:
    """A junction near the middle of the largest part in which every node reaches every other."""
    count, back = len(network.nodes), network.two_way
    arcs = (np.append(network.tail, network.head[back]), np.append(network.head, network.tail[back]))
    label = csgraph.connected_components(
        sparse.coo_array((np.ones(len(arcs[0])), arcs), (count, count)), connection="strong"
    )[1]
    exits = np.bincount(arcs[0], minlength=count) * (label == np.bincount(label).argmax())
    rows = np.flatnonzero(exits >= min(exits.max(), 3))
    xy, placed = shapely.get_coordinates(network.nodes.geometry[rows], return_index=True)
    return int(
        rows[placed[np.hypot(*(xy - np.median(xy, axis=0)).T).argmin()] if len(xy) else exits[rows].argmax()]
    )


def _demand(features: Features) -> str | None:
    for column in names.columns_for(features, "demand"):
        if ((values := column_numbers(features.table[column])) >= 0).all() and values.any():
            return column
    return None


def _targets(section: Section, found: list[Points], drafted: Drafted, sheet: Sheet) -> None:
    for other in found[1:]:
        sheet.unused[other.layer.title] = (
            f"may be targets, but a study has one layer of them: {found[0].layer.name}."
        )
    features = found[0].features if found else drafted.network.nodes
    if found and not (drafted.node_layers == [found[0].layer] and _demand(drafted.network.nodes)):
        why = f"The targets are {found[0].layer.title}: {len(features):,} in all.{found[0].remark}"
        section.guess(why, targets=_place(found[0]))
    else:
        features = drafted.network.nodes
        section.hints.append('Every node is a target. To name some: targets = "hospitals.csv"')
    if (column := _demand(features)) and (found or not drafted.is_epanet):
        section.guess(f"Column '{column}' is each target's demand.", weight=column)
