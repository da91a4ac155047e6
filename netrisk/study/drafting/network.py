"""Drafting ``[network]``: its links and nodes, how they join, and which way they run."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from netrisk.arrays import Floats
from netrisk.errors import InputError, listing
from netrisk.gis.cells import column_ids
from netrisk.gis.features import Features
from netrisk.gis.where import one_of
from netrisk.network.directions import direction_column, directions
from netrisk.network.fixes import read_on_trial
from netrisk.network.flat import Network
from netrisk.network.topology import TopologyErrors
from netrisk.network.whole import network_format
from netrisk.study.drafting import names, rules
from netrisk.study.drafting.draft import DraftSection, FileName, StudyDraft, with_files_named
from netrisk.study.drafting.inputs import Found, InputFiles
from netrisk.study.drafting.links import candidates, export_of, keep_usable, layer_kind, rows_meeting
from netrisk.study.drafting.roles import kind_of, role_name, role_of


@dataclass(frozen=True)
class Drafted:
    """The network as the draft reads it. ``kind`` is one of `rules.KINDS`, if anything says which."""

    section: DraftSection
    topology: TopologyErrors
    kind: str | None
    others: list[Found]
    """The layers that may be components or places on it."""
    pipes: str | None = None
    """The condition on the links that leaves out pumps and valves."""
    model: str | None = None
    """The format of a file that is the whole network."""

    @property
    def network(self) -> Network:
        """Its links and nodes."""
        return self.topology.network

    @property
    def name(self) -> str:
        """That of its first file."""
        links = self.section.values["links"]
        return str((links[0] if isinstance(links, list) else links).name)

    @property
    def is_on_earth(self) -> bool:
        """Whether it has a known place."""
        return self.topology.is_measurable and not self.network.lines.frame.is_local

    @property
    def lonlat(self) -> Floats | None:
        """Where its links are, if they have a place on Earth."""
        return self.network.lines.lonlat if self.is_on_earth else None

    @property
    def has_node_ids(self) -> bool:
        """Whether its nodes have the user's ids, and not merely numbers."""
        return bool(self.model) or "from_node" in self.section.values


def draft_network(inputs: InputFiles, draft: StudyDraft) -> Drafted | None:
    """A study has one network, if any. The others are listed as not used."""
    groups = candidates(inputs.layers, bool(inputs.models))
    model = _chosen_model(inputs.models, groups[0][0] if groups else None)
    is_backdrop = groups and layer_kind(groups[0][0]) == "other" and any(map(role_name, inputs.layers))
    if not model and (not groups or is_backdrop):
        return None
    links = [] if model else _with_usable_rows(groups[0])
    spare = [layer for group in groups for layer in group if layer not in links]
    for name in [layer.title for layer in spare] + [str(one) for one in inputs.models if one != model]:
        draft.unused[name] = "another network, or other lines. To draft it, name its files alone."
    others = [layer for layer in inputs.layers if layer not in links + spare]
    section = draft.add("[network]")
    if model:
        drafted = _from_model(section, model, inputs, others)
        read = {Path(name).name for name in drafted.network.nodes.source.split(" + ")}  # TNTP's node file.
        draft.unused = {name: why for name, why in draft.unused.items() if Path(name).name not in read}
        drafted = replace(drafted, others=[one for one in others if one.name not in read])
    else:
        drafted = _from_layers(section, links, others)
    if _main_share(drafted.topology) < 0.5:
        pieces = len(drafted.topology.piece_links)
        section.ask(f"Is this a network? It is in {pieces:,} pieces, which `netrisk check` maps.")
    for layer in (one for one in drafted.others if _is_of_another_kind(one, drafted.kind)):
        draft.unused[layer.title] = f"its name does not go with a {drafted.kind} network."
    return replace(drafted, others=[one for one in drafted.others if one.title not in draft.unused])


def _chosen_model(models: list[FileName], rival: Found | None) -> FileName | None:
    """Pipes that are drawn have materials, which EPANET lacks. Other models know more than their drawings."""
    is_drawn = rival and rival.shape == "lines" and layer_kind(rival) not in (None, "other")
    if not models or (is_drawn and (len(models) > 1 or network_format(str(models[0])) == "epanet")):
        return None
    if len(models) > 1:
        raise InputError(f"There are several networks ({listing(models)}). Name one of them.")
    return models[0]


