"""TNTP's net and node files, as the collection "Transportation Networks for Research" has them."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import networkx as nx
import pandas as pd

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.cells import as_number, plain
from netrisk.gis.columns import free_name
from netrisk.gis.datasets import archive_members, opened_file, split_source
from netrisk.gis.features import BadRowsError, Features
from netrisk.gis.layers import Loaded
from netrisk.gis.reading import Layer
from netrisk.network.centroids import NO_THROUGH
from netrisk.network.noding import Keys
from netrisk.network.sources import Input
from netrisk.network.whole import WholeNetwork, features_of, network_format, with_points

_ALIASES = {
    "init_node": ("init", "tail", "tail_node", "from", "from_node", "a_node"),
    "term_node": ("term", "head", "head_node", "to", "to_node", "b_node"),
    "capacity": (),
    "length": (),
    "free_flow_time": ("fftt", "fft", "ftime"),
    "b": (),
    "power": (),
    "speed": ("speed_limit",),
    "toll": (),
    "link_type": ("type",),
}
"""The standard columns in their order, with what other files call them."""
_STANDARD = {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
_METADATA = re.compile(r"<([^>]*)>(.*)")
_NODE_NUMBER = re.compile(r"([0-9]{1,15})(\.0*)?")
_NODE_FILE = r"[_ -]?nodes?\.(tntp|geojson|csv)(\.gz)?"


def read_tntp(layer: Layer, keys: Keys, has_nodes: bool) -> WholeNetwork:
    """A net file's one-way links, numbered from 1, and the node file beside it unless the user names one."""
    source = _net_file(str(layer.file))
    with opened_file(source, (".tntp",), layer.encoding) as file:
        name, (metadata, header, rows) = file.name, _parts(file.text())
    if not rows:
        raise InputError(f"{name}: has no links. Name a TNTP net file, such as SiouxFalls_net.tntp.")
    stated = _count(metadata, "NUMBER OF LINKS", name, len(rows))
    if stated != len(rows):
        notes.warn(f"{name}: has {len(rows):,} links, but says that it has {stated:,}. Is it complete?")
    first_thru = _count(metadata, "FIRST THRU NODE", name, 1)
    zones = _count(metadata, "NUMBER OF ZONES", name, 0)
    is_all_zones = zones == _count(metadata, "NUMBER OF NODES", name, -1)  # However they are numbered.
    links, unread = _links(rows, header, name, first_thru)
    ends = keys.ends or ("init_node", "term_node")
    directed = keys.directed or not keys.sets_direction
    keys = replace(keys, from_node=ends[0], to_node=ends[1], directed=directed)
    beside = [] if has_nodes else _node_file(source)
    return WholeNetwork(
        Input(Loaded(links, False, layer.where), unread, layer),
        [Layer(file, encoding=layer.encoding, bad_rows=layer.bad_rows) for file in beside],
        keys,
        partial(_mark_zones, zones=math.inf if is_all_zones else zones, first_thru=first_thru),
    )


def is_node_file(source: object) -> bool:
    """Whether a source of nodes is in TNTP's own format."""
    return isinstance(source, str | Path) and str(source).lower().removesuffix(".gz").endswith(".tntp")


def read_nodes(layer: Layer, crs: Any) -> Input:
    """A node file: a number, x and y on each line, under an optional header."""
    with opened_file(str(layer.file), (".tntp",), layer.encoding) as file:
        name, (_, _, rows) = file.name, _parts(file.text())
    good = {line: row for line, row in rows.items() if len(row) >= 3 and _NODE_NUMBER.fullmatch(row[0])}
    if not good:
        raise InputError(f"{name}: has no nodes. Give a node's number, x and y on each line.")
    columns = {column: [cells[at] for cells in good.values()] for at, column in enumerate(("node", "x", "y"))}
    columns["node"] = list(map(_node_number, columns["node"]))
    nodes = with_points(features_of(columns, list(good), name, "line"), "x", "y", None, crs)
    problem = "is not a node's number, x and y. Correct the line."
    unread = BadRowsError.listed(name, "line", [line for line in rows if line not in good], problem)
    return Input(Loaded(nodes, False, layer.where), unread, layer)


def _parts(text: str) -> tuple[dict[str, str], str, dict[int, list[str]]]:
    """The metadata, the last heading before the rows, and each row's cells by its line."""
    metadata, header, rows = {}, "", dict[int, list[str]]()
    for number, line in enumerate(map(plain, text.replace("\x1a", "").split("\n")), 1):
        if found := _METADATA.match(line):
            metadata[" ".join(found[1].upper().split())] = found[2].partition("~")[0].strip(" \t;")
        elif not rows and (line.startswith("~") or line[:1].isalpha()):
            header = line.lstrip("~") if not header or _names(line.lstrip("~")) else header
        elif content := re.split("[~;]", line)[0].strip():
            rows[number] = _cells(content)
    return metadata, header, rows


