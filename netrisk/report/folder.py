"""Replacing a command's output files all together, or not at all."""

import errno
import json
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from netrisk.errors import InputError
from netrisk.gis.datasets import SHAPEFILE_PARTS, suits_gdal
from netrisk.gis.writing import write_json

MANIFEST = ".netrisk.json"
"""Lists the files that each command last wrote in the folder, so that none but those is ever removed."""

_LEAST_FREE_BYTES = 1_000_000


def require_room(folder: Path, command: str, names: Iterable[str], inputs: Iterable[Path], size: int) -> None:
    """Refuse now what would stop `replacing` from writing these files, of ``size`` bytes in all, later on.

    It leaves nothing behind, and does not make the folder.
    """
    inputs = list(inputs)
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    try:
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so the results cannot go in it. Name a folder with -o.")
        with tempfile.TemporaryDirectory(prefix=".netrisk-", dir=nearest) as trial:
            below = [part for part in folder.absolute().relative_to(nearest).parts if part != ".."]
            Path(trial, *below).mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(Path(trial, "trial"), timeout=0)) as database:
                # A GeoPackage needs locks, which some shares lack.
                database.execute("CREATE TABLE trial (a)")
        if (free := shutil.disk_usage(nearest).free) < size:
            raise InputError(
                f"{folder}: the results need at least {size / 1e6:,.0f} MB, and its disk has "
                f"{free / 1e6:,.0f} MB free. Free some space, or choose another folder."
            )
        written = _read_manifest(folder).get(command, [])
        earlier = [name for name in written if not is_input(folder / name, inputs)]
        for path in (folder / name for name in (*names, MANIFEST)):
            _require_replaceable(path, inputs)
        for path in (folder / name for name in (*names, *earlier)):
            _require_unlocked(path)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{folder}: results cannot be written there {_cause(error, nearest)}") from None


def _require_unlocked(path: Path) -> None:
    """Windows refuses to rename a file that Excel or a GIS has open, even to its own name."""
    try:
        if path.is_file():
            path.rename(path)
    except PermissionError:
        raise _locked(path) from None


def _cause(error: Exception, folder: Path) -> str:
    """The reason in brackets, and its cure. GDAL and SQLite give no error number, so the disk is asked."""
    number, reason = getattr(error, "errno", None), str(getattr(error, "strerror", None) or error)
    full = number in (errno.ENOSPC, errno.EDQUOT) or "disk is full" in reason or "No space left" in reason
    with suppress(OSError):
        full = full or (number is None and shutil.disk_usage(folder).free < _LEAST_FREE_BYTES)
    if full:
        return f"({reason}). The disk is full: free some space, or choose another folder."
    if number in (errno.EACCES, errno.EPERM, errno.EROFS):
        return f"({reason}). Choose a folder in which you may write."
    return f"({reason}). Try another folder."


@contextmanager
def replacing(folder: str | Path, command: str, inputs: Iterable[str | Path] = ()) -> Iterator[Path]:
    """Give an empty folder to write files in. If the block ends well, they take their places in ``folder``.

    Files that the same ``command`` wrote there before, and has not written now, are removed. The ``inputs``
    are never touched. Any failure leaves ``folder`` as it was, and an `OSError` becomes an `InputError`::

        with replacing("out", "fit", notes.inputs) as draft:
            write_json(parameters, draft / "fit.json")
    """
    folder = Path(folder)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, and so on the same disk: a rename then needs no space and cannot half succeed.
        work = Path(tempfile.mkdtemp(prefix=".netrisk-", dir=folder))
        try:
            if suits_gdal(work):
                (work / "new").mkdir()
                yield work / "new"
            else:
                with tempfile.TemporaryDirectory(prefix="netrisk-") as elsewhere:
                    yield Path(elsewhere)
                    shutil.copytree(elsewhere, work / "new")
            _publish(work, folder, command, [Path(path) for path in inputs])
        except OSError as error:  # Before the draft is removed, which would free the space that it lacked.
            raise _unwritten(folder, error) from None
        finally:
            shutil.rmtree(work / "new", ignore_errors=True)
            with suppress(OSError):  # Not empty only if earlier files could not be put back: they are kept.
                work.rmdir()
    except OSError as error:
        raise _unwritten(folder, error) from None


