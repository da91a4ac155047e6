"""Layers that describe the network's own nodes or links, by their ids."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import spatial

from netrisk.errors import InputError, listing
from netrisk.gis.cells import column_ids
from netrisk.gis.geodesy import earth_centred_m
from netrisk.gis.ids import IdIndex
from netrisk.study.drafting import names, rules
from netrisk.study.drafting.draft import StudyDraft
from netrisk.study.drafting.inputs import Found
from netrisk.study.drafting.network import Drafted, files_of, read_with
from netrisk.study.drafting.roles import role_name

_LINK_ATTRIBUTES = ("material", "diameter", "p")
_MAY_BE_NODES = (None, "node", "source", "population", "ground", "station")
_AT_NODE_M = 10.0


def _matches(cells: pd.Series, known: IdIndex) -> set[int]:
    """The rows of ``known`` that a column names."""
    return {row for rows in known.find_all(column_ids(cells), "") for row in rows}


def with_nodes(drafted: Drafted, draft: StudyDraft) -> Drafted:
    """Layers whose rows are the nodes that the links name. Lines that join by geometry need none."""
    if drafted.model or not drafted.has_node_ids:
        return drafted
    section, known = drafted.section, IdIndex(drafted.network.node_ids)
    wanted, chosen = set(range(len(drafted.network.nodes))), {}
    for layer in sorted(drafted.others, key=lambda layer: (layer.shape == "rows", -len(layer.features))):
        if found := _node_ids(layer, known, wanted, drafted):
            if layer.lacks_crs:
                draft.unused[layer.title] = str(layer.crs_question()).removeprefix(f"{layer.name}: ")
                continue
            chosen[layer], wanted = found[0], wanted - found[1]
    others = [replace(one, node=chosen.get(one)) for one in drafted.others if one.title not in draft.unused]
    crs = section.values.get("crs") or next((layer.crs for layer in chosen if layer.crs), None)
    with suppress(InputError):
        if chosen:
            topology = read_with(section, nodes=files_of(list(chosen)), crs=crs)
            why = f"The rows of {listing(one.name for one in chosen)} are those nodes."
            section.guess(why, nodes=files_of(list(chosen)), crs=crs)
            return replace(drafted, topology=topology, others=others)
    return drafted


def _node_ids(
    layer: Found, known: IdIndex, wanted: set[int], drafted: Drafted
) -> tuple[str, set[int]] | None:
    """A layer's column of node ids, and the ``wanted`` nodes that it names."""
    table, role, count = layer.features.table, role_name(layer), len(drafted.network.nodes)
    shapes = ("points", "rows") if role == "node" else ("points",)
    if layer.where or layer.shape not in shapes or role not in _MAY_BE_NODES:
        return None
    columns = (str(name) for name in table if name != "geometry")
    unique = [name for name in columns if table[name].dropna().astype(str).nunique() == len(table)]
    named = {column: _matches(table[column], known) & wanted for column in unique}
    is_usual = {column: names.is_among(column, rules.COLUMNS["node"]) for column in named}
    if (column := max(named, key=lambda one: (len(named[one]), is_usual[one]), default=None)) is None:
        return None
    has_all, is_mostly_nodes = len(named[column]) == count, 2 * len(named[column]) > len(table)
    if role == "node":  # It may also have those of the links that `where` leaves out.
        is_nodes = has_all or is_mostly_nodes
    elif role == "source":  # Any layer that is numbered from 1 has the ids of some nodes.
        is_nodes = is_mostly_nodes and table[column].dtype.kind not in "iuf"
    else:
        is_nodes = has_all and (len(table) == count or is_usual[column]) and _is_at_nodes(layer, drafted)
    return (column, named[column]) if is_nodes else None


def _is_at_nodes(layer: Found, drafted: Drafted) -> bool:
    """Whether its points are where the links end, or nothing shows otherwise."""
    points, nodes = layer.features, drafted.network.nodes
    if points.table.crs is None or nodes.table.crs is None or nodes.table.geometry.isna().any():
        return True
    gap_m = spatial.KDTree(earth_centred_m(points.lonlat)).query(earth_centred_m(nodes.lonlat))[0]
    return bool(np.median(gap_m) <= _AT_NODE_M)


def with_attributes(drafted: Drafted) -> Drafted:
    """Join a table that gives the links' materials, diameters or probabilities of failure by id."""
    section, links, on = drafted.section, drafted.network.links, drafted.network.id_column
    for layer in (one for one in drafted.others if one.shape == "rows" and on):
        table = layer.features.table
        new = [
            column
            for meaning in _LINK_ATTRIBUTES
            if not names.columns_for(links, meaning)
            for column in names.columns_for(layer.features, meaning)[:1]
        ]
        if not new or role_name(layer) in ("bridge", "tunnel"):
            continue
        known = drafted.network.link_index
        keys = names.columns_for(layer.features, "id")
        counts = {key: len(_matches(table[key], known)) for key in keys}
        key = max(counts, key=lambda key: counts[key], default="")
        if 2 * counts.get(key, 0) > len(table):
            join = {**layer.keys(), "on": on, "key": key}
            with suppress(InputError):
                topology = read_with(section, join=join)
                why = f"{layer.name} gives {listing(new)} for {counts[key]:,} of the {len(links):,} links."
                section.guess(why, join=join)
                return replace(
                    drafted, topology=topology, others=[o for o in drafted.others if o is not layer]
                )
    return drafted
