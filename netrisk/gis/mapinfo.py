"""MapInfo's native tables (.tab) and its interchange format (.mif with .mid).

A .tab file may also be a view of other files or a link to a database. Only a table with its own data is read.
"""

import csv
import io
import re
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.columns import free_name, with_geometry
from netrisk.gis.datasets import Dataset
from netrisk.gis.files import first_bytes
from netrisk.gis.limits import require_size
from netrisk.gis.ogr import EXPORT_AGAIN, read_copy, read_ogr_layer
from netrisk.gis.shapefile import decoded
from netrisk.gis.tables import Table, typed_table

_CHARSETS = {
    "windowsjapanese": "cp932",
    "windowssimpchinese": "cp936",
    "windowskorean": "cp949",
    "windowstradchinese": "cp950",
    "windowslatin1": "cp1252",
    "windowslatin2": "cp1250",
    "windowscyrillic": "cp1251",
    "windowsgreek": "cp1253",
    "windowsturkish": "cp1254",
    "windowshebrew": "cp1255",
    "windowsarabic": "cp1256",
    "windowsbalticrim": "cp1257",
    "packedeucjapanese": "euc_jp",
    "utf-8": "utf-8",
}
_FLAGS = re.IGNORECASE | re.MULTILINE | re.ASCII
_FIELD = re.compile(
    r'\s*"?(.+?)"?\s+((char|decimal)\s*\(\s*(\d{1,5})\s*(?:,\s*\d{1,3}\s*)?\)'
    r"|(?:small|large)int|integer|float|datetime|date|time|logical)(?!\w)",
    _FLAGS,
)
_NUMERIC = ("smallint", "largeint", "integer", "float", "decimal")


def read_tab(dataset: Dataset) -> gpd.GeoDataFrame:
    """Read a temporary copy of a native table, indexed by row number from 1."""
    header = first_bytes(dataset.path, 1 << 20).decode("latin-1").replace("\r", "\n")
    if not re.match(r"(ï»¿)?\s*!table", header, _FLAGS):
        raise dataset.error("is not a MapInfo table. If it is tab-separated text, call it .tsv.")
    kind = re.search(r'^\s*Type\s+"?(NATIVE|LINKED|DBF)\b', header, _FLAGS)
    if not kind or re.search(r'^\s*(create\s+view|open\s+table|"\\IsSeamless"\s*=\s*"TRUE")', header, _FLAGS):
        raise dataset.error(
            "only points to other data, as a view, a seamless table or a raster does, or is "
            "in the extended format. Save a copy as a plain MapInfo table, or as a GeoPackage."
        )
    storage, data = ("DBF", ".dbf") if kind[1].upper() == "DBF" else ("NATIVE", ".dat")
    missing = [part for part in (data, ".map", ".id") if not dataset.path.with_suffix(part).exists()]
    if missing and missing != [".map", ".id"]:
        raise dataset.error(f"its {missing[0]} file is missing. Copy all its files together.")
    fields = _fields(header, "Fields", dataset.name)
    # GDAL gets a header of our own, and text byte for byte, which is then decoded as a shapefile's is.
    lines = "".join(f"    f{number} {field[2]} ;\n" for number, field in enumerate(fields))
    dataset.path.write_text(
        "!table\n!version 300\n!charset Neutral\n\nDefinition Table\n"
        f'  Type {storage} Charset "Neutral"\n  Fields {len(fields)}\n{lines}'
    )
    layer = read_ogr_layer(dataset, encoding="ISO-8859-1")
    table = layer.drop(columns="geometry").set_axis(_names(fields), axis=1)
    layer = with_geometry(table, layer.geometry.array, layer.crs)
    layer = decoded(layer, dataset, _charset(header), [int(field[4] or 0) for field in fields])
    return pd.DataFrame(layer.drop(columns="geometry")) if missing else layer


