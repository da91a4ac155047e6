"""Finding the layers among files, zips and folders."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely

from netrisk.errors import InputError
from netrisk.gis.cells import plain
from netrisk.gis.coordinates import with_positions
from netrisk.gis.datasets import ARCHIVES, LAYERS, TABLES, SeveralLayersError, archive_members, split_source
from netrisk.gis.features import LINES, POINTS, Features
from netrisk.gis.files import input_file
from netrisk.gis.layers import load
from netrisk.gis.placing import placed
from netrisk.gis.where import both, one_of
from netrisk.network.epanet.graph import is_epanet
from netrisk.report.folder import MANIFEST
from netrisk.study.drafting import names
from netrisk.study.drafting.earthquake_files import EarthquakeFiles
from netrisk.study.drafting.sheet import FileName

_MOST_FILES = 500
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_SHAPES = {"lines": LINES, "points": POINTS, "polygons": _POLYGONS}
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".qpj", ".sbn", ".sbx", ".qix")


@dataclass(frozen=True, eq=False)
class Layer:
    """Rows of one ``shape``: "lines", "points", "polygons", or "rows" that have none."""

    file: FileName
    features: Features
    shape: str
    crs: str | None
    """The one that was given, if the file states none."""
    encoding: str | None
    where: str | None = None
    role: str | None = None
    why: str = "its name"
    """What suggests the role."""

    @property
    def name(self) -> str:
        """The file or layer, without its folders."""
        return "!".join([self.file.path.name, *(PurePosixPath(part).name for part in self.file.inside)])

    @property
    def title(self) -> str:
        """Its name, with the rows that it takes from the file."""
        if self.why != "its name":
            return f"{self.name} ({self.role} {self.shape})"
        return f"{self.name} ({self.shape})" if self.where else self.name

    @property
    def own_name(self) -> str:
        """What its maker called it, without an extension."""
        return PurePosixPath(self.name.rpartition("!")[2]).stem

    @property
    def lacks_crs(self) -> bool:
        """Whether it has coordinates that nothing explains."""
        return self.shape != "rows" and self.features.table.crs is None and self.crs is None

    def keys(self) -> dict[str, Any]:
        """The keys that read it."""
        keys = {"file": self.file, "where": self.where, "crs": self.crs, "encoding": self.encoding}
        return {key: value for key, value in keys.items() if value is not None}

    def only(self, condition: str, rows: Any) -> "Layer":
        """The ``rows``, which are those that meet the condition."""
        return replace(self, features=self.features.take(rows), where=both(self.where, condition))

    def placed(self) -> Features:
        """As a run reads it."""
        if self.lacks_crs:
            raise crs_question(self.name, self.features)
        return placed(self.features, None if self.features.table.crs else self.crs)


def crs_question(name: str, features: Features) -> InputError:
    """The one thing that is never guessed."""
    west, south, east, north = features.table.total_bounds
    degrees = max(-west, east) <= 180 and max(-south, north) <= 90
    example = "--crs EPSG:4326 if they are longitude and latitude" if degrees else "--crs EPSG:6677"
    return InputError(
        f"{name}: does not say what its coordinates are (a shapefile's .prj file does). x runs from "
        f"{west:,.6g} to {east:,.6g}, and y from {south:,.6g} to {north:,.6g}. Give its CRS, as in "
        f"{example}. For a local grid give its unit: --crs local-m, local-ft or local-us-ft. It becomes the "
        "study's key `crs`."
    )


@dataclass
class Survey:
    """All that was found. ``unread`` has the reason for each file in a folder or a zip that was no use."""

    crs: str | None
    encoding: str | None
    layers: list[Layer] = field(default_factory=list)
    epanet: list[Path] = field(default_factory=list)
    earthquake: EarthquakeFiles = field(default_factory=EarthquakeFiles)
    unread: dict[str, str] = field(default_factory=dict)

    def look_at(self, sources: Sequence[str | Path]) -> None:
        """A file that is named must be readable. One that is only in a folder need not be."""
        named: dict[tuple[Path, tuple[str, ...]], tuple[FileName, bool]] = {}
        for path, inside in map(split_source, sources):
            is_folder = path.is_dir() and path.suffix.lower() != ".gdb"
            for file in _files_in(path) if is_folder else [path]:
                named.setdefault((file.resolve(), inside), (FileName(file, inside), not is_folder))
                if len(named) > _MOST_FILES:
                    raise InputError(f"{path}: holds over {_MOST_FILES} layers. Name the ones that you need.")
        for name, required in named.values():
            self._try(name, required)

    def _try(self, file: FileName, required: bool) -> None:
        try:
            self._read(file, required)
        except InputError as error:
            reason = str(error).replace("if its section has the key, set encoding = ", "give --encoding ")
            if required:
                raise InputError(reason) from None
            self.unread[str(file)] = reason.removeprefix(f"{file}: ")

    def _read(self, file: FileName, required: bool) -> None:
        path = file.path
        if not file.inside and path.suffix.lower() == ".zip":
            for member in archive_members(path):
                if member.lower().endswith(LAYERS + TABLES):
                    self._try(FileName(path, (member,)), False)
                elif member.lower().endswith((".inp", "grid.xml", ".zip")):
                    self.unread[f"{path}!{member}"] = "cannot be read inside a zip. Unpack it."
        elif is_epanet(path):
            self.epanet.append(input_file(path))
        elif path.suffix.lower() in _SIDECARS and any(path.with_suffix(s).exists() for s in (".shp", ".SHP")):
            return  # A shell's * names every part of a shapefile.
        elif not file.inside and self.earthquake.takes(path):
            return
        elif required or path.suffix.lower() != ".xml":  # Other XML in a folder is a layer's metadata.
            self._read_layers(file)

    def _read_layers(self, file: FileName) -> None:
        try:
            features, is_table, _ = load(str(file), None, None, self.encoding)
        except SeveralLayersError as several:
            for name in several.names:
                self._try(FileName(file.path, (*file.inside, name)), False)
            return
        crs = self.crs if features.table.crs is None else None
        features = with_positions(features, crs) if is_table else features
        whole = Layer(file, features, "rows", crs, self.encoding)
        for layer in _by_shape(whole):
            self.layers += _by_role(layer)


def _files_in(folder: Path) -> Iterator[Path]:
    """Those that may be input, in subfolders too, but not in hidden ones or among earlier results."""
    for parent, folders, files in os.walk(folder):
        if MANIFEST in files and Path(parent) != folder:
            folders.clear()
            continue
        databases = [name for name in folders if name.lower().endswith(".gdb")]
        folders[:] = sorted(name for name in folders if name not in databases and name[0] != ".")
        for name in sorted(files + databases):
            known = name.lower().removesuffix(".gz").endswith((*LAYERS, *TABLES, *ARCHIVES, ".inp", ".xml"))
            if known and not name.startswith((".", "~$")):
                yield Path(parent, name)


def _by_shape(layer: Layer) -> Iterator[Layer]:
    geometry = layer.features.geometry
    kind = np.where(shapely.is_empty(geometry), -1, shapely.get_type_id(geometry))
    rows = {shape: found for shape, kinds in _SHAPES.items() if (found := np.isin(kind, kinds)).any()}
    if not rows:
        yield replace(layer, crs=None)
    for shape, found in rows.items():
        part = replace(layer, shape=shape)
        if found.all() or (shape == "lines" and len(rows) == 1):  # A network says what it leaves out.
            yield part
        else:
            yield part.only(one_of("geometry", sorted(set(layer.features.table.geom_type[found]))), found)


def _by_role(layer: Layer) -> list[Layer]:
    """Split by a column that says what each row is, or else named by the layer's own name."""
    if layer.shape == "lines":
        return [layer]
    role = names.role_named(layer.own_name)
    if role in ("bridge", "tunnel", "target", "station", "ground"):
        return [replace(layer, role=role)]
    for column in names.columns_for(layer.features, "type"):
        cells = layer.features.table[column].map(plain)
        roles = pd.Series({cell: names.role_named(cell) for cell in cells.unique()}).dropna()
        parts = []
        for found, group in roles[roles != "node"].groupby(roles, sort=False):
            values = sorted(group.index)
            values = [value for value in values if value.lower() == "hospital"] or values
            part = layer.only(one_of(column, values), cells.isin(values).to_numpy())
            parts.append(replace(part, role=str(found), why=f"its column '{column}'"))
        if parts:
            return parts + ([replace(layer, role=role)] if role == "node" else [])
    return [replace(layer, role=role)]
