"""From what a user typed to one local dataset: a file, a FileGDB folder, or a member of a zip."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from netrisk import notes
from netrisk.errors import InputError, listing, suggestion
from netrisk.gis.cells import plain
from netrisk.gis.files import gunzipped, input_file, local_path, text_of
from netrisk.gis.limits import require_expansion, require_size
from netrisk.stages import note_surroundings

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
JSON = (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl", ".topojson")
_MAIN = (".shp", ".gpkg", ".gdb", ".geojson", ".json", ".kml", ".parquet", ".geoparquet", ".osm", ".pbf")
LAYERS = (*_MAIN, ".fgb", ".tab", ".mif", ".gml", ".dxf", *JSON[2:])
NETWORKS = (".inp", ".graphml", ".tntp")
ARCHIVES = (".zip", ".kmz")
PARTS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".dbf", ".map", ".id"),
    ".mif": (".mid",),
    ".dxf": (".prj",),
}
"""The files that are read with a file of each format, and have its name."""
SHAPEFILE_PARTS = (".shp", *PARTS[".shp"])
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError)
_TEXT = (".csv", ".tsv", ".txt", *JSON, ".kml", ".osm", ".gml", ".xml", ".dxf", *NETWORKS)
_CURES = {
    ".xls": "Save it as .xlsx.",
    ".shx": "Name the .shp.",
    ".dbf": "Name the .shp, or save CSV.",
    ".mid": "Name the .mif.",
    **dict.fromkeys(NETWORKS, "It is a whole network: name it as `links` in [network]."),
    **dict.fromkeys((".map", ".id"), "Name the .tab."),
    **dict.fromkeys((".dwg", ".dgn", ".jww", ".sfc", ".p21"), "Save it as DXF from your CAD program."),
}
_LINE_SHAPES = (b"\x03", b"\x0d", b"\x17")  # Byte 32 of a .shp: polylines, with Z, with M.


class SeveralLayersError(InputError):
    """A file has several layers, ``names``, and none was chosen."""

    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dataset:
    """A dataset on disk, which may be a temporary copy. Messages call it ``name``."""

    path: Path
    name: str
    layers: tuple[str, ...]
    """What was asked for inside it, outermost first."""
    encoding: str | None
    wants_lines: bool

    @property
    def suffix(self) -> str:
        """The extension that says its format."""
        inner = Path(self.path.name.lower().removesuffix(".gz")).suffix
        return inner if inner in _TEXT else self.path.suffix.lower()

    def error(self, problem: str) -> InputError:
        """An error that starts with its name."""
        return InputError(f"{self.name}: {problem}")

    def text(self) -> str:
        """Its content, if it is a text file."""
        return text_of(self.path, self.name, self.encoding)

    def start(self, size: int) -> bytes:
        """Its first bytes."""
        with self.path.open("rb") as file:
            return file.read(size)

    def choose(self, may_be_lines: Mapping[str, bool], noun: str = "layer") -> str:
        """The layer that was asked for, the only one, or the only one with lines if lines are wanted."""
        names = list(may_be_lines)
        if self.layers:
            wanted = plain(self.layers[0]).lower().replace("\\", "/")
            names = [name for name in names if name == self.layers[0]] or [
                name for name in names if wanted in _spellings(name)
            ]
            if not names:
                hint = suggestion(self.layers[0], may_be_lines)
                raise self.error(f"has no {noun} '{self.layers[0]}'. {hint}")
        elif self.wants_lines and len(names) > 1 and sum(may_be_lines.values()) == 1:
            names = [name for name in names if may_be_lines[name]]
            notes.assume(f"{self.name}: '{names[0]}' was read, as its only {noun} of lines.")
        if not names:
            raise self.error(f"has no {noun} that can be read. Check that it is the right file.")
        if len(names) > 1:
            error = SeveralLayersError(
                f"{self.name}: has {len(names)} {noun}s ({listing(names, 20)}). Add one to the file's name, "
                f'as in "{Path(self.name).name}!{names[0]}", or set `layer` if its section has that key.'
            )
            error.names = tuple(names)
            raise error
        return names[0]


def _spellings(name: str) -> set[str]:
    path = PurePosixPath(plain(name).lower())
    return {str(path), path.name, path.stem, str(path).removesuffix(path.suffix)}


def split_source(source: str | Path) -> tuple[Path, tuple[str, ...]]:
    """The file in ``city.zip!roads``, and the names after it."""
    pieces = str(source).split("!")
    for count in range(len(pieces), 0, -1):
        if (path := local_path("!".join(pieces[:count]))).exists():
            return path, tuple(piece.strip("/\\") for piece in pieces[count:])
    return Path(source), ()


@contextmanager
def opened(
    source: str | Path, layer: str | None = None, encoding: str | None = None, wants_lines: bool = False
) -> Iterator[Dataset]:
    """The dataset that a source names. Whatever was unpacked or copied for it is removed afterwards."""
    path, inner = split_source(source)
    found = Dataset(path, str(source), (*inner, layer) if layer else inner, encoding, wants_lines)
    note_surroundings(path)
    for file in sorted(path.glob("*.gdbtable")) if found.suffix == ".gdb" and path.is_dir() else [path]:
        input_file(file)
    if found.suffix not in (*LAYERS, *TABLES, *ARCHIVES, ".xml"):
        known = f"Use one of: {listing(LAYERS + TABLES + ARCHIVES, 30)}."
        raise InputError(f"{path}: this kind of file is not read. {_CURES.get(found.suffix, known)}")
    with tempfile.TemporaryDirectory(prefix="netrisk-") as folder:
        if found.suffix in ARCHIVES:
            yield _unpacked(replace(found, name=str(path)), Path(folder))
            return
        try:
            copy = _copied(path, Path(folder))
        except OSError as error:
            raise InputError(f"{path}: cannot be copied to {folder} ({error}). Free some space.") from None
        yield replace(found, path=copy)


@contextmanager
def opened_file(
    source: str | Path, suffixes: Sequence[str], encoding: str | None = None
) -> Iterator[Dataset]:
    """A single file, unpacked if it is gzipped or in a zip, whatever its own name ends in.

    From a zip comes the member after ``!``, or else the only one whose name ends in one of the ``suffixes``.
    """
    path, inner = split_source(source)
    found = Dataset(input_file(path), str(path), inner, encoding, wants_lines=False)
    with tempfile.TemporaryDirectory(prefix="netrisk-") as folder:
        if found.start(4) == b"PK\x03\x04":
            found = _unpacked(found, Path(folder), tuple(suffixes))
        if found.start(2) == b"\x1f\x8b":
            copy = Path(folder, "unpacked" + Path(found.name.lower().removesuffix(".gz")).suffix)
            copy.write_bytes(gunzipped(found.path, found.name))
            found = replace(found, path=copy)
        yield found


def _copied(path: Path, folder: Path) -> Path:
    """A path that GDAL takes literally. A dataset's parts get one stem and lower-case extensions."""
    copy = folder / f"layer{path.suffix.lower()}"
    if copy.suffix in PARTS:
        parts = [part for part in path.parent.iterdir() if _is_part(part.name, path.name)]
        for part in sorted(parts, key=lambda part: (part.stem == path.stem, part == path)):
            shutil.copyfile(part if part == path else input_file(part), copy.with_suffix(part.suffix.lower()))
        return copy
    if copy.suffix in (".gpkg", ".gdb", ".pbf", ".fgb") and not suits_gdal(path):
        if path.is_dir():
            return Path(shutil.copytree(path, copy))
        for end in ("", "-wal"):  # A GeoPackage that is open in a GIS has its latest edits in the second.
            if Path(f"{path}{end}").exists():
                shutil.copyfile(f"{path}{end}", f"{copy}{end}")
        return copy
    return path.absolute()


