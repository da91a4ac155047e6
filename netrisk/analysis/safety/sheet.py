"""A user's CSV file, edited so that every row which is not changed keeps its bytes."""

import codecs
import csv
import io
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from netrisk.errors import InputError
from netrisk.gis.files import codec_name, detect_encoding
from netrisk.replacing import replace_file

_HEADER_LINES = 1000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class CsvRow(NamedTuple):
    """A row: its cells, and its bytes with the end of its line."""

    cells: list[str]
    data: bytes


class CsvFile:
    """The ``records`` of a file by the number of their last line, and how that file is written."""

    def __init__(
        self, data: bytes, name: str, encoding: str | None, is_header: Callable[[list[str]], bool]
    ) -> None:
        """Its delimiter is the one under which some row ``is_header``."""
        mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
        data = data.removeprefix(mark)
        codec = _MARKS.get(mark) or codec_name(encoding or detect_encoding(lambda c: _text(data, c), name))
        codec = codec.removesuffix("-sig")
        if (text := _text(data, codec)) is None or "\0" in text or codec in ("utf-16", "utf-32"):
            raise InputError(f"{name}: cannot be edited as {codec} text. Save it as CSV in UTF-8.")
        self.name, self.mark, self.codec = name, mark, codec
        lines = list(io.StringIO(text, newline=""))
        # Shift_JIS has two codes for some characters, so its bytes cannot be had back from the text.
        raw = [line.encode(codec) for line in lines] if mark else data.splitlines(keepends=True)
        for delimiter in ",;\t|":
            for number, record in _records(lines[:_HEADER_LINES], raw, delimiter).items():
                if is_header(record.cells):
                    self.delimiter, self.header_line = delimiter, number
                    self.records = _records(lines, raw, delimiter)
                    newline = re.search(r"\r\n|\r|\n", lines[number - 1] + "\n")
                    self.newline = newline[0] if newline else "\n"
                    return
        raise InputError(f"{name}: its header was not found. Save it as plain CSV.")

    def record(self, cells: list[str]) -> CsvRow:
        """A new row, in this file's manner."""
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter, lineterminator="\r\n").writerow(cells)
        try:
            return CsvRow(cells, (text.getvalue()[:-2] + self.newline).encode(self.codec))
        except UnicodeEncodeError as error:
            raise InputError(
                f"{self.name}: is in {self.codec}, which has no {error.object[error.start]!r}. Use another "
                "name, or save the file as UTF-8."
            ) from None

    def joined(self, records: list[CsvRow]) -> bytes:
        """The file that holds these rows. Only its last may lack the end of its line."""
        ends = ("\n".encode(self.codec), "\r".encode(self.codec))
        newline = self.newline.encode(self.codec)
        closed = [row.data + (b"" if row.data.endswith(ends) else newline) for row in records[:-1]]
        return b"".join([self.mark, *closed, records[-1].data])


def _text(data: bytes, codec: str) -> str | None:
    try:
        return data.decode(codec)
    except UnicodeError:
        return None


def _records(lines: list[str], raw: list[bytes], delimiter: str) -> dict[int, CsvRow]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    records, done = {}, 0
    for cells in reader:
        records[reader.line_num] = CsvRow(cells, b"".join(raw[done : reader.line_num]))
        done = reader.line_num
    return records


def save(path: Path, data: bytes, check: Callable[[Path], None] | None = None) -> None:
    """Replace the file, unless ``check`` refuses its draft."""
    try:
        replace_file(path, f".netrisk-{secrets.token_hex(4)}.csv", lambda file: file.write(data), check)
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror or error}), and is unchanged. Close it in other "
            "programs, and check that the disk has room and that you may write there."
        ) from None
