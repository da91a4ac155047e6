"""Finding the layers, whole networks and files of an earthquake among files, zips and folders."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapely

from netrisk.arrays import Flags
from netrisk.errors import InputError
from netrisk.gis import datasets
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.cells import as_number
from netrisk.gis.coordinates import with_positions
from netrisk.gis.datasets import opened_file
from netrisk.gis.features import LINES, POINTS, Features
from netrisk.gis.files import input_file
from netrisk.gis.geodesy import fits_degrees
from netrisk.gis.layers import load_leniently
from netrisk.gis.markup import root_of
from netrisk.gis.raster import RASTERS
from netrisk.gis.stationlist import is_stationlist
from netrisk.gis.where import both, one_of
from netrisk.hazard.rupture import Rupture
from netrisk.network.whole import network_format
from netrisk.report.folder import MANIFEST
from netrisk.study.drafting import names
from netrisk.study.drafting.draft import FileName

_MOST_FILES = 500
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_SHAPES = {"lines": LINES, "points": POINTS, "polygons": _POLYGONS}
_READ = (*datasets.LAYERS, *datasets.TABLES, *datasets.ARCHIVES)
_INDEXES = (".ind", ".xsd", ".gfs", ".qix", ".sbn", ".sbx", ".qpj", ".qmd", ".qml")
_NOT_LAYERS = {
    **dict.fromkeys(RASTERS, "a raster. Is it Vs30, or the shaking? `vs30` or `median` can name it."),
    ".tntp": "TNTP's trips, flows or nodes. A network finds its own node file, and the rest are not used.",
    ".xml": "XML that is not a ShakeMap's grid, event or stations. If it is GML, rename it .gml.",
    ".xls": "an old workbook, which is not read. Save it as .xlsx.",
    **dict.fromkeys(datasets.PARTS[".shp"], "part of a shapefile. Name its .shp, or save it as CSV."),
    ".toml": "a study.",
}
_HEAD_BYTES = 8192
_RUPTURE_NAME = re.compile("rupture|(?<!de)fault|断層")
_SUFFIXES = (".xml", ".json", ".txt", ".csv")
_SIGNS = {
    "grids": r"""(?s)<shakemap_grid.*name=["'](pg[av]|psa\d+)["']""",
    "uncertainties": "<shakemap_grid",
    "vs30_maps": r"(?m)^[#\s\"]*code\b.*\bavs\b",  # J-SHIS's header
    "events": "<earthquake ",
    "ruptures": r"rupture type|\A(\s*([#>].*\n|(-?[\d.]+[ \t]+){2}-?[\d.]+[ \t\r]*(\n|\Z)))+\s*\Z",
}
"""What the start of each kind of file looks like, in lower case. The first that fits counts."""


@dataclass(frozen=True, eq=False)
class Found:
    """Rows of a file that have one ``shape``: "lines", "points", "polygons", or "rows" that have none."""

    file: FileName
    features: Features
    shape: str
    crs: str | None
    """The one that was given, if the file states none."""
    encoding: str | None
    rows_in_file: int
    where: str | None = None
    role: str | None = None
    why: str = ""
    """What shows the role."""
    node: str | None = None
    """Its column of the network's node ids."""

    @property
    def name(self) -> str:
        """The file or layer, without its folders."""
        return self.file.name

    @property
    def title(self) -> str:
        """Its path, and which part of the file it is."""
        part = f"{self.role} {self.shape}" if self.role else self.shape
        return f"{self.file} ({len(self.features):,} {part})" if self.where else str(self.file)

    @property
    def own_name(self) -> str:
        """What its maker called it, without an extension."""
        return PurePosixPath(self.name.rpartition("!")[2].removesuffix(".gz")).stem

    @property
    def lacks_crs(self) -> bool:
        """Whether it has coordinates that nothing explains."""
        return self.shape != "rows" and self.features.table.crs is None and self.crs is None

    @property
    def left_out(self) -> str:
        """A sentence on the rows that ``where`` drops, if it drops any."""
        dropped = self.rows_in_file - len(self.features)
        return f" `where` leaves out {dropped:,} of its {self.rows_in_file:,} rows." if self.where else ""

    def keys(self) -> dict[str, Any]:
        """The keys that read it."""
        keys = {"file": self.file, "where": self.where, "crs": self.crs, "encoding": self.encoding}
        return {key: value for key, value in keys.items() if value is not None}

    def only(self, condition: str, rows: Flags) -> "Found":
        """The ``rows``, which are those that meet the condition."""
        if rows.all():
            return self
        return replace(self, features=self.features.take(rows), where=both(self.where, condition))

    def crs_question(self) -> InputError:
        """The one thing that is never guessed."""
        west, south, east, north = self.features.table.total_bounds
        degrees = fits_degrees(np.array([[west, south], [east, north]]))
        example = "--crs EPSG:4326 if they are longitude and latitude" if degrees else "--crs EPSG:6677"
        return InputError(
            f"{self.name}: does not say what its coordinates are (a shapefile's .prj file does). x runs from "
            f"{west:,.6g} to {east:,.6g}, and y from {south:,.6g} to {north:,.6g}. Give its CRS, as in "
            f"{example}. For a local grid give its unit: --crs local-m, local-ft or local-us-ft. It becomes "
            "the study's key `crs`."
        )


