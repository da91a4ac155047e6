"""The ids by which a study's routes, reports and states name components, where the study sets no `id`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.fragility.nbi import ITEMS
from netrisk.gis.cells import column_ids
from netrisk.gis.features import Features
from netrisk.model.assets.components import Components
from netrisk.network.flat import Network

_USUAL_IDS = ("id", ITEMS["number"][0])


def group_names(specs: Sequence[Components]) -> list[str]:
    """As given, or else after the file or the part of the network."""
    given = [spec.name for spec in specs if spec.name]
    if twice := sorted({name for name in given if given.count(name) > 1}):
        raise InputError(f"Two groups of components are named {listing(twice)}. Give each its own `name`.")
    names: list[str] = []
    for number, spec in enumerate(specs, 1):
        usual = spec.on or (Path(spec.file).stem if isinstance(spec.file, str | Path) else "components")
        names.append(spec.name or (f"{usual}_{number}" if usual in given + names else usual))
    return names


def with_link_ids(network: Network) -> Network:
    """The network, with its links known by a column called "id" if nothing else is set and that can serve."""
    links = network.links
    if network.id_column or "src_fid" not in links.table or not (found := links.find(["id"])):
        return network
    origin = [name for name in ("src_file", "src_fid") if name in links.table]
    ids = column_ids(links.table[found][~links.table.duplicated(origin).to_numpy()])
    return replace(network, id_column=found) if _are_distinct(ids) else network


def id_columns(spec: Components) -> list[str | None]:
    """The columns of a group's file that hold ids, whose spelling must be kept."""
    return [spec.links, *([spec.id] if spec.id else _USUAL_IDS)]


def file_ids(features: Features, column: str | None) -> list[Hashable] | None:
    """The named column, or else a usual one if it can serve. None if only the rows' numbers are left."""
    if column:
        return list(features.ids("id", column))
    if found := features.find(_USUAL_IDS):
        if _are_distinct(ids := column_ids(features.id_cells("id", found))):
            return list(ids)
        notes.warn(
            f"{features.source}: column '{found}' has repeated or empty values, so the components are known "
            f"by their {features.noun} numbers. Set `id` to use another column."
        )
    return None


def _are_distinct(ids: list[int | str | None]) -> bool:
    return len(set(ids) - {None}) == len(ids)
