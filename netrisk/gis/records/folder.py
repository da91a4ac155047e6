"""Finding the records in a folder, and joining the files that hold one sensor's components."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.files import first_bytes, input_file, local_path, text_of
from netrisk.gis.records.record import COMPONENTS, HORIZONTALS, Accelerogram, parse_jma, parse_knet

_SIGNS = {rb"origin\s+time\s+\d": parse_knet, rb"site\s+code\s*=": parse_jma}
_KNET_NAME = re.compile(r"\.(NS|EW|UD)[12]?(\.gz)?\Z", re.IGNORECASE)
_HEAD_BYTES = 1024
_FORMATS = "Give K-NET or KiK-net ASCII files, or JMA CSV files, and unpack any archive first."


def read_records(folder: str | Path) -> Iterator[Accelerogram]:
    """Each record in a folder and its subfolders, or in one file, that has both horizontal components.

    Files are known by their content, and joined by their headers. Only unfinished records stay in memory.
    """
    usable = 0
    for record in _joined(_parts(local_path(folder))):
        missing = [name for name in HORIZONTALS if name not in record.gal or not np.ptp(record.gal[name])]
        if missing:
            notes.warn(
                f"{record.source}: {record.station} ({record.sensor}) was left out, as its "
                f"{' and '.join(missing)} component is missing or flat. Both horizontals are needed."
            )
            continue
        usable += 1
        yield record
    if not usable:
        raise InputError(
            f"{folder}: no record has both its NS and its EW component. K-NET and KiK-net keep each in a "
            "file of its own: put them all in one folder, and name the folder."
        )


def _parts(folder: Path) -> Iterator[Accelerogram]:
    if folder.is_dir():
        inside = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
        paths = [folder / path for path in inside if not any(part.startswith(".") for part in path.parts)]
    else:
        paths = [input_file(folder)]
    others = []
    for path in paths:
        head = _head(path)
        if parse := _parser(head):
            yield parse(_text(path, wide=b"\0" in head), str(path))
        elif _KNET_NAME.search(path.name):
            raise InputError(
                f"{path}: does not start with 'Origin Time', so it is empty, damaged or not in NIED's ASCII "
                "format. Download it again, or take it out of the folder."
            )
        else:
            others.append(path.name)
    if len(others) == len(paths):
        raise InputError(f"{folder}: holds no strong-motion record. {_FORMATS}")
    if others:
        notes.warn(f"{folder}: {listing(others)} skipped, as not K-NET, KiK-net or JMA text.")


def _head(path: Path) -> bytes:
    """Nothing for an archive, in whose start a member's header may show."""
    head = first_bytes(path, _HEAD_BYTES)
    return b"" if head[257:262] == b"ustar" or head.startswith(b"PK") else head


def _parser(head: bytes) -> Callable[[str, str], Accelerogram] | None:
    text = head.replace(b"\0", b"").lower()
    return next((parse for sign, parse in _SIGNS.items() if re.search(sign, text)), None)


def _text(path: Path, wide: bool) -> str:
    """JMA writes Shift_JIS, so unlike other inputs it needs no warning."""
    path = input_file(path)
    try:
        return text_of(path, str(path), None if wide else "utf-8")
    except InputError:
        return text_of(path, str(path), "cp932")


def _joined(parts: Iterator[Accelerogram]) -> Iterator[Accelerogram]:
    unfinished: dict[tuple[str, str, datetime], Accelerogram] = {}
    sources: dict[tuple[object, ...], str] = {}
    for part in parts:
        key = part.station, part.sensor, part.time
        for name in part.gal:
            if (first := sources.setdefault((*key, name), part.source)) != part.source:
                raise InputError(
                    f"{part.source}: holds the {name} component of {part.station} ({part.sensor}) at "
                    f"{part.time}, and so does {first}. Take one of them out of the folder."
                )
        record = _together(unfinished.pop(key), part) if key in unfinished else part
        if len(record.gal) == len(COMPONENTS):
            yield record
        else:
            unfinished[key] = record
    yield from unfinished.values()


def _together(record: Accelerogram, part: Accelerogram) -> Accelerogram:
    gal = record.gal | part.gal
    if record.rate_hz != part.rate_hz or len({len(values) for values in gal.values()}) > 1:
        raise InputError(
            f"{part.source}: differs in length or sampling rate from {record.source}, another component of "
            "the same record. Download both again."
        )
    return replace(record, gal=gal)