def _unwritten(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: the results could not be written {_cause(error, folder)} Earlier results are unchanged."
    )


def _publish(work: Path, folder: Path, command: str, inputs: list[Path]) -> None:
    new = work / "new"
    # The summary goes last, so whoever waits for it to change finds the other files ready.
    names = sorted((path.name for path in new.iterdir()), key=lambda name: (name.endswith(".json"), name))
    for name in names:
        _require_replaceable(folder / name, inputs)
    written = _read_manifest(folder)
    earlier = (folder / name for name in written.get(command, []) if name not in names)
    stale = [path.name for path in earlier if path.is_file() and not is_input(path, inputs)]
    others = {key: [name for name in files if name not in names] for key, files in written.items()}
    write_json({"format": 1, "files": others | {command: names}}, new / MANIFEST)
    for path in new.iterdir():
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    _swap([*stale, MANIFEST, *names], new, folder, work / "old")


def _swap(names: list[str], new: Path, folder: Path, old: Path) -> None:
    old.mkdir()
    begun = []
    try:
        for name in names:
            begun.append((name, (new / name).exists()))
            _set_aside(folder / name, old / name)
            if (new / name).exists():
                (new / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    except BaseException as error:
        for name, incoming in reversed(begun):
            _put_back(old / name, folder / name, arrived=incoming and not (new / name).exists())
        shutil.rmtree(old, ignore_errors=True)
        if isinstance(error, PermissionError):
            raise _locked(folder / begun[-1][0]) from None
        raise
    shutil.rmtree(old, ignore_errors=True)


def _set_aside(path: Path, backup: Path) -> None:
    """A second name for the file where the disk allows one, so that a reader never finds it missing."""
    if path.exists():
        try:
            backup.hardlink_to(path)
        except OSError:
            path.replace(backup)


def _put_back(backup: Path, path: Path, arrived: bool) -> None:
    if backup.exists() and (arrived or not path.exists()):
        backup.replace(path)
    elif arrived:
        path.unlink()


def _require_replaceable(path: Path, inputs: list[Path]) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder, where a result should go. Move it, or choose another folder.")
    if is_input(path, inputs):
        raise InputError(f"{path} is an input, and a result has the same name. Choose another output folder.")
    if path.exists() and any(Path(f"{path}-{log}").exists() for log in ("wal", "journal")):
        # SQLite would replay a GIS's log into the new file. This folds in a log whose owner has gone.
        try:
            with closing(sqlite3.connect(path, timeout=0)) as database:
                database.executescript("PRAGMA journal_mode = DELETE; BEGIN EXCLUSIVE; ROLLBACK")
        except sqlite3.DatabaseError:
            raise _locked(path) from None


def _locked(path: Path) -> InputError:
    return InputError(
        f"{path} is open in another program, or is read-only. Close it there and run again, or choose "
        "another output folder. Earlier results are unchanged."
    )


def is_input(path: Path, inputs: list[Path]) -> bool:
    """Whether the file is one of the inputs, or a part of a shapefile that is."""
    parts = [path, path.with_suffix(".shp")] if path.suffix in SHAPEFILE_PARTS else [path]
    return any(
        part.exists() and other.exists() and part.samefile(other) for part in parts for other in inputs
    )


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    """Only plain names count. A manifest that is missing or damaged lists nothing."""
    try:
        files = json.loads((folder / MANIFEST).read_bytes())["files"]
        return {key: [name for name in names if Path(name).name == name] for key, names in files.items()}
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return {}
