"""Drafting ``[connectivity]`` and ``[outage]``: what supplies, and who needs supply."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.errors import listing
from netrisk.gis.cells import column_ids, plain
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame
from netrisk.gis.where import one_of
from netrisk.network.flat import Network
from netrisk.study.drafting import names
from netrisk.study.drafting.draft import DraftSection, StudyDraft
from netrisk.study.drafting.inputs import Found
from netrisk.study.drafting.links import rows_meeting
from netrisk.study.drafting.network import Drafted
from netrisk.study.drafting.points import FARTHEST_PLACE_M, Points, fitted, refused
from netrisk.study.drafting.roles import weight_column

_WEIGHTS = ("demand", "beds", "population")
_PLANTS = ("EPP", "PWT", "PWE")
"""How Hazus's codes begin for power plants, water treatment plants and wells."""


def draft_places(drafted: Drafted, draft: StudyDraft) -> None:
    """Add ``[connectivity]``."""
    section = draft.add("[connectivity]")
    supplying = [one for one in drafted.others if one.role == "source"]
    sources = fitted(supplying, drafted, draft, FARTHEST_PLACE_M)
    layers = [one for one in drafted.others if _may_be_targets(one, drafted)]
    layers.sort(key=lambda layer: (layer.role != "target", -len(layer.features)))
    targets = fitted(layers, drafted, draft, FARTHEST_PLACE_M)
    _sources(section, sources, drafted)
    _targets(section, targets, drafted, draft)
    if reach_m := max((one.reach_m or 0 for one in sources + targets[:1]), default=0):
        section.guess("Some places are this far from any link.", max_distance_m=reach_m)


def _may_be_targets(layer: Found, drafted: Drafted) -> bool:
    if layer.role == "target":
        return True
    if layer.node or (layer.shape == "polygons" and drafted.kind == "water"):  # The nodes, or districts.
        return False
    if layer.role == "node" and layer.shape != "rows" and drafted.has_node_ids:  # Of another network.
        return False
    weights = (weight_column(layer.features, meaning) for meaning in ("demand", "population"))
    return layer.role in ("population", "node", None) and any(weights)  # Hotels have beds too.


def draft_districts(layers: list[Found], drafted: Drafted | None, draft: StudyDraft) -> Points | None:
    """Add ``[outage]`` for districts over a water network, or with no network, and return them."""
    if drafted and (drafted.kind != "water" or not drafted.topology.is_measurable):
        return None
    shapes = ("polygons",) if drafted else ("polygons", "points")
    areas = [one for one in layers if one.shape in shapes and one.role in ("population", "district")]
    for layer in sorted(areas, key=lambda layer: (layer.role != "population", -len(layer.features))):
        for points in fitted([layer], None, draft):
            if drafted and not _overlap(points.features, drafted.network.links):
                draft.unused[layer.title] = "areas that the network does not reach."
                continue
            section, (points, column) = draft.add("[outage]"), _weighted(points)
            why = f"The districts are {layer.name}, by {layer.why}, with water outages as in Kobe: "
            keys = points.keys()
            why += points.remark(section)
            section.guess(why, districts=keys.pop("file"), model="kobe-gamma", **keys)
            if column:
                _put_weight(section, points.features, column, "district")
            return points
    return None


def _overlap(areas: Features, links: Features) -> bool:
    if Frame(areas.table.crs).is_local != Frame(links.table.crs).is_local:
        return False
    shapes = areas.table.geometry.to_crs(links.table.crs)
    return bool(shapes.intersects(shapely.box(*links.table.total_bounds)).any())


def _place(points: Points) -> Any:
    keys = points.keys() | ({"node": points.node} if points.node else {})
    return keys if len(keys) > 1 else keys["file"]


def _listed(points: Points) -> list[Any]:
    """`sources` takes one layer, so the places of several are written out."""
    if points.node:
        return column_ids(points.features.id_cells("node", points.node))
    return list(points.features.lonlat.round(7).tolist())


