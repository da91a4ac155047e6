"""Shapefiles, with parts missing and with text in any encoding."""

import codecs
import re
import struct

import geopandas as gpd
import pandas as pd

from netrisk import notes
from netrisk.errors import InputError, located
from netrisk.gis.columns import free_name
from netrisk.gis.datasets import Dataset
from netrisk.gis.features import NAME_BYTES
from netrisk.gis.files import codec_name, detect_encoding
from netrisk.gis.limits import require_size
from netrisk.gis.ogr import read_ogr_layer

_HEADER_BYTES = 100
# Byte 29 of a .dbf. The common 0x57 is absent: it means "the writer's code page", whichever that was.
_LANGUAGES = {
    "cp437": (0x01,),
    "cp850": (0x02,),
    "cp932": (0x13, 0x7B),
    "cp936": (0x4D, 0x7A),
    "cp949": (0x4E, 0x79),
    "cp950": (0x4F, 0x78),
    "cp1250": (0xC8,),
    "cp1251": (0xC9,),
    "cp1252": (0x03, 0x58, 0x59),
    "cp1253": (0xCB,),
    "cp1254": (0xCA,),
}


def read_shapefile(dataset: Dataset) -> gpd.GeoDataFrame:
    """Read a temporary copy of a shapefile, indexed by record number."""
    shp, shx, dbf, prj = (dataset.path.with_suffix(part) for part in (".shp", ".shx", ".dbf", ".prj"))
    start = dataset.start(_HEADER_BYTES)
    if len(start) < _HEADER_BYTES or 2 * int.from_bytes(start[24:28]) > shp.stat().st_size:
        raise dataset.error("is cut short, or is not a shapefile. Copy or export it again.")
    if not shx.exists():
        shx.write_bytes(_index(shp.read_bytes(), dataset.name))
        notes.warn(f"{dataset.name}: has no .shx file. Its index was rebuilt from the .shp.")
    if prj.exists():  # GDAL sees no CRS after a byte-order mark, and fails on a name in Shift_JIS.
        prj.write_bytes(prj.read_bytes().decode("utf-8-sig", "replace").strip().encode())
    if not dbf.exists():
        notes.warn(f"{dataset.name}: has no .dbf file, so its features have geometry only.")
        return read_ogr_layer(dataset)
    records, language, widths = _dbf_header(dataset)
    if records != (shapes := (shx.stat().st_size - _HEADER_BYTES) // 8):
        raise dataset.error(
            f"has {shapes:,} shapes but its .dbf has {records:,} rows, so they cannot "
            "be matched. Copy all its files from one export."
        )
    # Latin-1 keeps every byte. GDAL's own decoding fails on Windows's Shift_JIS and on cut characters.
    table = read_ogr_layer(dataset, encoding="ISO-8859-1")
    return decoded(table, dataset, _declared_encoding(dataset, language), widths)


def _index(shp: bytes, name: str) -> bytes:
    """A .shx: the header, then each record's offset and length in 16-bit words (Esri, 1998)."""
    entries, at = bytearray(), _HEADER_BYTES
    while at + 8 <= 2 * int.from_bytes(shp[24:28]):
        words = int.from_bytes(shp[at + 4 : at + 8])
        if int.from_bytes(shp[at : at + 4]) != len(entries) // 8 + 1:
            raise InputError(f"{name}: its .shx file is missing and cannot be rebuilt. Export it again.")
        entries += struct.pack(">II", at // 2, words)
        require_size(name, len(entries) // 8, "features")
        at += 8 + 2 * words
    return shp[:24] + struct.pack(">I", (_HEADER_BYTES + len(entries)) // 2) + shp[28:_HEADER_BYTES] + entries


def _dbf_header(dataset: Dataset) -> tuple[int, int, list[int]]:
    """What a .dbf says of itself: its number of rows, its language's byte, and its fields' widths."""
    dbf = dataset.path.with_suffix(".dbf")
    with dbf.open("rb") as file:
        start = file.read(1 << 16)
    records, header_bytes, record_bytes = struct.unpack_from("<IHH", start.ljust(12), 4)
    if header_bytes < 32 or header_bytes + records * record_bytes > dbf.stat().st_size:
        raise dataset.error("its .dbf file is cut short. Copy or export it again.")
    return records, start[29], list(start[48:header_bytes:32])


def decoded(
    table: gpd.GeoDataFrame, dataset: Dataset, declared: str | None, widths: list[int]
) -> gpd.GeoDataFrame:
    """Turn text that was read byte for byte, from fields of these widths, into what it says."""
    texts = {
        name: [text for text in table[name].dropna().unique().tolist() if not text.isascii()]
        for name in table.select_dtypes(["object", "string"])
        if pd.api.types.infer_dtype(table[name]) == "string"
    }
    full = {name: len(name) >= NAME_BYTES for name in table.columns if not name.isascii()}
    for name, width in zip(table.columns, widths, strict=False):
        full |= {text: full.get(text, False) or len(text) >= width for text in texts.get(name, ())}
    if not full:
        return table

    def decode(codec: str) -> str | None:
        """A text that fills its field may end in half a character."""
        decoder = codecs.getincrementaldecoder(codec)
        try:
            text = "\0".join(decoder().decode(raw.encode("latin-1"), not cut) for raw, cut in full.items())
        except UnicodeError:
            return None
        return None if text.isascii() else text

    with located(dataset.name):
        codec = codec_name(dataset.encoding) if dataset.encoding else declared
    if codec and decode(codec) is None:
        if dataset.encoding:
            raise dataset.error(f"its text is not {dataset.encoding}. Correct `encoding`.")
        notes.warn(f"{dataset.name}: says that its text is {codec}, but it is not.")
        codec = None
    text = str(decode(codec or detect_encoding(decode, dataset.name)))
    words = dict(zip(full, text.split("\0"), strict=True))
    for name in (name for name, found in texts.items() if found):
        table[name] = table[name].map(lambda raw: words.get(raw, raw))
    taken: set[str] = set()
    return table.rename(columns={name: free_name(words.get(name, name), taken) for name in table.columns})


def _declared_encoding(dataset: Dataset, language: int) -> str | None:
    """The encoding that the .cpg or the .dbf names."""
    cpg = dataset.path.with_suffix(".cpg")
    named = cpg.read_bytes()[:100].decode("ascii", "ignore").strip() if cpg.exists() else ""
    try:
        return codec_name(re.sub(r"^8859-?", "iso-8859-", re.sub(r"(?i)^(ANSI|OEM) ", "", named)))
    except InputError:
        return next((codec for codec, marks in _LANGUAGES.items() if language in marks), None)