def read_mif(dataset: Dataset) -> Table:
    """A .mif's objects with its .mid's rows, indexed by row number from 1."""
    declared = _charset(first_bytes(dataset.path, 1000).decode("latin-1"))
    dataset = replace(dataset, encoding=dataset.encoding or declared)
    text = dataset.text()
    data = re.search(r"^[ \t]*Data[ \t]*$", text, _FLAGS)
    if not data or not re.match(r"\s*Version\s", text, _FLAGS):
        raise dataset.error(f"is not a MapInfo .mif file. {EXPORT_AGAIN}")
    header, objects = text[: data.start()], text[data.end() :]
    fields = _fields(header, "Columns", dataset.name)
    before_columns = re.split(r"^\s*Columns\s", header, maxsplit=1, flags=_FLAGS)[0]
    placing = "".join(re.findall(r"^\s*(?:CoordSys|Bounds|Transform)\b.*\n", before_columns, _FLAGS))
    if re.search(r"\bAffine\b", placing, _FLAGS):  # GDAL would ignore it, and so misplace every object.
        raise dataset.error("its CoordSys has an Affine clause. Save a copy in a plain CRS.")
    copy = f'Version 300\nCharset "Neutral"\n{placing}Columns 0\nData\n{objects}\n'
    shapes = read_copy(dataset, re.sub("[<{]", " ", copy), ".mif", {})
    return _attributes(dataset, header, fields, shapes.index).with_shapes(shapes.geometry.array, shapes.crs)


def _attributes(dataset: Dataset, header: str, fields: list[re.Match[str]], index: pd.Index) -> Table:
    mid = replace(dataset, path=dataset.path.with_suffix(".mid"), name=dataset.name[:-4] + ".mid")
    if not fields or not mid.path.exists():
        if fields:
            notes.warn(f"{dataset.name}: has no .mid file, so its features have geometry only.")
        return typed_table({}, index)
    delimiter = re.search(r'^\s*Delimiter\s+"([^"\n])"', header, _FLAGS)
    try:
        text = io.StringIO(mid.text().rstrip("\x1a"))
        rows = list(csv.reader(text, delimiter=delimiter[1] if delimiter else "\t"))
    except (csv.Error, ValueError) as error:
        raise InputError(f"{mid.name}: cannot be read ({error}). {EXPORT_AGAIN}") from None
    while len(rows) > len(index) and not rows[-1]:
        rows.pop()
    if len(rows) != len(index):
        raise dataset.error(
            f"has {len(index):,} objects that can be read but its .mid has {len(rows):,} "
            "rows, so they cannot be matched. Copy both files from one export."
        )
    rows = [row or [""] for row in rows]
    if wrong := next((number for number, row in enumerate(rows, 1) if len(row) != len(fields)), None):
        raise InputError(
            f"{mid.name}, row {wrong}: does not have the .mif's {len(fields)} columns. {EXPORT_AGAIN}"
        )
    require_size(dataset.name, len(rows) * len(fields), "cells")
    cells = {name: [row[at].strip() for row in rows] for at, name in enumerate(_names(fields))}
    kinds = {name: (field[3] or field[2]).lower() for name, field in zip(cells, fields, strict=True)}
    table = typed_table({name: cells[name] for name in cells if kinds[name] in _NUMERIC}, index)
    for name in (name for name in cells if kinds[name] not in _NUMERIC):
        table.rows[name] = [
            cell[:1] in ("T", "t", "Y", "y", "1") if kinds[name] == "logical" else cell or None
            for cell in cells[name]
        ]
    return table._replace(rows=table.rows[list(cells)])


def _fields(header: str, keyword: str, name: str) -> list[re.Match[str]]:
    """Each column's name and type, and for text and decimals also the type's name and width."""
    if count := re.search(rf"^\s*{keyword}\s+(\d{{1,5}})\s*$", header, _FLAGS):
        lines = [line for line in header[count.end() :].split("\n") if line.strip()][: int(count[1])]
        fields = [field for line in lines if (field := _FIELD.match(line[:500]))]
        if len(fields) == int(count[1]):
            return fields
    raise InputError(f"{name}: its list of columns cannot be read. {EXPORT_AGAIN}")


def _names(fields: list[re.Match[str]]) -> list[str]:
    taken: set[str] = set()
    return [free_name(field[1], taken) for field in fields]


def _charset(header: str) -> str | None:
    """Python's name for the declared character set. "Neutral" declares none."""
    names = [name.lower() for name in re.findall(r'charset\s+"?([\w-]+)', header, _FLAGS)]
    for name in reversed(names):
        if numbered := re.fullmatch(r"iso8859_[1-9]|codepage(437|85[0257]|86[013459])", name):
            return f"cp{numbered[1]}" if numbered[1] else name
        if name in _CHARSETS:
            return _CHARSETS[name]
    return None