def _sources(section: DraftSection, found: list[Points], drafted: Drafted) -> None:
    if len(found) == 1:
        layer = found[0].layer
        why = f"Supply comes from {layer.name}, by {layer.why}: {found[0].remark(section)}"
        section.guess(why, sources=_place(found[0]))
    elif found:
        listed = sorted((place for one in found for place in _listed(one)), key=str)
        why = f"Supply comes from {listing(one.layer.name for one in found)}: {len(listed):,} in all."
        if lost := sum(one.too_far + one.unusable for one in found):
            why += f" {lost:,} more are left out, as they are far from any link or cannot be read."
        section.guess(why, sources=listed)
    elif drafted.model == "epanet":
        section.hints.append("The model's reservoirs and tanks are the sources, and its demands the weights.")
    elif where := _plants(drafted.network.nodes):
        count, nodes = rows_meeting(drafted.network.nodes, where).sum(), len(drafted.network.nodes)
        why = f"Supply comes from the {count:,} of {nodes:,} nodes with Hazus's codes for plants or wells."
        section.guess(why, sources={"where": where})
    else:
        network, node = drafted.network, _middle_node(drafted.network)
        place: object = network.node_ids[node]
        if not drafted.has_node_ids:
            place = network.nodes.take(np.array([node])).lonlat[0].round(7).tolist()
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
    matrix = sparse.coo_array((np.ones(len(arcs[0])), arcs), (count, count))
    label = csgraph.connected_components(matrix, connection="strong")[1]
    size = np.bincount(label)[label]
    exits = np.bincount(arcs[0], minlength=count) * (size == size.max())
    rows = np.flatnonzero(exits >= min(exits.max(), 3))
    xy, placed = shapely.get_coordinates(network.nodes.geometry[rows], return_index=True)
    if not len(xy):
        return int(min(rows, key=lambda row: (-exits[row], str(network.node_ids[row]))))
    return int(rows[placed[np.lexsort((*xy.T, np.hypot(*(xy - np.median(xy, axis=0)).T)))[0]]])


def _weight(features: Features) -> str | None:
    return next(filter(None, (weight_column(features, meaning) for meaning in _WEIGHTS)), None)


def _put_weight(section: DraftSection, features: Features, column: str, noun: str) -> None:
    section.guess(f"Column '{column}' is each {noun}'s weight.", weight=column)
    rivals = {name for meaning in _WEIGHTS for name in names.columns_for(features, meaning)} - {column}
    if rivals:
        section.ask(f"Is '{column}' the right `weight`? Also possible: {listing(sorted(rivals))}.")


def _weighted(points: Points) -> tuple[Points, str | None]:
    """With the rows that have no weight counted as unusable, and the column of weights."""
    if (column := _weight(points.features)) is None:
        return points, None
    bad = refused(points.features, lambda rows: rows.numbers("weight", column, low=0))
    return replace(points, unusable=points.unusable + bad), column


def _targets(section: DraftSection, found: list[Points], drafted: Drafted, draft: StudyDraft) -> None:
    for other in found[1:]:
        why = f"may be targets, but a study has one layer of them: {found[0].layer.name}."
        draft.unused[other.layer.title] = why
    if found:
        (points, column), layer = _weighted(found[0]), found[0].layer
        why = f"The targets are {layer.name}, by {layer.why}: {points.remark(section)}"
        section.guess(why, targets=_place(points))
    else:
        nodes, column = drafted.network.nodes, None if drafted.model else _weight(drafted.network.nodes)
        column = column and _weigh_nodes(section, nodes, column)
    if column:
        _put_weight(section, found[0].features if found else drafted.network.nodes, column, "target")
    if "targets" not in section.values:
        section.hints.append('Every node is a target. To name some: targets = "hospitals.csv"')


def _weigh_nodes(section: DraftSection, nodes: Features, column: str) -> str | None:
    """The column, if it can weigh the nodes that have a value in it. Only those are then targets."""
    given = nodes.table[column].notna().to_numpy()
    if bad := refused(nodes.take(given), lambda rows: rows.numbers("weight", column, low=0)):
        section.ask(f"Is column '{column}' the nodes' `weight`? {bad:,} of its cells are not amounts.")
        return None
    if not given.all():
        why = f"`where` leaves out the {(~given).sum():,} of {len(given):,} nodes with no '{column}'."
        section.guess(why, targets={"where": f'"{column}" IS NOT NULL'})
    return column
