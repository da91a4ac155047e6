"""The text of a study file: parsing it, and saying where in it something is wrong."""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from netrisk.errors import InputError
from netrisk.gis.files import input_file, read_text

LARGEST_BYTES = 10_000_000
_COMMENT_OR_STRING = re.compile(r"#.*|'''[\s\S]*?'''|\"\"\"[\s\S]*?\"\"\"|'.*?'|\"(?:\\.|[^\"\\\n])*\"")
_STATEMENT = re.compile(r"""^[ \t]*(?:\[+[ \t]*[A-Za-z]|[\w"'][^=\n]*=)""", re.MULTILINE)
_ENDS_IN_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,7}\Z")
_LOOK_ALIKES = (
    dict.fromkeys("“”„＂「」", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("\u3000\u00a0", " ")
    | {"、": ",", "−": "-", "–": "-"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
)
_CURES = {
    "overwrite": "A key is given twice. Keep one.",
    "twice": "Merge the two sections. Groups of components each start with [[components]].",
    "Invalid value": "Put text in quotes, write true and false in lower case, and close every bracket.",
    "Unescaped": "Put text that holds a backslash in 'single quotes'.",
    "Expected newline": "Write one `key = value` on a line, and numbers without commas or units.",
}


@dataclass(frozen=True)
class Key:
    """A place in a study file. ``key / "name"`` and ``key / 0`` go one level down."""

    file: Path
    text: str
    steps: tuple[str | int, ...] = ()

    def __truediv__(self, step: str | int) -> "Key":
        return replace(self, steps=(*self.steps, step))

    def __str__(self) -> str:
        if not self.steps:
            return str(self.file)
        name = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in self.steps)
        line = self._line()
        return f"{self.file}{f', line {line}' if line else ''}: {name[1:]}"

    def error(self, message: str) -> InputError:
        """An error that starts with this place."""
        return InputError(f"{self}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Place any `InputError` raised inside: at the key that its message starts with, or else here."""
        try:
            yield
        except InputError as error:
            line = (self / re.split(r"[ :]", str(error))[0].strip("`"))._line()
            if line:
                raise InputError(f"{self.file}, line {line}: {error}") from None
            raise self.error(str(error)) from None

    def _line(self) -> int | None:
        """The parser keeps no positions, so find the shortest start of the text that holds the key."""
        starts = [match.start() for match in _STATEMENT.finditer(self.text)]
        ends = [*starts[1:], len(self.text)]

        def is_defined_by(statement: int) -> bool:
            for end in ends[statement:]:
                with suppress(tomllib.TOMLDecodeError):
                    return _holds(tomllib.loads(self.text[:end]), self.steps)
            return False

        first = bisect_left(range(len(starts)), True, key=is_defined_by)
        return self.text.count("\n", 0, starts[first]) + 1 if first < len(starts) else None


def _holds(value: Any, steps: tuple[str | int, ...]) -> bool:
    try:
        for step in steps:
            value = value[step]
    except (LookupError, TypeError):
        return False
    return True


def has_suffix(text: str) -> bool:
    """Whether text ends as a file's name does.

    >>> has_suffix("vs30.tif"), has_suffix("AVS30"), has_suffix("sa_1.0")
    (True, False, False)
    """
    return bool(_ENDS_IN_SUFFIX.search(text))


def read_document(path: Path) -> tuple[dict[str, Any], Key]:
    """The file's tables, and the key of its top level."""
    if input_file(path).stat().st_size > LARGEST_BYTES:
        raise InputError(
            f"{path}: is over {LARGEST_BYTES // 10**6} MB. Name a study file, such as study.toml."
        )
    try:
        text = _COMMENT_OR_STRING.sub(_with_literal_backslashes, read_text(path).lstrip("\ufeff"))
    except InputError:
        raise InputError(f"{path}: is not UTF-8 text. Name a study file, and save it as UTF-8.") from None
    try:
        return tomllib.loads(text), Key(path, text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply. Check that it is a study.") from None
    except ValueError as error:
        raise InputError(_explained(path, text, str(error))) from None


def _with_literal_backslashes(match: re.Match[str]) -> str:
    r"""Keep "data\roads.shp" a path. TOML reads its \r as a control character, which no file name holds."""
    token = match.group()
    if not (token.startswith('"') and "\\" in token and has_suffix(token[:-1])):
        return token
    with suppress(tomllib.TOMLDecodeError):
        if min(tomllib.loads(f"path = {token}")["path"]) >= " ":
            return token
    return token.replace("\\", "\\\\")


def _explained(path: Path, text: str, complaint: str) -> str:
    reason, _, position = complaint.partition(" (at ")
    lines = text.rstrip().split("\n")
    number = min(int(found.group()), len(lines)) if (found := re.search(r"\d+", position)) else len(lines)
    line = lines[number - 1]
    cure = next((cure for sign, cure in _CURES.items() if sign in reason), None)
    if odd := next((char for char in _COMMENT_OR_STRING.sub("", line) if char in _LOOK_ALIKES), None):
        cure = f"It has the full-width or typographic character {odd!r}. Type {_LOOK_ALIKES[odd]!r} instead."
    if path.suffix.lower() != ".toml":
        cure = f"{cure or ''} Check that this is the study file, such as study.toml.".strip()
    basics = "A study is TOML: [section] headings and `key = value` lines, with quotes and brackets closed."
    return f"{path}, line {number}: cannot read `{line.strip()[:80]}` ({reason}). {cure or basics}"
