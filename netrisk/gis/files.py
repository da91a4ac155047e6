"""Finding an input file and turning its bytes into text."""

import codecs
from pathlib import Path

from netrisk import notes
from netrisk.errors import InputError, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def input_file(path: str | Path) -> Path:
    """A local file that exists. Its checksum goes into the run's notes."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.is_file():
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggestion(path.name, sorted(beside)) if beside else "Check the folder's name."
        raise InputError(f"{path}: there is no such file. {hint}")
    try:
        notes.record_input(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be opened ({error.strerror}). Close it in other programs."
        ) from None
    return path


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, in the encoding that is given, marked or detected. Lines end in a line feed."""
    data = input_file(path).read_bytes()
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or detect_encoding(data, path)
    require_encoding(chosen)
    try:
        return data.decode(chosen).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeError:
        raise InputError(f"{path}: is not {chosen} text. Save it as UTF-8, or set its `encoding`.") from None


def require_encoding(encoding: str) -> None:
    """Refuse a name that is no text encoding."""
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(
            f'encoding = {encoding!r} is not known. Use one such as "utf-8" or "cp932".'
        ) from None


def detect_encoding(data: bytes, path: str | Path) -> str:
    """UTF-8 or UTF-16 where the bytes show it, or Shift_JIS with a warning. Anything else must be named."""
    if b"\0" in data[:200]:
        return "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    if _decoded(data, "utf-8") is not None:
        return "utf-8"
    if _decoded(data, "cp932") is not None:
        notes.warn(
            f"{path}: its text is not UTF-8 and was read as Shift_JIS. If that is wrong, set `encoding`."
        )
        return "cp932"
    raise InputError(
        f"{path}: its text is neither UTF-8 nor Shift_JIS. "
        'Save it as UTF-8, or set its encoding, as in encoding = "cp1252".'
    )


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