def _together(layers: list[Found]) -> Features:
    table = pd.concat([layer.features.table.set_crs(None, allow_override=True) for layer in layers])
    return Features(table.reset_index(drop=True), layers[0].features.source)


def _with_usable_rows(layers: list[Found]) -> list[Found]:
    """A file of footpaths may have the columns of the roads, but one `where` must suit every file."""
    trial = DraftSection("[network]")
    if len(layers) > 1:
        keep_usable(trial, _together(layers), layer_kind(layers[0]))
    where = trial.values.get("where")
    return [one for one in layers if not where or rows_meeting(one.features, where).any()] or layers


def _is_of_another_kind(layer: Found, kind: str | None) -> bool:
    """As the nodes of a power network are, in a folder that also has a water network."""
    role, why = role_of(layer)
    if role and (why != "its name" or role.role in ("source", "target")):
        return False
    if not role and names.columns_called(layer.features, "amenity fclass"):
        return False
    return kind is not None and names.kind_named(layer.own_name) not in (None, "other", kind)


def read_with(section: DraftSection, **changes: Any) -> TopologyErrors:
    """The network that the section gives with these changes."""
    return read_on_trial(with_files_named(section.values | changes))


def files_of(layers: list[Found]) -> FileName | list[FileName]:
    """One file or a list, as `links` and `nodes` take them."""
    return layers[0].file if len(layers) == 1 else [layer.file for layer in layers]


def _from_model(section: DraftSection, file: FileName, inputs: InputFiles, others: list[Found]) -> Drafted:
    section.put(links=file, crs=inputs.crs, encoding=inputs.encoding)
    topology, model = read_with(section), network_format(str(file))
    if inputs.crs is None and not topology.is_measurable:
        section.hints.append('crs = "EPSG:6677"   # The file states none. A real earthquake needs it.')
    if model == "epanet":
        return Drafted(section, topology, "water", others, "kind = 'pipe'", model)
    kind = kind_of(topology.network.links, file.path.stem)
    if len(keep_usable(section, topology.network.links, kind)) < len(topology.network.links):
        topology = read_with(section)
    if model == "tntp":
        section.put(weight="free_flow_time")
    return Drafted(section, topology, kind, others, None, model)


def _from_layers(section: DraftSection, links: list[Found], others: list[Found]) -> Drafted:
    for layer in (layer for layer in links if layer.lacks_crs):
        raise layer.crs_question()
    first, kind = links[0], layer_kind(links[0])
    features = _together(links)
    table = features.table
    export = export_of(features)
    section.guess(
        f"The links are the {len(table):,} {first.shape} of {listing((one.name for one in links), 3)}"
        + (f", in the layout of {export[0]}." if export else "."),
        links=files_of(links),
    )
    section.put(crs=next((layer.crs for layer in links if layer.crs), None), encoding=first.encoding)
    if dropped := sum(layer.rows_in_file - len(layer.features) for layer in links):
        shapes = one_of("geometry", sorted(set(table.geom_type.dropna())))
        section.guess(f"`where` leaves out {dropped:,} rows that are not {first.shape}.", where=shapes)
    if len(links) > 1 and first.shape == "rows":
        section.ask("Are these tables parts of one network? If not, name the files of one alone.")
    features = keep_usable(section, features, kind)
    if first.name.lower().endswith(".dxf") and len(drawn := sorted(set(table.get("Layer", [])))) > 1:
        section.ask(f"Are all the drawing's layers links ({listing(drawn)})? If not, name one in `layer`.")
    if column := names.unique_column(features, "id"):
        section.guess(f"Column '{column}' names each link.", id=column)
    pair = names.node_columns(features)
    if kind not in (*rules.PIPED, "power") or names.columns_called(features, "oneway"):
        _direction(section, features, pair, export and export[1])
    pumps = [] if "where" in section.values else [one for one in others if _is_link(one, pair)]
    if pair and (topology := _by_ids(section, pair, links, pumps)):
        pipes = one_of("src_file", [Path(one.features.source).name for one in links]) if pumps else None
        return Drafted(section, topology, kind, [one for one in others if one not in pumps], pipes)
    return Drafted(section, _by_geometry(section, features), kind, others)


