"""CAD drawings in DXF. A drawing states no CRS, and its layers are a column."""

import json
import re
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.columns import free_name, with_geometry
from netrisk.gis.datasets import Dataset
from netrisk.gis.files import first_bytes
from netrisk.gis.geodesy import declared_crs
from netrisk.gis.ogr import read_copy

_ANNOTATION = "AcDb(?:Dimension|Hatch|M?Leader|Wipeout|Trace)"
_COLUMNS = ("Layer", "EntityHandle", "Linetype", "Text", "BlockName")
_UNITS = {"1": "inches", "2": "feet", "4": "millimetres", "5": "centimetres", "7": "kilometres"}
_HEADER_BYTES = 100_000


def read_dxf(dataset: Dataset) -> gpd.GeoDataFrame:
    """The model's entities, or one CAD layer's, indexed by position. A block is its insertion point."""
    text = _text(dataset)
    settings = {"DXF_INLINE_BLOCKS": "FALSE"}
    entities = read_copy(dataset, _escaped(text), ".dxf", settings, layer="entities")
    aside = entities["SubClasses"].astype("string").str.contains(_ANNOTATION, na=False).to_numpy(bool)
    aside = aside | (entities["PaperSpace"] == 1).to_numpy(bool)
    if aside.any():
        what = "dimensions, hatches and paper-space entities"
        notes.assume(f"{dataset.name}: {aside.sum():,} {what} were left out.")
    entities = entities[~aside]
    table = pd.DataFrame({name: list(map(_unescaped, entities[name])) for name in _COLUMNS}, entities.index)
    taken = {name.lower() for name in _COLUMNS}
    attributes = _block_attributes(entities).rename(columns=lambda tag: free_name(tag, taken))
    table = table.join(attributes).dropna(axis=1, how="all")
    geometry = np.asarray(entities.geometry.array)
    if not np.nan_to_num(shapely.get_coordinates(geometry, include_z=True)[:, 2]).any():
        geometry = shapely.force_2d(geometry)
    layer = _chosen(with_geometry(table, geometry, _crs(dataset)), dataset)
    if "BlockName" in layer and len(blocks := layer["BlockName"].dropna().unique()):
        notes.warn(
            f"{dataset.name}: the blocks {listing(blocks)} were read as points. If one holds lines of the "
            "network, explode it in your CAD program."
        )
    if unit := _UNITS.get(_variable(text, "INSUNITS")):
        notes.assume(f"{dataset.name}: says that it is drawn in {unit}, and was read in the unit of its CRS.")
    return layer


def _text(dataset: Dataset) -> str:
    """Drawings are in UTF-8 from AutoCAD 2007 (AC1021) on. Earlier ones name their code page."""
    start = first_bytes(dataset.path, _HEADER_BYTES).decode("latin-1")
    if start.startswith("AutoCAD Binary DXF"):
        raise dataset.error("is a binary DXF file. Save it as ASCII DXF.")
    page = re.fullmatch(r"(?i)(?:ANSI_|DOS)(932|936|949|950|125[0-8])", _variable(start, "DWGCODEPAGE"))
    # Many programs write 1252 whatever their text is, so it counts only if nothing else fits.
    declared = f"cp{page[1]}" if page and _variable(start, "ACADVER") < "AC1021" else None
    is_western = declared == "cp1252"
    try:
        text = replace(dataset, encoding=dataset.encoding or (None if is_western else declared)).text()
    except InputError:
        if dataset.encoding or not is_western:
            raise
        text = replace(dataset, encoding=declared).text()
    if not re.match(r"\s*(999\n.*\n\s*)*0\s*\nSECTION", text):
        raise dataset.error("is not a DXF file. Save it again from your CAD program.")
    if not re.search(r"\n\s*0\s*\nEOF", text[-1000:]):
        raise dataset.error("is cut short. Copy or save it again.")
    return text


def _variable(text: str, name: str) -> str:
    found = re.search(rf"\${name}\s+\d+\s+(\S+)", text[:_HEADER_BYTES])
    return found[1] if found else ""


def _escaped(text: str) -> str:
    """ASCII with no markup, so that GDAL neither decodes the text nor takes the file for another format."""
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    return re.sub(r"[^\x01-\x7e]|[<`]", lambda letter: f"`{ord(letter[0]):x}`", text)


def _unescaped(cell: Any) -> str | None:
    def letter(code: re.Match[str]) -> str:
        number = int(code[1] or code[2], 16)
        return chr(number) if number < 0xD800 or 0xDFFF < number <= 0x10FFFF else "\ufffd"

    text = cell if isinstance(cell, str) else ""
    return re.sub(r"`([0-9a-f]{1,6})`|\\U\+([0-9A-Fa-f]{4})", letter, text) or None


def _block_attributes(entities: pd.DataFrame) -> pd.DataFrame:
    """A column for each tag. GDAL lists a block's attributes as a tag, a space and the value."""
    rows = {
        row: {
            str(_unescaped(tag)): _unescaped(value)
            for tag, _, value in (one.partition(" ") for one in json.loads(cell))
        }
        for row, cell in entities.get("BlockAttributes", {}).items()
        if isinstance(cell, str)
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def _chosen(entities: gpd.GeoDataFrame, dataset: Dataset) -> gpd.GeoDataFrame:
    if "Layer" not in entities:
        return entities
    names = entities["Layer"].dropna().unique().tolist()
    if dataset.layers and (dataset.layers[0] != "entities" or "entities" in names):
        return entities[entities["Layer"] == dataset.choose(dict.fromkeys(names, True))]
    if len(names) > 1:
        notes.warn(
            f"{dataset.name}: has {len(names)} CAD layers ({listing(names, 20)}), and all were read. To "
            "leave out frames and contours, set `layer`, or `where` on the column Layer."
        )
    return entities


def _crs(dataset: Dataset) -> Any:
    """ArcGIS keeps a drawing's CRS in a .prj file beside it."""
    prj = dataset.path.with_suffix(".prj")
    if not prj.is_file():
        return None
    return declared_crs(first_bytes(prj, _HEADER_BYTES).decode("utf-8-sig", "replace"))
