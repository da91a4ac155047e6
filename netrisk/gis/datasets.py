"""From what a user typed to one local dataset: a file, a FileGDB folder, or a member of a zip."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from netrisk import notes
from netrisk.errors import InputError, listing, suggestion
from netrisk.gis.cells import plain
from netrisk.gis.files import input_file, local_path, text_of
from netrisk.gis.limits import require_expansion, require_size

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
LAYERS = (".shp", ".gpkg", ".gdb", ".geojson", ".json", ".kml", ".parquet", ".geoparquet", ".osm", ".pbf")
ARCHIVES = (".zip", ".kmz")
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError)
_TEXT = (".csv", ".tsv", ".txt", ".geojson", ".json", ".kml", ".osm")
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

    def text(self) -> str:
        """Its content, if it is a text file."""
        return text_of(self.path, self.name, self.encoding)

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
                raise InputError(f"{self.name}: has no {noun} '{self.layers[0]}'. {hint}")
        elif self.wants_lines and len(names) > 1 and sum(may_be_lines.values()) == 1:
            names = [name for name in names if may_be_lines[name]]
            notes.assume(f"{self.name}: '{names[0]}' was read, as its only {noun} of lines.")
        if not names:
            raise InputError(f"{self.name}: has no {noun} that can be read. Check that it is the right file.")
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
    for file in sorted(path.glob("*.gdbtable")) if found.suffix == ".gdb" and path.is_dir() else [path]:
        input_file(file)
    if found.suffix not in LAYERS + TABLES + ARCHIVES:
        cure = {".xls": "Save it as .xlsx.", ".shx": "Name the .shp.", ".dbf": "Name the .shp, or save CSV."}
        known = f"Use one of: {listing(LAYERS + TABLES + ARCHIVES, 20)}."
        raise InputError(f"{path}: this kind of file is not read. {cure.get(found.suffix, known)}")
    with tempfile.TemporaryDirectory(prefix="netrisk-") as folder:
        if found.suffix in ARCHIVES:
            yield _unpacked(replace(found, name=str(path)), Path(folder))
            return
        try:
            copy = _copied(path, Path(folder))
        except OSError as error:
            raise InputError(f"{path}: cannot be copied to {folder} ({error}). Free some space.") from None
        yield replace(found, path=copy)


def _copied(path: Path, folder: Path) -> Path:
    """A path that GDAL takes literally. A shapefile's parts get one stem and lower-case extensions."""
    copy = folder / f"layer{path.suffix.lower()}"
    if copy.suffix == ".shp":
        parts = [part for part in path.parent.iterdir() if _is_part(part.name, path.name)]
        for part in sorted(parts, key=lambda part: (part.stem == path.stem, part == path)):
            shutil.copyfile(part if part == path else input_file(part), copy.with_suffix(part.suffix.lower()))
        return copy
    if copy.suffix in (".gpkg", ".gdb", ".pbf") and re.search("[!;]", str(path.resolve())):
        if path.is_dir():
            return Path(shutil.copytree(path, copy))
        for end in ("", "-wal"):  # A GeoPackage that is open in a GIS has its latest edits in the second.
            if Path(f"{path}{end}").exists():
                shutil.copyfile(f"{path}{end}", f"{copy}{end}")
        return copy
    return path.absolute()


def _is_part(name: str, shapefile: str) -> bool:
    return name[:-4].lower() == shapefile[:-4].lower() and name[-4:].lower() in SHAPEFILE_PARTS


def _unpacked(archive: Dataset, folder: Path) -> Dataset:
    """Unpack one dataset, under names of our own, so that no member can land outside the folder."""
    try:
        with zipfile.ZipFile(archive.path) as zipped:
            members = {_member_name(info): info for info in zipped.infolist() if not info.is_dir()}
            inside = _datasets_among(list(members), with_tables=bool(archive.layers))
            if len(inside) == 1 and archive.layers and inside[0][-4:].lower() != ".shp":
                named = plain(archive.layers[0]).lower() in _spellings(inside[0])
                archive = replace(archive, layers=archive.layers if named else (inside[0], *archive.layers))
            chosen = archive.choose({name: _may_be_lines(zipped, members.get(name)) for name in inside})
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
            try:
                return info.orig_filename.encode("cp437").decode(encoding).replace("\\", "/")
            except UnicodeError:
                continue
    return info.filename.replace("\\", "/")


def _datasets_among(members: list[str], with_tables: bool) -> list[str]:
    """The layers, and the tables too if they are wanted or alone. A readme is no rival to a shapefile."""
    layers, tables = ([n for n in _whole_names(members) if n.lower().endswith(k)] for k in (LAYERS, TABLES))
    return layers + tables if with_tables else layers or tables


def _may_be_lines(zipped: zipfile.ZipFile, info: zipfile.ZipInfo | None) -> bool:
    if info is None or not info.filename.lower().endswith(".shp"):
        return True
    with zipped.open(info) as file:
        return file.read(33)[32:] in _LINE_SHAPES


def _target(member: str, chosen: str, path: Path) -> Path | None:
    if path.suffix == ".shp":
        return path.with_suffix(member[-4:].lower()) if _is_part(member, chosen) else None
    if path.suffix == ".gdb":
        part = re.fullmatch(re.escape(chosen) + r"/(\w[\w.]*)", member)
        return path / part[1] if part else None
    return path if member == chosen else None