def _direction(
    section: DraftSection, links: Features, pair: tuple[str, str] | None, export: rules.ExportLayout | None
) -> None:
    """A column called only "direction" may number carriageways, unless some links run against their lines."""
    if column := direction_column(links):
        way = directions(links, column, False)
        if export or (way < 0).any() or not names.is_among(column, "direction dir"):
            why = f"Column '{column}' makes {np.count_nonzero(way):,} of the {len(way):,} links one-way."
            section.guess(why, oneway=column)
    elif pair and not names.columns_called(links, "oneway direction dir directed dir_flag reverse_cost"):
        ends = [column_ids(links.table[name]) for name in pair]
        arcs = {(tail, head) for tail, head in zip(*ends, strict=True) if tail != head}
        opposed = sum((head, tail) in arcs for tail, head in arcs)
        if export and export.one_row_each_way:
            why = f"Each row is one direction of travel: {opposed:,} of the {len(links):,} have an opposite."
            section.guess(why, directed=True)
        elif 2 * opposed > len(arcs) > opposed:
            section.ask(
                f"Is each row one direction of travel? {opposed:,} of the {len(links):,} have an opposite. "
                "If so, set directed = true."
            )


def _is_link(layer: Found, pair: tuple[str, str] | None) -> bool:
    """Pumps and valves are drawn as points, but name their two nodes as the lines do."""
    if pair is None or layer.shape != "points" or layer.where or names.node_columns(layer.features) != pair:
        return False
    return role_name(layer) not in ("bridge", "tunnel")


def _by_ids(
    section: DraftSection, pair: tuple[str, str], links: list[Found], pumps: list[Found]
) -> TopologyErrors | None:
    """Unless the ids leave more pieces than the drawing does."""
    keys: dict[str, Any] = {"from_node": pair[0], "to_node": pair[1], "links": files_of(links + pumps)}
    topology = _if_ids_hold(section, keys) if links[0].shape == "lines" else read_with(section, **keys)
    if topology is None:
        section.ask(f"Are '{pair[0]}' and '{pair[1]}' node ids? The drawing joins the lines better.")
        return None
    section.guess(f"Columns '{pair[0]}' and '{pair[1]}' name the nodes at each link's ends.", **keys)
    if pumps:
        said = listing(one.name for one in pumps)
        section.guess(f"The points of {said} name two nodes: they are links too.", links=keys["links"])
    return topology


def _if_ids_hold(section: DraftSection, keys: dict[str, Any]) -> TopologyErrors | None:
    try:
        topology = read_with(section, **keys)
    except InputError:
        return None
    islands = topology.count("islands")
    if _astray_share(topology.network) > 0.25 or (islands and islands > read_with(section).count("islands")):
        return None
    return topology


def _astray_share(network: Network) -> float:
    """How many links end far from a node that they name. Place names for ends, such as 起点, give many."""
    line = network.links.geometry
    gaps = [shapely.distance(network.nodes.geometry[end], line) for end in (network.tail, network.head)]
    return float((np.maximum(*gaps) > 0.5 * shapely.length(line)).mean())


def _by_geometry(section: DraftSection, links: Features) -> TopologyErrors:
    for key in ("bridge", "tunnel", "level"):
        for column in names.columns_for(links, key)[:1]:
            section.guess(f"Column '{column}' ({key}) keeps lines that cross apart.", **{key: column})
    topology = read_with(section)
    pieces = len(topology.piece_links)
    unnoded = _main_share(topology) < 0.5 and pieces > max(3, len(links) / 4)
    if unnoded and _main_share(crossed := read_with(section, noding="crossings")) > 0.9:
        why = f"Lines join where they cross. Otherwise they would be {pieces:,} pieces."
        section.guess(why, noding="crossings")
        return crossed
    return topology


def _main_share(topology: TopologyErrors) -> float:
    return float(topology.piece_links[0] / topology.piece_links.sum())
