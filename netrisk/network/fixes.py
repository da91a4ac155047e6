"""Suggested fixes for a network's topology errors. Each is tried: the network is read again with it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from netrisk.errors import InputError
from netrisk.gis.joins import as_list
from netrisk.gis.where import both, one_of
from netrisk.network.flat import Network
from netrisk.network.junctions import HEIGHT_GAP
from netrisk.network.reading import read_network
from netrisk.network.topology import NEAR_M, TopologyErrors
from netrisk.network.whole import network_format
from netrisk.notes import unheard

_MOST_LISTED = 30


def read_on_trial(settings: Mapping[str, Any]) -> TopologyErrors:
    """The network that these arguments of `read_network` give, with its topology errors."""
    return unheard(lambda: TopologyErrors(Network.of(read_network(**settings)), settings))


@dataclass(frozen=True)
class SuggestedFix:
    """Changes to the settings, where None removes a key, and the topology errors that they leave."""

    changes: Mapping[str, Any]
    left: Mapping[str, int]
    """The count of the kind that it is for, and of islands."""


def suggested_fixes(errors: TopologyErrors) -> list[SuggestedFix]:
    """The changes that leave fewer islands, or that at least halve their kind of error and add no island."""
    found = [fix for kind, changes in _candidates(errors) if (fix := _tried(errors, kind, changes))]
    joining = [fix for fix in found if fix.left["islands"] < errors.count("islands")]
    if len(joining) > 1 and (fewest := min(fix.left["islands"] for fix in joining)):
        together = {key: value for fix in joining for key, value in fix.changes.items()}
        if (fix := _tried(errors, "islands", together)) and fix.left["islands"] < fewest:
            found.append(fix)
    return found


def _tried(errors: TopologyErrors, kind: str, changes: Mapping[str, Any]) -> SuggestedFix | None:
    settings = {key: value for key, value in {**errors.settings, **changes}.items() if value is not None}
    try:
        after = read_on_trial(settings)
    except InputError:
        return None
    left = {name: unheard(after.count, name) for name in (kind, "islands")}
    joined, halved = errors.count("islands") - left["islands"], 0 < errors.count(kind) >= 2 * left[kind]
    return SuggestedFix(changes, left) if joined > 0 or (joined == 0 and halved) else None


def _candidates(errors: TopologyErrors) -> Iterator[tuple[str, dict[str, Any]]]:
    settings = errors.settings
    if not errors.is_measurable:
        return
    if settings.get("from_node"):
        if errors.count("islands") or errors.count("near_misses"):
            yield "near_misses", {"from_node": None, "to_node": None}
    elif not any(map(network_format, as_list(settings.get("links")))):
        if (errors.near_misses["z_gap"] > HEIGHT_GAP).any():
            yield "near_misses", {"use_z": False}
        if errors.count("near_misses") and settings.get("noding") == "ends":
            yield "near_misses", {"noding": "auto"}
        if snap_m := _wider_snap_m(errors):
            yield "near_misses", {"snap_m": snap_m}
        if errors.count("crossings") and settings.get("noding") != "crossings":
            yield "crossings", {"noding": "crossings"}
    if where := _without_copies(errors) or _one_edition(errors):
        yield "duplicates", {"where": both(settings.get("where"), where)}


def _wider_snap_m(errors: TopologyErrors) -> int | None:
    """Just enough to join the pieces that can be joined or, if none can, to close the other gaps."""
    misses, network = errors.near_misses, errors.network
    misses = misses[(misses["gap_m"] > errors.settings.get("snap_m", 1.0)) & (misses["gap_m"] <= NEAR_M)]
    pieces, needed_m = DisjointSet(errors.piece[network.tail].tolist()), []
    for node, link, gap_m in zip(misses["node"], misses["link"], misses["gap_m"], strict=True):
        if pieces.merge(errors.piece[node], errors.piece[network.tail[link]]):  # The narrowest come first.
            needed_m.append(gap_m)
    return math.ceil(max(needed_m or misses["gap_m"]) * 1.001) if len(misses) else None


def _one_edition(errors: TopologyErrors) -> str | None:
    """A condition that keeps a column's usual value, if the other rows are mostly copies of those.

    So it is in a layer that keeps the earlier states of each road beside the present one.
    """
    table, original, best = errors.network.links.table, errors.network.copies(), (0, "")
    copies = len(original) - len(np.unique(original))
    for name in table.columns.drop("geometry") if copies else ():
        counts = table[name].value_counts()
        if len(counts) and len(table) / 2 <= counts.iloc[0] < len(table):
            kept = table[name].isin(counts.index[:1]).to_numpy()
            spare = np.isin(original[~kept], original[kept])
            if spare.mean() >= 0.9 and spare.sum() >= copies / 2:
                best = max(best, (int(spare.sum()), one_of(name, counts.index[:1].tolist())))
    return best[1] or None


def _without_copies(errors: TopologyErrors) -> str | None:
    """A condition that leaves out the features which are nothing but copies, if they are few and have ids."""
    network, found = errors.network, errors.duplicates
    if network.id_column is None or not len(found):
        return None
    ids = network.links.table[network.id_column]
    is_copy = np.isin(np.arange(len(ids)), found["link"][found["copy"]])
    spare = ids[is_copy & ~ids.isin(ids[~is_copy])].dropna().unique().tolist()
    return one_of(network.id_column, spare, negated=True) if 0 < len(spare) <= _MOST_LISTED else None
