"""A result's layers as flat coordinates, ready for the picture and for the report's map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from netrisk.analysis.result import Result
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.gis.geodesy import WGS84, east_north_m
from netrisk.gis.styles import Column
from netrisk.gis.writing import geometry_of

_MOST_MARKED = 300


@dataclass(frozen=True)
class Shapes:
    """The points (dimension 0), lines (1) or polygon rings (2) of one layer."""

    layer: str
    dimension: int
    xy: Floats
    part: Ints
    """For each vertex, its point, line or ring."""
    row: Ints
    """For each part, its row in the layer."""


@dataclass(frozen=True)
class Scene:
    """Everything that has a place: polygons first, then lines, then points."""

    result: Result
    shapes: list[Shapes]
    in_metres: bool
    """East and north of the middle. Otherwise the CRS is unknown, and the coordinates are the input's."""

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower left and upper right corners, with a margin."""
        low = np.min([shapes.xy.min(axis=0) for shapes in self.shapes], axis=0)
        high = np.max([shapes.xy.max(axis=0) for shapes in self.shapes], axis=0)
        margin = 0.04 * (high - low).max() or 100.0
        return low - margin, high + margin

    def places(self, role: str) -> Floats:
        """Where the sources or the targets are. None are given if they are so many as to hide the map."""
        for shapes in self.shapes:
            if shapes.layer == "nodes":
                return shapes.xy[marked(self.result.nodes, role)[shapes.row[shapes.part]]]
        return np.empty((0, 2))

    def classes(self, layer: str, column: Column) -> Ints:
        """For each row, its place in the column's legend; -1 is drawn without a value, and -2 not at all.

        Links are always there, to show where things are. A node that only repeats its links is left out.
        """
        table, results = self.result.layers[layer], self.result.columns
        if column.name not in results.get(layer, ()):
            return np.full(len(table), -1 if layer in ("links", "districts") else -2)
        index = column.classify(table)
        if layer == "nodes" and column.name in results.get("links", ()):
            own = table[column.name].to_numpy(dtype=float, na_value=0) > 0
            return np.where(
                marked(table, "target") if column.name == "p_cutoff" else own & _can_fail(table), index, -2
            )
        return np.where((index < 0) & (layer in ("nodes", "components")), -2, index)


def marked(nodes: pd.DataFrame, role: str) -> Flags:
    """The nodes that get a source's or a target's mark."""
    flags = np.zeros(len(nodes), dtype=bool)
    if f"is_{role}" in nodes:
        flags = nodes[f"is_{role}"].to_numpy(dtype=float, na_value=0) == 1
    every_node = role == "target" and len(nodes) > 20 and flags.mean() > 0.9
    return flags & (flags.sum() <= _MOST_MARKED and not every_node)


def _can_fail(nodes: pd.DataFrame) -> Any:
    return nodes["p_fail"].to_numpy(dtype=float, na_value=0) > 0 if "p_fail" in nodes else False


def scene_of(result: Result) -> Scene:
    """Project every layer about one middle, which keeps shapes true and the date line out of the way."""
    layers = {
        name: shapes for name, layer in result.layers.items() if (shapes := geometry_of(layer)) is not None
    }
    on_earth = {name: shapes for name, shapes in layers.items() if _is_on_earth(shapes.crs)}
    found, middle = [], None
    for name, geometry in (on_earth or layers).items():
        for dimension, xy, part, row in _vertices(geometry.to_numpy()):
            if on_earth:
                to_degrees = pyproj.Transformer.from_crs(geometry.crs, WGS84, always_xy=True)
                lonlat = np.column_stack(to_degrees.transform(xy[:, 0], xy[:, 1]))
                middle = _middle(lonlat) if middle is None else middle
                xy = east_north_m(middle, lonlat)
            found.append(Shapes(name, dimension, xy, part, row))
    found.sort(key=lambda shapes: (-shapes.dimension, shapes.layer != "links"))
    return Scene(result, found, bool(on_earth))


def _is_on_earth(crs: Any) -> bool:
    return crs is not None and bool(crs.is_geographic or crs.is_projected)


def _middle(lonlat: Floats) -> Floats:
    sample = lonlat[:: len(lonlat) // 1000 + 1]
    return np.array([np.angle(np.exp(1j * np.radians(sample[:, 0])).sum(), deg=True), sample[:, 1].mean()])


def _vertices(geometry: Array) -> list[tuple[int, Floats, Ints, Ints]]:
    rows = np.flatnonzero(~shapely.is_missing(geometry) & ~shapely.is_empty(geometry))
    parts = geometry[rows]
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, owner = shapely.get_parts(parts, return_index=True)
        rows = rows[owner]
    dimensions = np.where(shapely.is_empty(parts), -1, shapely.get_dimensions(parts))
    found = []
    for dimension in np.unique(dimensions[dimensions >= 0]):
        chosen, row = parts[dimensions == dimension], rows[dimensions == dimension]
        if dimension == 2:  # Holes run against their shells, and so are left unfilled.
            chosen, owner = shapely.get_rings(shapely.orient_polygons(chosen), return_index=True)
            row = row[owner]
        xy, part = shapely.get_coordinates(chosen, return_index=True)
        found.append((int(dimension), xy, part, row))
    return found