@dataclass
class EarthquakeFiles:
    """The files of each kind, in the order that they were found."""

    grids: list[FileName] = field(default_factory=list)
    uncertainties: list[FileName] = field(default_factory=list)
    ruptures: list[FileName] = field(default_factory=list)
    stations: list[FileName] = field(default_factory=list)
    events: list[FileName] = field(default_factory=list)
    vs30_maps: list[FileName] = field(default_factory=list)

    def takes(self, file: FileName) -> bool:
        """Keep the file if it is one of them, and say whether it was."""
        if not str(file).lower().removesuffix(".gz").endswith(_SUFFIXES):
            return False
        with opened_file(str(file), _SUFFIXES) as dataset:
            head = dataset.start(_HEAD_BYTES).decode("latin-1").replace("\0", "").lower()
        kind = next((kind for kind, sign in _SIGNS.items() if re.search(sign, head)), None)
        if kind in (None, "events") and is_stationlist(str(file)):
            kind = "stations"
        elif kind == "ruptures" and file.inside:
            raise InputError(f"{file}: a rupture, which is not read inside a zip. Unpack it.")
        elif kind == "ruptures" or (kind is None and _RUPTURE_NAME.search(file.name.lower())):
            try:
                Rupture.read(str(file))
            except InputError:
                if "rupture type" in head:
                    raise
                return False
            kind = "ruptures"
        if kind:
            getattr(self, kind).append(file)
        return kind is not None

    def stated(self, key: str) -> float:
        """The first rupture's "mag", "depth", "lon" or "lat", from it or an event.xml beside it; else NaN."""
        stated = {}
        for rupture in self.ruptures[:1]:
            for event in (one for one in self.events if one.is_beside(rupture)):
                with opened_file(str(event), _SUFFIXES) as dataset:
                    stated = root_of(dataset).attrib
            with opened_file(str(rupture), _SUFFIXES) as dataset:
                if (text := dataset.text().lstrip()).startswith("{"):
                    metadata = json.loads(text).get("metadata")
                    stated |= metadata if isinstance(metadata, dict) else {}
        return as_number(stated.get(key))


