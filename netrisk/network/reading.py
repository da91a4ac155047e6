"""Reading a network from line layers, tables, or a file that holds a whole one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import networkx as nx

from netrisk import notes
from netrisk.errors import InputError, require_choice
from netrisk.gis.joins import Joins, as_list
from netrisk.gis.layers import Source
from netrisk.gis.reading import Layer
from netrisk.network import sources
from netrisk.network.assembly import graph_of
from netrisk.network.collector import collector_paused
from netrisk.network.epanet.graph import read_epanet
from netrisk.network.flat import COPIES
from netrisk.network.graphml import read_graphml
from netrisk.network.noding import Keys
from netrisk.network.tntp import is_node_file, read_nodes, read_tntp
from netrisk.network.whole import network_format, with_drawing


@collector_paused()
def read_network(
    links: Source | Sequence[Source],
    *,
    id: str | None = None,
    from_node: str | None = None,
    to_node: str | None = None,
    directed: bool = False,
    oneway: str | None = None,
    weight: str | None = None,
    snap_m: float = 1.0,
    noding: str = "auto",
    bridge: str | None = None,
    tunnel: str | None = None,
    level: str | None = None,
    nodes: Source | Layer | Sequence[Source] | None = None,
    node_id: str | None = None,
    nodes_layer: str | None = None,
    layer: str | None = None,
    where: str | None = None,
    crs: str | int | None = None,
    encoding: str | None = None,
    copies: str | None = None,
    use_z: bool = True,
    join: Joins | None = None,
    bad_rows: str = "stop",
    lon: str | None = None,
    lat: str | None = None,
    x: str | None = None,
    y: str | None = None,
) -> nx.MultiGraph:
    """Read line layers into a ``MultiGraph``, or a ``MultiDiGraph`` if some links are one-way.

    Each edge has its feature's attributes, ``geometry`` in the first layer's CRS, ``length_m``, its own
    number ``link_no`` (also its key), and its feature's number ``src_fid``. In a directed graph a two-way
    link is two edges with one ``link_no``. Nodes have ``x`` and ``y``.

    Args:
        links: Line layers or tables, as paths or (Geo)DataFrames; or one EPANET, GraphML or TNTP file alone.
        id: The column by which components name links.
        from_node, to_node: Columns of node ids. Without them, lines are joined by their geometry.
        directed, oneway: Whether every link is one-way, or else a column that makes some so.
        weight: A column of costs in any unit, which a feature's links share by length. By default, length.
        snap_m: The widest gap between lines that is closed, in metres.
        noding: Lines join at their "ends"; also at sides and "vertices" ("auto"); or also at "crossings".
        bridge, tunnel, level: Columns that keep lines apart. By default OpenStreetMap's; "" names none.
        use_z: Whether lines stay apart where their Z values differ by over 2, in Z's own unit.
        nodes, nodes_layer, node_id: Points or a table that describe the nodes, its layer, and its id column.
        lon, lat, x, y: The columns of position in ``nodes``: in degrees, or else in ``crs``'s unit.
        layer, where, crs, encoding, join, bad_rows: How to read ``links``, as in `Layer`.
        copies: A road stored once for each direction fails "together" or, as is EPANET's default, "apart".

    >>> import pandas as pd
    >>> from netrisk import read_network
    >>> roads = pd.DataFrame({"wkt": ["LINESTRING (0 0, 200 0)", "LINESTRING (50 0.5, 50 80)"]})
    >>> graph = read_network(roads, crs="EPSG:6677")  # The side road cuts the main road in two.
    >>> sorted(round(length_m) for *_, length_m in graph.edges(data="length_m"))
    [50, 80, 150]

    Source: docs/network.md. The arguments are the keys of a study's ``[network]``.
    """
    if copies is not None:
        require_choice("copies", copies, COPIES)
    keys = Keys(id, from_node, to_node, directed, oneway, weight, snap_m, noding)
    keys = replace(keys, bridge=bridge, tunnel=tunnel, level=level, use_z=use_z, node_id=node_id)
    options = Layer(layer=layer, where=where, crs=crs, encoding=encoding, bad_rows=bad_rows, join=join)
    of_nodes = Layer(layer=nodes_layer, encoding=encoding, lon=lon, lat=lat, x=x, y=y, bad_rows=bad_rows)
    files, node_layers = as_list(links), sources.node_layers(nodes, of_nodes)
    kind = next(filter(None, map(network_format, files)), None)
    if kind and (len(files) > 1 or layer):
        raise InputError(
            "An EPANET, GraphML or TNTP file is a whole network. Give it alone, with no `layer`."
        )
    if not node_layers and ((node_id and not kind) or nodes_layer or lon or x):
        raise InputError(
            "lon, lat, x, y, node_id and nodes_layer describe the `nodes` file. Give it, or remove them."
        )

    with notes.collecting() as noted:
        if kind != "epanet":
            graph = _from_tables(files, kind, node_layers, options, keys)
        elif replace(keys, snap_m=Keys.snap_m) == Keys() and not (where or node_layers or bad_rows != "stop"):
            graph, copies = read_epanet(str(files[0]), crs, encoding, join), copies or "apart"
        else:
            raise InputError(
                "An EPANET file is a whole network. Give it with no keys but `crs`, `encoding`, `join` and "
                "`copies`."
            )
    graph.graph["notes"] = noted
    if copies:
        graph.graph["copies"] = copies
    return graph


def _from_tables(
    files: list[Source], kind: str | None, node_layers: list[Layer], options: Layer, keys: Keys
) -> nx.MultiGraph:
    keys = replace(keys, node_id=keys.node_id or next((one.node for one in node_layers), None))
    nodes = [_node_input(one, options.crs) for one in node_layers]
    if kind is None:
        lines = [sources.Input.of(replace(options, file=file), wants_lines=True) for file in files]
        return sources.on_tables(lines, nodes, options, keys, partial(graph_of, keys=keys))
    read = read_graphml if kind == "graphml" else read_tntp
    whole = read(replace(options, file=files[0]), keys, bool(nodes))
    nodes = nodes or [_node_input(one, options.crs) if isinstance(one, Layer) else one for one in whole.nodes]
    graph = sources.on_tables([whole.links], nodes, options, whole.keys, whole.graph)
    return with_drawing(graph)


def _node_input(layer: Layer, crs: Any) -> sources.Input:
    return read_nodes(layer, layer.crs or crs) if is_node_file(layer.file) else sources.Input.of(layer)
