"""Drafting ``[network]``: which layers are the links and the nodes, and how they join."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from netrisk.errors import InputError, listing
from netrisk.gis.cells import column_ids, plain
from netrisk.gis.features import Features
from netrisk.gis.where import both, one_of
from netrisk.network.faults import Faults
from netrisk.network.flat import Network
from netrisk.network.levels import directions
from netrisk.network.trial import read_on_trial
from netrisk.study.drafting import names
from netrisk.study.drafting.sheet import FileName, Section, Sheet, with_files_named
from netrisk.study.drafting.survey import Layer, Survey, crs_question

_DRIVEN = (
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
)
_JAPAN = shapely.Polygon([(122, 23), (129, 33), (129, 34.8), (139, 42), (140, 46), (149, 46), (143, 23)])


@dataclass(frozen=True)
class Drafted:
    """The network as the draft reads it. ``kind`` is "road", "rail", "water" or "power", if anything says."""

    faults: Faults
    kind: str | None
    others: list[Layer]
    """The layers that may be components or places on it."""
    node_layers: list[Layer]
    pipes: str | None
    """The condition on the links that leaves out pumps and valves."""
    is_epanet: bool = False

    @property
    def network(self) -> Network:
        """Its links and nodes."""
        return self.faults.network

    @property
    def is_on_earth(self) -> bool:
        """Whether it has a known place."""
        return self.faults.is_measurable and not self.network.lines.frame.is_local

    @property
    def is_in_japan(self) -> bool:
        """Roughly: it only chooses between models."""
        return self.is_on_earth and bool(
            shapely.contains_xy(_JAPAN, *np.median(self.network.lines.lonlat, 0))
        )


def draft_network(survey: Survey, sheet: Sheet) -> Drafted:
    """A study has one network: the largest that is drawn, or else an EPANET model, or else a table."""
    groups = _candidates(survey.layers)
    if survey.epanet and not (groups and groups[0][0].shape == "lines"):
        return _epanet(survey, sheet)
    if not groups:
        unread = "".join(f"\n  {name}: {why}" for name, why in survey.unread.items())
        raise InputError(
            "No network was found. Name a layer of lines, an EPANET .inp file, or a table with columns such "
            f"as from_node and to_node.{unread}"
        )
    links, kind = groups[0], _kind(groups[0][0])
    spare = [layer for group in groups[1:] for layer in group]
    for name in [layer.title for layer in spare] + [path.name for path in survey.epanet]:
        sheet.unused[name] = "another network, or other lines. To draft it, name its files alone."
    others = []
    for layer in (layer for layer in survey.layers if layer not in links + spare):
        if kind and names.kind_named(layer.own_name) not in (None, kind) and layer.role != "source":
            sheet.unused[layer.title] = f"its name does not go with a {kind} network."
        else:
            others.append(layer)
    section = sheet.add("[network]")
    _links(section, links)
    pumps = _point_links(links, others)
    faults = _joining(section, links, pumps)
    pumps = pumps if "from_node" in section.values else []
    others = [layer for layer in others if layer not in pumps]
    node_layers, faults = _nodes(section, others, faults)
    pipes = one_of("src_file", [Path(layer.features.source).name for layer in links]) if pumps else None
    return Drafted(faults, kind, others, node_layers, pipes)


def _epanet(survey: Survey, sheet: Sheet) -> Drafted:
    if len(survey.epanet) > 1:
        raise InputError(f"There are several EPANET models ({listing(survey.epanet)}). Name one of them.")
    section = sheet.add("[network]")
    section.put(links=FileName(survey.epanet[0]), crs=survey.crs, encoding=survey.encoding)
    if survey.crs is None:
        section.hints.append('crs = "EPSG:6677"   # An EPANET file states none. A real earthquake needs it.')
    return Drafted(_read(section), "water", survey.layers, [], "kind = 'pipe'", is_epanet=True)


def _read(section: Section, **changes: Any) -> Faults:
    return read_on_trial(with_files_named(section.values | changes))


def _node_columns(features: Features) -> tuple[str, str] | None:
    for words in names.NODE_PAIRS:
        start, end = (names.column_called(features, word) for word in words)
        if start and end and None not in column_ids(features.table[start]) + column_ids(features.table[end]):
            return start, end
    return None


def _kind(layer: Layer) -> str | None:
    if named := names.kind_named(layer.own_name):
        return named
    if names.columns_for(layer.features, "diameter"):
        return "water"
    return "road" if layer.features.find(["highway"]) else None


def _candidates(layers: list[Layer]) -> list[list[Layer]]:
    """The layers of links, grouped into networks. The likeliest is first."""
    groups: list[list[Layer]] = []
    for layer in layers:
        is_links = layer.shape == "lines" or (layer.shape == "rows" and _node_columns(layer.features))
        if is_links and names.role_named(layer.own_name) not in ("bridge", "tunnel"):
            group = next((group for group in groups if all(_go_together(layer, one) for one in group)), None)
            if group is None:
                groups.append(group := [])
            group.append(layer)

    def merit(group: list[Layer]) -> tuple[bool, bool, int, bool]:
        first, count = group[0], sum(len(one.features) for one in group)
        return first.shape == "lines", bool(_kind(first)), count, bool(first.where)

    lines = [[layer] for layer in layers if layer.shape == "lines"]
    return sorted(groups or lines, key=merit, reverse=True)


def _go_together(one: Layer, other: Layer) -> bool:
    """Parts of one network are of one sort, have much the same columns, and are not copies of each other."""
    if (one.shape, _kind(one)) != (other.shape, _kind(other)):
        return False
    a, b = ({plain(name).lower() for name in each.features.table.columns} for each in (one, other))
    copies = one.shape == "lines" and np.array_equal(one.features.geometry, other.features.geometry)
    return len(a & b) >= (0.5 if _kind(one) else 1) * len(a | b) and not copies


def _files(layers: list[Layer]) -> FileName | list[FileName]:
    return layers[0].file if len(layers) == 1 else [layer.file for layer in layers]


def _links(section: Section, links: list[Layer]) -> None:
    for layer in links:
        if layer.lacks_crs:
            raise crs_question(layer.name, layer.features)
    first = links[0]
    table = pd.concat([layer.features.table.set_crs(None, allow_override=True) for layer in links])
    features = Features(table, first.features.source)
    section.guess(
        f"The links are the {len(table):,} {first.shape} of {listing((one.name for one in links), 3)}.",
        links=_files(links),
    )
    section.put(crs=next((layer.crs for layer in links if layer.crs), None), encoding=first.encoding)
    if any(layer.where for layer in links):
        section.put(where=one_of("geometry", sorted(set(table.geom_type.dropna()))))
    if "highway" in table and (driven := table["highway"].str.removesuffix("_link").isin(_DRIVEN)).any():
        condition = one_of("highway", sorted(set(table["highway"][driven])))
        section.guess(
            "Only public roads for cars count: no paths or service roads.",
            where=both(section.values.get("where"), condition),
        )
        features = features.take(driven.to_numpy())
    if column := unique_column(features, "id"):
        section.guess(f"Column '{column}' names each link.", id=column)
    for column in names.columns_for(features, "oneway")[:1]:
        try:
            if directions(features, column, False).any():
                section.guess(f"Column '{column}' marks one-way links.", oneway=column)
        except InputError:
            section.hints.append(
                f"Column '{column}' may mark one-way links, but `oneway` cannot read its values."
            )


def unique_column(features: Features, meaning: str) -> str | None:
    """The likeliest column with an id of its own in every row."""
    columns = names.columns_for(features, meaning)
    return next(
        (c for c in columns if len(set(column_ids(features.table[c])) - {None}) == len(features)), None
    )


def _joining(section: Section, links: list[Layer], pumps: list[Layer]) -> Faults:
    """By node ids, unless they leave more pieces than the drawing does. Else by geometry."""
    first = links[0]
    if pair := _node_columns(first.features):
        by_id: dict[str, Any] = {"from_node": pair[0], "to_node": pair[1], "links": _files(links + pumps)}
        if faults := _read(section, **by_id) if first.shape == "rows" else _if_ids_hold(section, by_id):
            section.guess(f"Columns '{pair[0]}' and '{pair[1]}' name the nodes at each link's ends.", **by_id)
            if pumps:
                section.guesses["links"] += (
                    f" The points of {listing(one.name for one in pumps)} name two nodes: they are links too."
                )
            return faults
        section.hints.append(
            f"'{pair[0]}' and '{pair[1]}' look like node ids, but the drawing joins the lines better."
        )
    for key in ("bridge", "tunnel", "level"):
        for column in names.columns_for(first.features, key)[:1]:
            section.guess(f"Column '{column}' ({key}) keeps lines that cross apart.", **{key: column})
    faults = _read(section)
    pieces = len(faults.piece_links)
    unnoded = _main_share(faults) < 0.5 and pieces > max(3, sum(len(one.features) for one in links) / 4)
    if unnoded and _main_share(crossed := _read(section, noding="crossings")) > 0.9:
        section.guess(
            f"Lines join where they cross. Otherwise they would be {pieces:,} pieces.", noding="crossings"
        )
        return crossed
    return faults


def _point_links(links: list[Layer], others: list[Layer]) -> list[Layer]:
    """Pumps and valves that are drawn as points, but name their two nodes as the lines do."""
    pair = _node_columns(links[0].features)
    if pair is None or any(layer.where for layer in links):
        return []
    return [
        one
        for one in others
        if one.shape == "points" and not one.where and _node_columns(one.features) == pair
    ]


def _if_ids_hold(section: Section, by_id: dict[str, Any]) -> Faults | None:
    try:
        faults = _read(section, **by_id)
    except InputError:
        return None
    islands = faults.count("islands")
    if _astray_share(faults.network) > 0.25 or (islands and islands > _read(section).count("islands")):
        return None
    return faults


def _astray_share(network: Network) -> float:
    """How many links end far from a node that they name. Place names for ends, such as 起点, give many."""
    line = network.links.geometry
    gaps = [shapely.distance(network.nodes.geometry[end], line) for end in (network.tail, network.head)]
    return float((np.maximum(*gaps) > 0.5 * shapely.length(line)).mean())


def _main_share(faults: Faults) -> float:
    return float(faults.piece_links[0] / faults.piece_links.sum())


def _nodes(section: Section, others: list[Layer], faults: Faults) -> tuple[list[Layer], Faults]:
    """Layers whose rows are the nodes that the links name. Lines that join by geometry need none."""
    if "from_node" not in section.values:
        return [], faults
    wanted, chosen = set(faults.network.node_ids), []
    for layer in sorted(others, key=lambda layer: -len(layer.features)):
        usable = layer.role in ("node", "source") and not (layer.where or layer.lacks_crs)
        if not usable or layer.shape == "polygons":
            continue
        ids = [set(column_ids(layer.features.table[c])) for c in layer.features.table if c != "geometry"]
        best = max(
            (one for one in ids if len(one) == len(layer.features)),
            key=lambda one: len(one & wanted),
            default=set(),
        )
        numbered = layer.role == "source" and all(isinstance(name, int) for name in best)
        if 2 * len(best & wanted) > len(layer.features) and not numbered:
            chosen.append(layer)
            wanted -= best
    crs = section.values.get("crs") or next((layer.crs for layer in chosen if layer.crs), None)
    if not chosen:
        return [], faults
    try:
        faults = _read(section, nodes=_files(chosen), crs=crs)
    except InputError:
        return [], faults
    why = f"The rows of {listing(one.name for one in chosen)} are those nodes."
    section.guess(why, nodes=_files(chosen), crs=crs)
    return chosen, faults