def suits_gdal(path: Path) -> bool:
    """Whether GDAL takes the path as it is: one in valid Unicode, with no ``!`` or ``;``."""
    return not re.search("[!;\ud800-\udfff]", str(path.resolve()))


def _is_part(name: str, main: str) -> bool:
    stem, suffix = main[:-4].lower(), main[-4:].lower()
    return name.lower() in (stem + part for part in (suffix, *PARTS[suffix]))


def _unpacked(archive: Dataset, folder: Path, suffixes: tuple[str, ...] = ()) -> Dataset:
    """Unpack one dataset, under names of our own, so that no member can land outside the folder."""
    try:
        with zipfile.ZipFile(archive.path) as zipped:
            members = {_member_name(info): info for info in zipped.infolist() if not info.is_dir()}
            inside = _datasets_among(_whole_names(list(members)), archive, suffixes)
            if len(inside) == 1 and archive.layers and not suffixes and inside[0][-4:].lower() != ".shp":
                named = plain(archive.layers[0]).lower() in _spellings(inside[0])
                archive = replace(archive, layers=archive.layers if named else (inside[0], *archive.layers))
            may_be_lines = {name: _may_be_lines(zipped, members.get(name)) for name in inside}
            chosen = archive.choose(may_be_lines, "file" if suffixes else "layer")
            path = folder / f"layer{PurePosixPath(chosen).suffix.lower()}"
            targets = {t: info for name, info in members.items() if (t := _target(name, chosen, path))}
            size = sum(info.file_size for info in targets.values())
            require_expansion(archive.name, archive.path.stat().st_size, size)
            require_size(archive.name, size, "bytes")
            for target, info in targets.items():
                target.parent.mkdir(exist_ok=True)
                with zipped.open(info) as packed, target.open("wb") as file:
                    shutil.copyfileobj(packed, file)
    except ZIP_ERRORS as error:
        raise _damaged(archive.name, error) from None
    return replace(archive, path=path, name=f"{archive.name}!{chosen}", layers=archive.layers[1:])


