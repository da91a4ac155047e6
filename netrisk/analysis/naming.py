"""The ids by which a study's routes, reports and states name components, where the study sets no `id`."""

from collections.abc import Hashable
from dataclasses import replace

from netrisk import notes
from netrisk.gis.cells import column_ids
from netrisk.gis.features import Features
from netrisk.network.flat import Network


def with_link_ids(network: Network) -> Network:
    """The network, with its links known by a column called "id" if nothing else is set and that can serve."""
    links = network.links
    if network.id_column or "src_fid" not in links.table or not (found := links.find(["id"])):
        return network
    origin = [name for name in ("src_file", "src_fid") if name in links.table]
    ids = column_ids(links.table[found][~links.table.duplicated(origin).to_numpy()])
    return replace(network, id_column=found) if _are_distinct(ids) else network


def file_ids(features: Features, column: str | None) -> list[Hashable] | None:
    """The named column, or else one called "id" if it can serve. None if only the rows' numbers are left."""
    if column:
        return list(features.ids("id", column))
    if found := features.find(["id"]):
        if _are_distinct(ids := list(column_ids(features.table[found]))):
            return list(ids)
        notes.warn(
            f"{features.source}: column '{found}' has repeated or empty values, so the components are known "
            f"by their {features.noun} numbers. Set `id` to use another column."
        )
    return None


def _are_distinct(ids: list[int | str | None]) -> bool:
    return len(set(ids) - {None}) == len(ids)