def _cells(content: str) -> list[str]:
    """Nothing between two tabs is an empty cell, unless the tabs only line the columns up."""
    cells, words = [cell.strip() for cell in content.split("\t")], content.split()
    has_gaps = len(cells) == len(_ALIASES) and all(cells[:2]) and len(list(filter(None, cells))) == len(words)
    return cells if has_gaps else words


def _names(header: str) -> list[str]:
    """The columns that a heading names, or none if it does not start with a link's two nodes."""
    header = re.sub(r"\([^)]*\)", "", header.partition(";")[0]).lower().strip()
    for separator in (r"\s*\t\s*|\s{2,}", r"\s+"):
        names = [re.sub(r"[\s-]+", "_", name) for name in re.split(separator, header)]
        names = [_STANDARD.get(name, name) for name in names]
        if names[:2] == ["init_node", "term_node"] and "node" not in names:
            return names
    return []


def _links(
    rows: dict[int, list[str]], header: str, source: str, first_thru: int
) -> tuple[Features, list[BadRowsError]]:
    cells = dict(enumerate(rows.values(), 1))
    width = int(pd.Series([len(row) for row in cells.values()]).mode().max())
    names = _names(header)
    if len(names) != width:
        names = [*_ALIASES, *(f"column_{at + 1}" for at in range(len(_ALIASES), width))][: max(width, 2)]
    taken = {"connector", "geometry"}
    names = [free_name(name, taken) for name in names]
    whole = {link: row for link, row in cells.items() if len(row) == len(names)}
    good = {link: row for link, row in whole.items() if all(map(_NODE_NUMBER.fullmatch, row[:2]))}
    lines = listing(line for link, line in enumerate(rows, 1) if link not in good)
    problem = f"not two node numbers with {len(names) - 2} values, as other links are. Correct line {lines}."
    if not good:
        raise InputError(f"{source}: has no line that starts with two node numbers. Name a TNTP net file.")
    columns = {name: [row[at] for row in good.values()] for at, name in enumerate(names)}
    ends = {name: list(map(_node_number, columns[name])) for name in names[:2]}
    links = features_of(columns | ends, list(good), source, "link")
    links.table["connector"] = (links.table[names[:2]] < first_thru).any(axis=1)
    return links, BadRowsError.listed(source, "link", [link for link in cells if link not in good], problem)


def _node_number(cell: str) -> str:
    return str(int(cell.partition(".")[0]))


def _count(metadata: dict[str, str], tag: str, source: str, default: int) -> int:
    if not metadata.get(tag):
        return default
    if not (abs(value := as_number(metadata[tag])) < 1e15 and value.is_integer()):
        raise InputError(f"{source}: <{tag}> is {metadata[tag]!r}. Give a whole number.")
    return int(value)


def _net_file(source: str) -> str:
    """A zip's only net file, beside which it has trips and nodes."""
    if source.lower().endswith(".zip"):
        found = [name for name in archive_members(split_source(source)[0]) if network_format(name) == "tntp"]
        return f"{source}!{found[0]}" if len(found) == 1 else source
    return source


def _node_file(source: str) -> list[str]:
    """``X_node.tntp`` or ``X_nodes.geojson`` beside ``X_net.tntp``, in any case."""
    path, inner = split_source(source)
    name = PurePosixPath(inner[0]).name if inner else path.name
    stem = re.sub(r"(?i)([_ -]?net(work)?)?\.tntp(\.gz)?$", "", name)
    beside = {}
    if inner:
        beside = {PurePosixPath(member).name: f"{path}!{member}" for member in archive_members(path)}
    else:
        with suppress(OSError):
            beside = {other.name: str(other) for other in path.parent.iterdir()}
    found = sorted(other for other in beside if re.fullmatch(re.escape(stem) + _NODE_FILE, other, re.I))
    if not found:
        notes.assume(f"{source}: no node file is beside it, so it has no positions. `nodes` can name one.")
        return []
    notes.assume(f"{source}: its nodes were read from {found[-1]}. `nodes` can name another file.")
    return [beside[found[-1]]]


def _mark_zones(graph: nx.MultiGraph, zones: float, first_thru: int) -> None:
    """Nodes below the first through node are centroids, where a trip may only start or end."""
    for node, attributes in graph.nodes(data=True):
        number = node if isinstance(node, int) else math.inf
        attributes.update({"zone": number <= zones, NO_THROUGH: number < first_thru})
    graph.graph["connectors"] = "connector"