def archive_members(path: Path) -> list[str]:
    """The names of the files in a zip. A FileGDB counts as one."""
    try:
        with zipfile.ZipFile(input_file(path)) as zipped:
            return _whole_names([_member_name(info) for info in zipped.infolist() if not info.is_dir()])
    except ZIP_ERRORS as error:
        raise _damaged(str(path), error) from None


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name}: cannot be unpacked ({error}). Unpack it yourself, or download it again.")


def _whole_names(members: list[str]) -> list[str]:
    names = (re.sub(r"(?i)(\.gdb)/.*", r"\1", name) for name in members if not re.search(r"(^|/)\._", name))
    return list(dict.fromkeys(names))


def _member_name(info: zipfile.ZipInfo) -> str:
    """Japanese Windows writes names in Shift_JIS, and macOS in UTF-8, and neither says so."""
    if not info.flag_bits & 0x800:
        for encoding in ("utf-8", "cp932"):
            with suppress(UnicodeError):
                return info.orig_filename.encode("cp437").decode(encoding).replace("\\", "/")
    return info.filename.replace("\\", "/")


def _datasets_among(names: list[str], archive: Dataset, suffixes: tuple[str, ...]) -> list[str]:
    """The members to choose from. Unless it is named, a readme or a drawing is no rival to a shapefile."""

    def ending(kinds: tuple[str, ...]) -> list[str]:
        return [name for name in names if name.lower().endswith(kinds)]

    if suffixes:
        return names if archive.layers else ending(suffixes + tuple(f"{end}.gz" for end in suffixes))
    main, layers, tables = ending(_MAIN), ending(LAYERS), ending(TABLES)
    if not archive.layers:
        if main and (rest := listing(name for name in layers if name not in main)):
            notes.assume(f"{archive.name}: {rest} in it was not read. To read one, name it after a !.")
        return main or layers or tables or ending((".xml",))
    wanted = plain(archive.layers[0]).lower().replace("\\", "/")
    for rivals in (main + tables, layers, ending((".xml",))):
        if any(wanted in _spellings(name) for name in rivals):
            return rivals
    return main if len(main) == 1 and not tables else layers + tables


def _may_be_lines(zipped: zipfile.ZipFile, info: zipfile.ZipInfo | None) -> bool:
    if info is None or not info.filename.lower().endswith(".shp"):
        return True
    with zipped.open(info) as file:
        return file.read(33)[32:] in _LINE_SHAPES


def _target(member: str, chosen: str, path: Path) -> Path | None:
    if path.suffix in PARTS:
        return path.with_suffix(PurePosixPath(member).suffix.lower()) if _is_part(member, chosen) else None
    if path.suffix == ".gdb":
        part = re.fullmatch(re.escape(chosen) + r"/(\w[\w.]*)", member)
        return path / part[1] if part else None
    return path if member == chosen else None
