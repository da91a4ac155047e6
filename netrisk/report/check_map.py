"""A check's findings as a GeoPackage and a picture, coloured by the column ``finding``."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk.analysis.result import Result
from netrisk.gis.columns import with_columns
from netrisk.gis.styles import Classes, Column
from netrisk.gis.writing import write_geopackage
from netrisk.network.topology import TopologyErrors
from netrisk.report.figures import write_figure
from netrisk.report.folder import replacing
from netrisk.report.language import Language
from netrisk.report.maps import map_figure
from netrisk.run.findings import Findings, SnapDistances


class FindingKind(IntEnum):
    """The values of the column ``finding``. Later ones are drawn larger."""

    NETWORK, DUPLICATE, OVERPASS, ATTACHED, ISLAND, CROSSING, NEAR_MISS, CUT_OFF, TOO_FAR = range(9)


_MOST_POINTS = 200
_LEGEND = (
    ("#a8b0b9", "Main network", "主要部分"),
    ("#8fd0c4", "Duplicate", "重複"),
    ("#f3e08a", "Overpass", "立体交差"),
    ("#3f8f5b", "Attached point", "接続した点"),
    ("#f08526", "Island", "孤立部分"),
    ("#3b6fb6", "Crossing", "未接続交差"),
    ("#e0142f", "Near miss", "未接続端点"),
    ("#c77cff", "Cut off", "未到達"),
    ("#111827", "Too far", "遠すぎる点"),
)


def write_check(findings: Findings, folder: Path, inputs: Iterable[str], lang: str = "en") -> list[Path]:
    """Write ``check.gpkg`` and ``check.png``, if there is a network, and return their paths."""
    if findings.topology is None:
        return []
    say = Language(lang)
    layers = {name: layer for name, layer in _layers(findings, findings.topology) if len(layer)}
    colours, labels = zip(*((colour, say(*words)) for colour, *words in _LEGEND), strict=True)
    classes = Classes(tuple(code - 0.5 for code in list(FindingKind)[1:]), colours, labels)
    column = Column("finding", say("What to look at", "確認する箇所"), classes)
    drawn = dict(layers)
    if len(layers.get("points", ())) > _MOST_POINTS:  # Those that stay where they are would hide the rest.
        drawn["points"] = layers["points"][layers["points"]["moved_m"] >= 1]
    result = Result({}, drawn, {name: [column.name] for name in drawn})
    with replacing(folder, "check", inputs) as draft:
        write_geopackage(layers, draft / "check.gpkg", {name: [column] for name in layers})
        write_figure(map_figure(result, [column], say), draft / "check.png")
    return [folder / "check.gpkg", folder / "check.png"]


def _layers(findings: Findings, errors: TopologyErrors) -> Iterator[tuple[str, gpd.GeoDataFrame]]:
    network = errors.network
    names = np.array(errors.link_names(np.arange(len(network.links))), object)
    node_names = np.array([str(name) for name in network.node_ids], object)

    def layer(geometry: Any, finding: Any, **columns: Any) -> gpd.GeoDataFrame:
        table = pd.DataFrame({name: np.asarray(cells) for name, cells in columns.items()})
        table["finding"] = np.asarray(finding, int) if np.ndim(finding) else int(finding)
        return gpd.GeoDataFrame(table, geometry=list(geometry), crs=network.links.table.crs)

    def points(found: pd.DataFrame) -> Any:
        return shapely.points(found[["x", "y"]].to_numpy(float))

    piece = errors.piece[network.tail]
    added = {"piece": piece, "finding": np.where(piece > 1, FindingKind.ISLAND, FindingKind.NETWORK)}
    yield "links", with_columns(network.links.table.reset_index(drop=True), added)
    number, node = (part[1:] for part in np.unique(errors.piece, return_index=True))
    size = np.bincount(piece, minlength=errors.piece.max() + 1)[number]
    islands = {"piece": number, "links": size, "node": node_names[node]}
    yield "islands", layer(network.nodes.geometry[node], FindingKind.ISLAND, **islands)
    if len(found := errors.duplicates):
        pairs = {"link": names[found["link"]], "other": names[found["other"]], "copy": found["copy"]}
        yield "duplicates", layer(network.links.geometry[found["link"]], FindingKind.DUPLICATE, **pairs)
    if len(found := errors.crossings):
        kind = np.where(found["apart"], FindingKind.OVERPASS, FindingKind.CROSSING)
        yield "crossings", layer(points(found), kind, link=names[found["link"]], other=names[found["other"]])
    if snapped := findings.snap_distances:
        table = pd.concat(map(_snap_table, snapped), ignore_index=True)
        start, stop = np.vstack([one.from_xy for one in snapped]), np.vstack([one.to_xy for one in snapped])
        stop = network.lines.frame.beside(stop, start[:, 0].mean())
        yield "moves", layer(shapely.linestrings(np.stack([start, stop], 1)), **table)[table["moved_m"] > 0]
        yield "points", layer(shapely.points(start), **table)
    if len(found := errors.near_misses):
        gaps = {"node": node_names[found["node"]], "link": names[found["link"]], "gap_m": found["gap_m"]}
        yield "near_misses", layer(points(found), FindingKind.NEAR_MISS, **gaps, joins=found["joins"])
    if (cut := findings.cut_off) is not None:
        placed = cut.table.crs is not None and network.links.table.crs is not None
        geometry = cut.table.geometry.to_crs(network.links.table.crs) if placed else cut.geometry
        yield "cut_off", layer(geometry, FindingKind.CUT_OFF, name=cut.table.index.astype(str))


def _snap_table(snapped: SnapDistances) -> pd.DataFrame:
    finding = np.where(snapped.moved_m > snapped.limit_m, FindingKind.TOO_FAR, FindingKind.ATTACHED)
    names = snapped.features.table.index.astype(str)
    return pd.DataFrame(
        {"group": snapped.name, "name": names, "moved_m": snapped.moved_m, "finding": finding}
    )