@dataclass
class InputFiles:
    """All that was found. ``unread`` has the reason for each file that is of no use."""

    crs: str | None
    encoding: str | None
    layers: list[Found] = field(default_factory=list)
    models: list[FileName] = field(default_factory=list)
    """Files that are a whole network each."""
    earthquake: EarthquakeFiles = field(default_factory=EarthquakeFiles)
    unread: dict[str, str] = field(default_factory=dict)

    def look_at(self, sources: Sequence[str | Path]) -> None:
        """A layer that is named must be readable. One that is only in a folder need not be."""
        files: dict[tuple[Path, tuple[str, ...]], tuple[FileName, bool]] = {}
        layers = 0
        for path, inside in map(datasets.split_source, sources):
            is_folder = path.is_dir() and path.suffix.lower() != ".gdb"
            for file in _files_in(path) if is_folder else [path if path.is_dir() else input_file(path)]:
                files[file.resolve(), inside] = FileName(file, inside), not is_folder
                layers += _suffix(file.name) in _READ
                if layers > _MOST_FILES:
                    raise InputError(f"{path}: holds over {_MOST_FILES} layers. Name the ones that you need.")
        parts = _parts_of_layers([str(path) for path, _ in files])
        for key in sorted(key for key in files if str(key[0]) not in parts):
            self._try(*files[key])

    def _try(self, file: FileName, required: bool) -> None:
        try:
            self._read(file)
        except InputError as error:
            reason = str(error).replace("if its section has the key, set encoding = ", "give --encoding ")
            if required:
                raise InputError(reason) from None
            self.unread[str(file)] = reason.removeprefix(f"{file}: ")

    def _read(self, file: FileName) -> None:
        is_zip = _suffix(file.path.name) == ".zip"
        suffix = _suffix(file.inside[0] if is_zip and len(file.inside) == 1 else file.path.name)
        if self.earthquake.takes(file):
            return
        if is_zip and not file.inside:
            members = datasets.archive_members(file.path)
            for member in sorted(set(members) - _parts_of_layers(members)):
                self._try(FileName(file.path, (member,)), False)
        elif network_format(str(file)):
            self.models.append(file)
        elif is_zip and suffix == ".zip":
            self.unread[str(file)] = "a zip inside a zip, which is not read. Unpack it."
        elif suffix in _READ or (is_zip and not suffix):
            self._read_layers(file)
        else:
            self.unread[str(file)] = _NOT_LAYERS.get(suffix, "a kind of file that is not read.")

    def _read_layers(self, file: FileName) -> None:
        try:
            (features, is_table, _), ragged = load_leniently(str(file), None, None, self.encoding)
        except datasets.SeveralLayersError as several:
            for name in several.names:
                self._try(FileName(file.path, (*file.inside, name)), False)
            return
        crs = self.crs if features.table.crs is None else None
        if is_table:
            rows = replace(features, holds="lines" if names.node_columns(features) else "points")
            features = on_usable_rows(rows, lambda rows: with_positions(rows, crs), "skip", ragged)
            unread = features.table.index.isin([row for rows, _ in features.unplaced for row in rows])
            features = features if unread.all() else features.take(~unread)  # They are counted when used.
        self.layers += _by_shape(Found(file, features, "rows", crs, self.encoding, len(features)))


def _suffix(name: str) -> str:
    return PurePosixPath(name.lower().removesuffix(".gz")).suffix


def _parts_of_layers(files: list[str]) -> set[str]:
    """Those that belong to another of the files, as a .dbf does to its .shp."""
    parts = {
        name.lower().removesuffix(main) + part
        for name in files
        for main in _READ
        if name.lower().endswith(main)
        for part in (*datasets.PARTS.get(main, ()), *_INDEXES, f"{main}.xml")
    }
    return {name for name in files if name.lower() in parts}


def _files_in(folder: Path) -> Iterator[Path]:
    """In subfolders too, but not in hidden ones or among earlier results."""
    for parent, folders, files in os.walk(folder):
        if MANIFEST in files and Path(parent) != folder:
            folders.clear()
            continue
        databases = [name for name in folders if name.lower().endswith(".gdb")]
        folders[:] = [name for name in folders if name not in databases and name[0] != "."]
        yield from (Path(parent, name) for name in files + databases if not name.startswith((".", "~$")))


def _by_shape(layer: Found) -> Iterator[Found]:
    geometry = layer.features.geometry
    kind = np.where(shapely.is_empty(geometry), -1, shapely.get_type_id(geometry))
    rows = {shape: found for shape, kinds in _SHAPES.items() if (found := np.isin(kind, kinds)).any()}
    if not rows:
        yield replace(layer, crs=None)
    for shape, found in rows.items():
        part = replace(layer, shape=shape)
        if shape == "lines" and len(rows) == 1:  # A network says what it leaves out.
            yield part
        else:
            yield part.only(one_of("geometry", sorted(set(layer.features.table.geom_type[found]))), found)
