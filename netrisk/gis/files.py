"""Finding an input file and turning its bytes into text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from netrisk import notes
from netrisk.errors import InputError, located, suggestion
from netrisk.gis.limits import require_expansion, require_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMOTE = re.compile(r"[a-z][a-z0-9+]+:[/\\]|[/\\]vsi[a-z0-9_]+[/\\?]", re.IGNORECASE)
_CHUNK_BYTES = 1 << 24


def local_path(path: str | Path) -> Path:
    """The path as this computer spells it. A URL or one of GDAL's virtual paths is refused."""
    if _REMOTE.match(str(path)) or "\0" in str(path):
        raise InputError(f"{path}: only local files are read. Download it, and give its path.")
    # macOS writes ガ as カ and a mark, and the names keep that form when they are copied elsewhere.
    forms = [Path(path), *(Path(unicodedata.normalize(form, str(path))) for form in ("NFC", "NFD"))]
    try:
        return next((form for form in forms if form.exists()), forms[0])
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from None


def input_file(path: str | Path) -> Path:
    """A local file that exists. Its checksum goes into the run's notes."""
    path = local_path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        if not path.is_file():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggestion(path.name, sorted(beside)) if beside else "Check the folder's name."
            raise InputError(f"{path}: there is no such file. {hint}")
        require_size(path, path.stat().st_size, "bytes")
        notes.record_input(path)
    except OSError as error:
        cure = "Close it in other programs."
        raise InputError(f"{path}: cannot be opened ({error.strerror}). {cure}") from None
    return path


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, in the encoding that is marked, given or detected. Lines end in a line feed."""
    return text_of(input_file(path), str(path), encoding)


def text_of(path: Path, name: str, encoding: str | None) -> str:
    """`read_text` for a file that is already found, and that messages call ``name``. It may be gzipped."""
    require_size(name, path.stat().st_size, "bytes of text")
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = gunzipped(path, name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: is a workbook or an archive, not text. Give it its own extension.")
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _wide_encoding(data) or detect_encoding(lambda c: _decoded(data, c), name)
    with located(name):
        text = _decoded(data, codec_name(chosen))
    # One `encoding` serves all the files of a section, and may be meant for another.
    if text is None and encoding and not marked and (text := _decoded(data, "utf-8")) is not None:
        notes.warn(f"{name}: is not {chosen} text, and was read as UTF-8.")
    if text is None:
        raise InputError(f"{name}: is not {chosen} text. Save it as UTF-8, or correct any `encoding` key.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def first_bytes(path: Path, size: int) -> bytes:
    """The start of a text file, which may be gzipped: where it may declare its encoding."""
    with suppress(OSError, EOFError, zlib.error), gzip.open(path) as unpacked:
        return unpacked.read(size)
    with path.open("rb") as file:
        return file.read(size)


def codec_name(encoding: str) -> str:
    """Python's name for a text encoding. Shift_JIS means Windows's, which also has ① and 髙.

    >>> codec_name("SJIS"), codec_name("1252")
    ('cp932', 'cp1252')
    """
    name = {"windows-31j": "cp932", "65001": "utf-8"}.get(encoding.lower(), encoding)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        cure = 'Use one such as "utf-8" or "cp932".'
        raise InputError(f"encoding = {encoding!r} is not known. {cure}") from None
    found = codecs.lookup(name).name
    return "cp932" if found == "shift_jis" else found


def detect_encoding(decode: Callable[[str], str | None], name: str) -> str:
    """UTF-8, or Shift_JIS with a warning. Anything else must be named. ``decode`` gives None for a misfit."""
    if decode("utf-8") is not None:
        return "utf-8"
    text = decode("cp932")
    if text is not None and _is_japanese(text) and decode("euc_jp") is None:
        notes.warn(
            f"{name}: its text is not UTF-8 and was read as Shift_JIS. If that is wrong, save it as "
            "UTF-8, or set `encoding` if its section has that key."
        )
        return "cp932"
    raise InputError(
        f"{name}: its text is not UTF-8, and does not show which encoding it is. Save it as UTF-8. Or, if "
        'its section has the key, set encoding = "cp932" (Shift_JIS), "euc-jp", "cp1252" (Western) or '
        "whichever it is."
    )


def _is_japanese(text: str) -> bool:
    """Western accents often decode as Shift_JIS too, but as rare characters among Latin letters."""
    runs = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)([A-Za-z]?)", text[:1_000_000])
    foreign = sum(
        (len(run) == 1 and bool(before) and bool(after))
        or (min(letter.encode("cp932", "replace")[0] for letter in run) > 0x98 and not _is_kana(run))
        for before, run, after in runs
    )
    return 2 * foreign < max(len(runs), 1)


def _is_kana(run: str) -> bool:
    return len(run) > 2 and all("｡" <= letter <= "ﾟ" for letter in run)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 with no mark: digits and separators leave many zero bytes, nearly all on one side."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if abs(odd - even) * 10 <= len(data[:2000]):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def gunzipped(path: Path, name: str) -> bytes:
    """The content of a gzip file, within the limits for text."""
    data = bytearray()
    try:
        with gzip.open(path) as file:
            while chunk := file.read(_CHUNK_BYTES):
                data += chunk
                require_expansion(name, path.stat().st_size, len(data))
                require_size(name, len(data), "bytes of text")
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name}: is a damaged gzip file. Download it again.") from None
    return bytes(data)
