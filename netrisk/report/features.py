"""What the report says about single features: their names, their details, and which matter most."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analysis.result import Result
from netrisk.arrays import Floats
from netrisk.gis.columns import as_text
from netrisk.gis.styles import Column
from netrisk.report.figures import shortened
from netrisk.report.language import Language, number, percent

_LAYERS = {
    "links": ("Links", "リンク"),
    "nodes": ("Nodes", "ノード"),
    "components": ("Components", "構造物"),
    "targets": ("Targets", "需要点"),
    "districts": ("Districts", "地区"),
    "safety": ("Points along the line", "沿線の地点"),
    "sections": ("Sections", "区間"),
    "retrofit": ("Retrofit plan", "補強計画"),
}
_INTERVALS = {"p_cutoff": "p_cut"}
"""The stem of ``_lo`` and ``_hi``, where it is not the column's own name."""
_IDS = ("comp_id", "node_id", "link_no")
_NAME = re.compile(r"name|名|^ref$", re.IGNORECASE)
_ID = re.compile(r"(^|_)id$|番号", re.IGNORECASE)
_BOOKKEEPING = {"src_fid", "node_from", "node_to", "x", "y"}
_MOST_RANKED = 10


@dataclass(frozen=True)
class Ranking:
    """The top rows of a layer."""

    caption: str
    layer: str
    rows: list[int]
    table: pd.DataFrame


def layer_title(layer: str, say: Language) -> str:
    """The layer's name for people."""
    return say(*_LAYERS.get(layer, (layer, layer)))


def describing(result: Result, layer: str, most: int) -> list[Any]:
    """The columns that best tell a reader which feature this is: ids and names, then text, then the rest."""
    table = result.layers[layer]
    skipped = {*result.columns.get(layer, ()), *_BOOKKEEPING}
    kept = [name for name, kind in table.dtypes.items() if name not in skipped and kind.name != "geometry"]

    def rank(name: Any) -> tuple[bool, ...]:
        text = table[name].dtype.kind == "O"
        known = name in (*_IDS, "group") or bool(_NAME.search(str(name)))
        return not known, name not in _IDS, not _ID.search(str(name)), not text

    chosen: list[Any] = []
    for name in sorted(kept, key=rank):
        repeats = any(table[name].equals(table[other]) for other in chosen)
        if len(chosen) < most and table[name].notna().any() and not repeats:
            chosen.append(name)
    return chosen


def interval_of(table: pd.DataFrame, name: str) -> list[str]:
    """The two columns that bound this one, if the table has them."""
    bounds = [f"{_INTERVALS.get(name, name)}_{end}" for end in ("lo", "hi")]
    return bounds if all(bound in table for bound in bounds) else []


def shown_as(column: Column) -> Callable[[Any], str]:
    """How a value of this column is written."""
    return percent if column.percent else number


def cell(value: Any) -> str:
    """One of the user's values, short enough to show.

    >>> cell(12.3456789), cell(7.0), cell(None)
    ('12.34568', '7', '')
    """
    if isinstance(value, float) and np.isfinite(value):
        return f"{value:.0f}" if value.is_integer() else f"{value:.7g}"
    return shortened(as_text(value) or "", 80)


def rankings(result: Result, columns: Sequence[Column], say: Language) -> list[Ranking]:
    """The features whose loss matters most where that was computed, and those most likely to be lost."""
    by_name = {column.name: column for column in columns}
    wanted = [(layer, name) for name in ("gain", "p_fail") for layer in ("components", "links", "nodes")]
    wanted.append(("targets", "p_cutoff"))
    found = (
        _ranking(result, layer, by_name[name], by_name, say)
        for layer, name in wanted
        if name in by_name and name in result.columns.get(layer, ())
    )
    return [ranking for ranking in found if ranking.rows]


def top_rows(
    result: Result, layer: str, values: Floats, most: int, columns: int, say: Language
) -> tuple[list[int], dict[str, list[str]]]:
    """The rows with the largest values above 0, and their cells in the columns that best describe them."""
    rows = [row for row in np.argsort(-values, kind="stable")[:most].tolist() if values[row] > 0]
    top = result.layers[layer].iloc[rows]
    cells = {str(name): top[name].map(cell).tolist() for name in describing(result, layer, columns)}
    return rows, cells or {say("Row", "行"): [str(row + 1) for row in rows]}


def _ranking(result: Result, layer: str, by: Column, columns: dict[str, Column], say: Language) -> Ranking:
    table = result.layers[layer]
    values = table[by.name].to_numpy(dtype=float, na_value=0)
    values = np.where(by.classify(table) < len(by.classes.labels), values, 0)
    rows, cells = top_rows(result, layer, values, _MOST_RANKED, 3, say)
    top = table.iloc[rows]
    for name in dict.fromkeys([by.name, "p_fail"]):
        if name in columns and name in result.columns[layer]:
            cells[columns[name].title] = _estimates(top, columns[name], say)
    title = layer_title(layer, say)
    caption = say(f"{title}, ranked by: {by.title}", f"{by.title}が大きい{title}")
    bounds = interval_of(top, by.name)
    if len(rows) > 1 and bounds and top[bounds[0]].max() < top[bounds[1]].min():
        caption += say(
            " (all these intervals overlap, so the order is uncertain)", "（区間が重なるため順位は不確か）"
        )
    return Ranking(caption, layer, rows, pd.DataFrame(cells))


def _estimates(table: pd.DataFrame, column: Column, say: Language) -> list[str]:
    bounds = interval_of(table, column.name)
    if not bounds:
        return [shown_as(column)(value) for value in table[column.name]]
    rows = table[[column.name, *bounds]].set_axis(["value", "low", "high"], axis=1).to_dict("records")
    return [(say.chance if column.percent else say.amount)(row, short=True) for row in rows]
