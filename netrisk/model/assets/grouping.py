"""From the user's description of a group to its components: read, given curves, and put on the network."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError
from netrisk.fragility.nbi import without_routes_under
from netrisk.fragility.pipes.parts import STATED_LENGTH
from netrisk.fragility.pipes.poisson import PipeModel
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.cells import column_ids
from netrisk.gis.features import LINES, Features
from netrisk.gis.joins import joined
from netrisk.gis.pieces import origins, with_shares
from netrisk.gis.reading import read_layer
from netrisk.gis.where import rows_where
from netrisk.model.assets import copies, named_links
from netrisk.model.assets.components import Components
from netrisk.model.assets.group import NOTHING, Closures, Group, failure_mode
from netrisk.model.assets.kinds import kinds_of
from netrisk.model.assets.naming import file_ids, id_columns, with_link_ids
from netrisk.model.damage.poisson import PoissonMode
from netrisk.network import attach
from netrisk.network.flat import Network

_NOTABLE_MOVE_M = 50.0


def group_of(spec: Components, name: str, network: Network | None, check: Callable[[Group], None]) -> Group:
    """``check`` raises for rows that the rest of the study cannot use, so that all are listed at once."""

    def from_file(features: Features) -> Group:
        return _from_file(spec, name, without_routes_under(features), network, check)

    if spec.file is not None:
        group = read_layer(spec, from_file, id_columns(spec))
    elif network is None:
        raise InputError(f"The components '{name}' are on = {spec.on!r}, but there is no network. Give one.")
    else:
        group = _of_network(spec, name, network, check)
    if network is not None and len(group.on_links.row):
        copies.note_copies(network)
        copies.warn_of_twins(group, network)
    return group


def _of_network(spec: Components, name: str, network: Network, check: Callable[[Group], None]) -> Group:
    every, all_ids = _own_features(spec, network)
    rows = rows_where(every, spec.where)
    if not len(rows):
        raise InputError(f"The components '{name}' are on = {spec.on!r}, but {every.source} has none.")
    if spec.on == "links":
        every = copies.with_blanks_filled(every, network.opposite)
    selected = every.take(rows)

    def work(features: Features) -> Group:
        if spec.id:
            features.ids("id", spec.id, unique=False)
        usable = rows[selected.table.index.isin(features.table.index)]
        numbered = spec.on == "links" and not (spec.id or network.id_column) and "src_fid" in features.table
        ids = [all_ids[row] for row in usable.tolist()]
        group = Group(spec, name, features, ids, *failure_mode(spec.fragility, features), numbered=numbered)
        check(group)
        closures = Closures.whole(usable)
        return replace(group, on_links=closures) if spec.on == "links" else replace(group, on_nodes=closures)

    group = on_usable_rows(selected, work, spec.bad_rows)
    return _with_copies(group, network, all_ids) if spec.on == "links" else group


def with_groups_apart(network: Network, specs: Sequence[Components]) -> Network:
    """The network, with one-way copies kept apart where different groups of links hold the two."""
    network, on_links = with_link_ids(network), [spec for spec in specs if spec.on == "links"]
    if len(on_links) < 2 or (network.opposite < 0).all():
        return network
    held = np.zeros((len(on_links), len(network.links)), bool)
    for own, spec in zip(held, on_links, strict=True):
        every, _ = notes.unheard(_own_features, spec, network)
        own[notes.unheard(rows_where, every, spec.where)] = True
    copy_held = held[:, network.opposite]
    divided = np.asarray((held & ~copy_held).any(axis=0) & (copy_held & ~held).any(axis=0))
    return network.with_directions_apart(divided, "they are in different groups of components")


def _own_features(spec: Components, network: Network) -> tuple[Features, list[Hashable]]:
    """All the links or nodes, with any joined columns, and their ids."""
    if spec.on == "links":
        features, ids = with_shares(network.links), network.link_ids
    else:
        features, ids = network.nodes if spec.join is None else network.named_nodes, network.node_ids
    features = joined(features, spec.join)
    return features, list(column_ids(features.id_cells("id", spec.id))) if spec.id else ids


def _with_copies(group: Group, network: Network, link_ids: list[Hashable]) -> Group:
    """Opposed copies become one component, and a copy that was not selected fails with its link."""
    pairs = copies.opposed_rows(group.on_links.row, network.opposite)
    group, lacking = copies.with_copies_joined(group, *pairs, network)
    features = group.features
    if len(lacking.row):
        notes.assume(
            f"{features.label(lacking.component)}: in '{group.name}', though their opposed copies are not. "
            "Each closes both directions."
        )
    cut = len(features) - len(np.unique(origins(features)))
    if cut and not isinstance(group.mode, PoissonMode):
        notes.assume(
            f"{features.source}: features were cut at junctions, which made {cut:,} more links. Each "
            f"link of '{group.name}' is a component of its own."
        )
    others = zip(lacking.row.tolist(), lacking.component.tolist(), strict=True)
    aliases = [(link_ids[link], own) for link, own in others if link_ids[link] not in (group.ids[own], None)]
    return replace(group, aliases=[*group.aliases, *aliases])


def placed(
    spec: Components, features: Features, network: Network
) -> tuple[Closures, Closures, Floats | None]:
    """The links and the nodes that the rows of a file close, and how far each row is from them."""
    if spec.node:
        return NOTHING, Closures.whole(attach.to_named_nodes(network, features, "node", spec.node)), None
    if spec.links:
        found = attach.to_named_links(network, features, spec.links)
    elif spec.attach == "nodes":
        node, gap_m = attach.to_nearest_nodes(
            network, features, spec.max_distance_m, kinds_of(spec, features)
        )
        return NOTHING, Closures.whole(node), gap_m
    else:
        found = attach.to_nearest_links(network, features, spec.max_distance_m, kinds_of(spec, features))
    return Closures(found.point, found.link, found.along_m), NOTHING, found.least_distance_m(len(features))


def _from_file(
    spec: Components, name: str, features: Features, network: Network | None, check: Callable[[Group], None]
) -> Group:
    named = file_ids(features, spec.id)
    ids = named or list(features.table.index)
    on_links, on_nodes, moved_m = NOTHING, NOTHING, None
    if network is not None and spec.attach != "none":
        on_links, on_nodes, moved_m = placed(spec, features, network)
    if moved_m is not None and (far := moved_m > _NOTABLE_MOVE_M).any():
        notes.warn(
            f"{features.label(far)}: over {_NOTABLE_MOVE_M:g} m (up to {moved_m[far].max():,.0f} m) from the "
            "part of the network that they close. Check that it is the right part; the column moved_m has "
            "each distance."
        )
    pairs = None
    is_link = _stand_for_links(spec, features, numbered=not named)
    if network is not None and spec.links and moved_m is not None:
        if isinstance(spec.fragility, PipeModel) and is_link.any():
            features, on_links, source = named_links.as_pieces(
                features, on_links, network, is_link, length_given=spec.fragility.length_m is not None
            )
            ids, moved_m, is_link = [ids[row] for row in source.tolist()], moved_m[source], is_link[source]
        elif shapely.is_missing(features.geometry).any():
            features = named_links.placed_on_links(features, on_links, network)
        pairs = _opposed_pairs(features, on_links, network, is_link, np.isnan(moved_m))

    mode, sites = failure_mode(spec.fragility, features)
    group = Group(spec, name, features, ids, mode, sites, on_links, on_nodes, moved_m, numbered=not named)
    check(group)
    if network is None or not network.together or not len(on_links.row):
        return group
    group, lacking = copies.with_copies_joined(group, *(pairs or copies.reversed_lines(features)), network)
    if group.merged:
        rows, _ = group.merged
        notes.assume(
            f"{rows.label(np.arange(len(rows)))}: the opposite directions of other rows, so each is one "
            'component with its other direction. copies = "apart" in [network] keeps them apart.'
        )
    _warn_of_one_for_each_direction(group, lacking, network)
    return group


def _stand_for_links(spec: Components, rows: Features, numbered: bool) -> Flags:
    """Rows that describe the links they name, and are not things of their own that stand on them."""
    unplaced = shapely.is_missing(rows.geometry)
    if not spec.links:
        return np.zeros(len(rows), bool)
    if not isinstance(spec.fragility, PipeModel):
        return np.asarray(unplaced & (numbered or rows.find([spec.id or "id"]) == rows.find([spec.links])))
    if spec.fragility.length_m is not None or rows.find([STATED_LENGTH, "length_m"]):
        return np.asarray(unplaced)
    return ~np.isin(shapely.get_type_id(rows.geometry), LINES)


def _opposed_pairs(
    features: Features, closures: Closures, network: Network, is_link: Flags, unplaced: Flags
) -> tuple[Ints, Ints]:
    """Rows that stand for opposed copies, and rows whose own lines are each other's reverse."""
    link = np.full(len(features), -1)
    link[closures.component[::-1]] = closures.row[::-1]
    by_name = copies.opposed_rows(np.where(is_link, link, -1), network.opposite)
    own = np.flatnonzero(~is_link & ~unplaced)
    by_line = copies.reversed_lines(features.take(own))
    return np.append(by_name[0], own[by_line[0]]), np.append(by_name[1], own[by_line[1]])


def _warn_of_one_for_each_direction(group: Group, lacking: Closures, network: Network) -> None:
    """Two rows that each name one direction may be one structure, two in a row, or two side by side."""
    if (both := np.isin(lacking.row, network.opposite[lacking.row])).any():
        notes.warn(
            f"{group.features.label(np.unique(lacking.component[both]))}: these name opposite directions of "
            "one road, and each closes both. If two are one structure, keep one row. If each carries only "
            'its own direction, set copies = "apart" in [network].'
        )
