"""USGS ShakeMap grid files: ``grid.xml`` and ``uncertainty.xml``."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.datasets import SeveralLayersError, opened_file
from netrisk.gis.features import Features
from netrisk.gis.markup import root_of
from netrisk.stages import stage

_CURE = "Download the ShakeMap's grid.xml or uncertainty.xml again."
_EDGES = ("lon_min", "lon_max", "lat_min", "lat_max")
_EDGE_DEG = 1e-6


@dataclass(frozen=True)
class ShakeMapGrid:
    """Fields on a regular grid. Rows run south to north, and columns west to east."""

    source: str
    event: str
    west: float
    east: float
    south: float
    north: float
    fields: dict[str, Floats]
    units: dict[str, str]

    def sample(self, name: str, sites: Features) -> Floats:
        """A field at sites, interpolated between the four nodes around each."""
        lon, lat = sites.lonlat.T
        east_of_edge = (lon - self.west + _EDGE_DEG) % 360 - _EDGE_DEG
        width, height = self.east - self.west, self.north - self.south
        beyond_rows = (lat < self.south - _EDGE_DEG) | (lat > self.north + _EDGE_DEG)
        outside = (east_of_edge > width + _EDGE_DEG) | beyond_rows
        if outside.any():
            raise sites.error(
                outside,
                f"outside the grid of {self.source}. The first is at "
                f"[{lon[outside][0]:.4f}, {lat[outside][0]:.4f}]; the grid spans longitude {self.west:g} to "
                f"{self.east:g} and latitude {self.south:g} to {self.north:g}. "
                "Use a grid that covers them, or leave them out with `where`.",
            )
        values = self.fields[name]
        rows, columns = values.shape
        x, y = east_of_edge / width * (columns - 1), (lat - self.south) / height * (rows - 1)
        i, j = np.clip(y.astype(int), 0, rows - 2), np.clip(x.astype(int), 0, columns - 2)
        u, v = np.clip(x - j, 0, 1), np.clip(y - i, 0, 1)
        nodes = values[[i, i, i + 1, i + 1], [j, j + 1, j, j + 1]]
        weights = np.array([(1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u])
        nodes[weights == 0] = 0
        # Each node is checked, since a negative mark for "no data" would blend into a plausible value.
        if (bad := ~np.asarray((np.isfinite(nodes) & (nodes >= 0)).all(axis=0))).any():
            raise sites.error(bad, f"{self.source} has no valid {name} there. {_CURE}")
        return np.asarray((weights * nodes).sum(axis=0))


def read_grid(path: str | Path, usual_name: str = "grid.xml") -> ShakeMapGrid:
    """Read a grid, which may be packed. From a zip of several XML files comes that of the ``usual_name``."""
    return stage((read_grid, path, usual_name), None, lambda: _grid(_root(path, usual_name), path))


def _root(path: str | Path, usual_name: str) -> Element:
    try:
        with opened_file(path, (".xml",)) as file:
            return root_of(file)
    except SeveralLayersError as error:
        usual = [name for name in error.names if Path(name).name.lower() == usual_name]
        if len(usual) != 1:
            raise
    return _root(f"{path}!{usual[0]}", usual_name)


def _grid(root: Element, path: str | Path) -> ShakeMapGrid:
    """Checks that every node is where the header puts it."""
    header, data = root.find("grid_specification"), root.find("grid_data")
    if header is None or data is None:
        raise InputError(f"{path}: is not a ShakeMap grid. {_CURE}")
    try:
        columns = sorted(root.findall("grid_field"), key=lambda field: int(field.attrib["index"]))
        names = [field.attrib["name"].upper() for field in columns]
        shape = int(header.attrib["nlat"]), int(header.attrib["nlon"])
        west, east, south, north = (float(header.attrib[edge]) for edge in _EDGES)
        values = np.array((data.text or "").split(), float).reshape(*shape, len(names))[::-1]
        lon, lat = values[..., names.index("LON")], values[..., names.index("LAT")]
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: its header and its rows do not agree ({error}). {_CURE}") from None
    if min(shape) < 2:
        raise InputError(f"{path}: has fewer than two rows or columns of nodes. {_CURE}")
    if west == east or not (np.abs([west, east, south, north]) <= [360, 360, 90, 90]).all():
        raise InputError(f"{path}: its header gives no area on Earth. {_CURE}")
    east += 360 * (east < west)
    with np.errstate(all="ignore"):
        lon_off = (lon - np.linspace(west, east, shape[1]) + 180) % 360 - 180
        lat_off = lat - np.linspace(south, north, shape[0])[:, None]
    if not np.abs([lon_off, lat_off]).max() < (north - south) / shape[0] / 2:
        raise InputError(f"{path}: its rows do not run west to east, then north to south. {_CURE}")
    fields = {name: values[..., i] for i, name in enumerate(names)}
    units = {name: field.get("units", "") for name, field in zip(names, columns, strict=True)}
    return ShakeMapGrid(str(path), root.get("event_id", ""), west, east, south, north, fields, units)
