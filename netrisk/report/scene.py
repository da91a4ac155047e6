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
from netrisk.gis.styles import NO_VALUE, Column
from netrisk.gis.writing import geometry_of
from netrisk.report.figures import shortened
from netrisk.report.language import Language

HIDDEN = -2
_MOST_MARKED, _MOST_NAMED = 300, 12
_ROLES = {"source": ("Source", "供給点"), "target": ("Target", "需要点"), "end": ("End of a pair", "起終点")}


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
class Marks:
    """The places that have one role in the study: "source", "target" or "end" (of a pair)."""

    role: str
    xy: Floats
    names: list[str]

    def label(self, say: Language) -> str:
        """For the legend."""
        return say(*_ROLES[self.role])

    @property
    def named(self) -> list[tuple[str, float, float]]:
        """The names to write on the map, and where: those of a few pairs' ends, unless they are positions."""
        if self.role != "end" or len(self.names) > _MOST_NAMED:
            return []
        places = zip(self.names, self.xy.tolist(), strict=True)
        return [(shortened(name, 16), x, y) for name, (x, y) in places if not name.startswith(("[", "("))]


@dataclass(frozen=True)
class Scene:
    """Everything that has a place: polygons first, then lines, then points."""

    result: Result
    shapes: list[Shapes]
    marks: list[Marks]
    in_metres: bool
    """East and north of the middle. Otherwise the CRS is unknown, and the coordinates are the input's."""

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower left and upper right corners, with a margin."""
        xy = [shapes.xy for shapes in self.shapes] + [marks.xy for marks in self.marks]
        low = np.min([each.min(axis=0) for each in xy], axis=0)
        high = np.max([each.max(axis=0) for each in xy], axis=0)
        margin = 0.04 * (high - low).max() or 100.0
        return low - margin, high + margin

    def classes(self, layer: str, column: Column) -> Ints:
        """For each row, its place in the column's legend, or `NO_VALUE`, or `HIDDEN`.

        Links are always there, to show where things are. A node that only repeats its links is hidden.
        """
        table, results = self.result.layers[layer], self.result.columns
        if column.name not in results.get(layer, ()):
            return np.full(len(table), NO_VALUE if layer in ("links", "districts") else HIDDEN)
        index = column.classify(table)
        if layer == "nodes" and column.name in results.get("links", ()):
            shown = _above_zero(table, "p_fail")
            if column.name == "p_cutoff" and "targets" not in self.result.layers:
                shown |= _has_role(table, "target")
            index = np.where(shown, index, HIDDEN)
        return np.where((index < 0) & (layer in ("nodes", "components")), HIDDEN, index)


def scene_of(result: Result) -> Scene:
    """Project every layer about one middle, which keeps shapes true and the date line out of the way."""
    layers = {name: geometry_of(layer) for name, layer in result.layers.items()}
    drawn = {name: geometry for name, geometry in layers.items() if geometry is not None}
    on_earth = {name: geometry for name, geometry in drawn.items() if _is_on_earth(geometry.crs)}
    found, middle = [], None
    for name, geometry in (on_earth or drawn).items():
        for dimension, xy, part, row in _vertices(geometry.to_numpy()):
            if on_earth:
                to_degrees = pyproj.Transformer.from_crs(geometry.crs, WGS84, always_xy=True)
                lonlat = np.column_stack(to_degrees.transform(xy[:, 0], xy[:, 1]))
                middle = _middle(lonlat) if middle is None else middle
                xy = east_north_m(middle, lonlat)
            if (finite := np.isfinite(xy).all(axis=1)).any():
                found.append(Shapes(name, dimension, xy[finite], part[finite], row))
    found.sort(key=lambda shapes: (-shapes.dimension, shapes.layer != "links"))
    marks = (_listed(result, role, middle) or _at_nodes(result, role, found) for role in _ROLES)
    few = [each for each in marks if each and 0 < len(each.xy) <= _MOST_MARKED]
    return Scene(result, found, few, bool(on_earth))


def _listed(result: Result, role: str, middle: Floats | None) -> Marks | None:
    """The places as the study gives them, which may lie between nodes."""
    roles = ("from", "to") if role == "end" else (role,)
    listed = result.summary.get("connectivity", {}).get("places", ())
    placed = (at for at in listed if at["role"] in roles and at["lon"] is not None)
    places = {(at["lon"], at["lat"]): at["name"] for at in placed}
    if middle is None or not places:
        return None
    return Marks(role, east_north_m(middle, np.array(list(places))), list(places.values()))


def _at_nodes(result: Result, role: str, found: list[Shapes]) -> Marks | None:
    for shapes in found:
        if shapes.layer == "nodes":
            rows = shapes.row[shapes.part]
            chosen = _has_role(result.nodes, role)[rows]
            return Marks(role, shapes.xy[chosen], [""] * int(chosen.sum()))
    return None


def _has_role(nodes: pd.DataFrame, role: str) -> Flags:
    """Where every node is a target, none is singled out."""
    flags = _above_zero(nodes, f"is_{role}")
    return flags & (not flags.all())


def _above_zero(table: pd.DataFrame, name: str) -> Flags:
    values = table[name] if name in table else pd.Series(0, table.index)
    return np.asarray(pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=0) > 0)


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
