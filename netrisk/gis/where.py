"""Choosing rows by an SQL condition. One dialect, SQLite's, serves every file format."""

import re
import sqlite3
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Ints
from netrisk.errors import InputError, listing
from netrisk.gis.cells import as_number, column_numbers, id_value, narrow, plain, spelling
from netrisk.gis.features import Features

_TOKEN = re.compile(r"""'([^']*)'|"((?:[^"]|"")*)"|((?![0-9])(?<![\w.])\w+)(?!\w|\s*\()""")
_WITH_NUMBER = re.compile(
    r"\s*((?P<equality>==?|!=|<>|(NOT\s+)?IN\s*\()|[<>]=?|(NOT\s+)?BETWEEN)\s*-?\.?[0-9]", re.IGNORECASE
)
_LITERAL = r"'(?:[^']|'')*'|-?[0-9.]+"
_EQUALITY = re.compile(
    rf"\s*(?:(?:==?|!=|<>)\s*({_LITERAL})|(?:NOT\s+)?IN\s*\(((?:\s*(?:{_LITERAL})\s*(?:,|(?=\))))+)\))",
    re.IGNORECASE,
)
_KEYWORDS = ("AND", "IN", "IS", "NOT", "NULL", "OR")
_NO_MATCH = "\ufffd"
_LONGEST_VALUE_BYTES = 1_000_000


def select(features: Features, condition: str) -> Features:
    """The rows that meet a condition: see `rows_where`."""
    return features.take(rows_where(features, condition))


def rows_where(features: Features, condition: str | None) -> Ints:
    """The positions of the rows that meet a condition such as ``type = 'Bridge' AND year < 1975``.

    ``geometry`` stands for the shape's type, as in ``geometry = 'Point'`` or ``geometry IS NOT NULL``.
    """
    if not condition:
        return np.arange(len(features))
    sql, table = _with_columns_found(features, condition)
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            table.to_sql("features", database, index_label="netrisk_row")
            _confine(database)
            rows = database.execute(f"SELECT netrisk_row FROM features WHERE ({sql}\n) ORDER BY 1").fetchall()
        except (sqlite3.Error, pd.errors.DatabaseError, OverflowError, ValueError) as error:
            names = [name for name in features.table.columns if name != "geometry"]
            raise InputError(
                f"{features.source}: where = {condition!r} is not a condition on it ({error}). "
                f"Write SQL, with text in single quotes. Its columns are: {listing(names, 20) or 'none'}."
            ) from None
    if not rows:
        nothing = f"no {features.noun} meets where = {condition!r}"
        raise InputError(f"{features.source}: {nothing}. Check its values.")
    return np.array(rows).ravel()


def one_of(column: str, values: Sequence[object], negated: bool = False) -> str:
    """The condition that a column holds one of these values or, if ``negated``, anything else.

    >>> one_of("type", ["St John's"]), one_of("road id", [3, 4.0], negated=True)
    ("type = 'St John''s'", '"road id" IS NULL OR "road id" NOT IN (3, 4.0)')
    """
    bare = re.fullmatch(r"(?![0-9])\w+", column) and column.upper() not in _KEYWORDS
    name = column if bare else '"' + column.replace('"', '""') + '"'
    cells = [_quoted(narrow(v).strip()) if isinstance(v, str) else str(v) for v in values]
    if negated:
        return f"{name} IS NULL OR {name} NOT IN ({', '.join(cells)})"
    return f"{name} = {cells[0]}" if len(cells) == 1 else f"{name} IN ({', '.join(cells)})"


def both(first: str | None, second: str) -> str:
    """A condition with one more to meet."""
    parts = [part for part in (first, second) if part]
    return " AND ".join(f"({part})" if first and re.search(r"(?i)\bOR\b", part) else part for part in parts)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _with_columns_found(features: Features, condition: str) -> tuple[str, pd.DataFrame]:
    """The condition with its columns found as any setting's are, and a table of only those."""
    columns: dict[str, Any] = {}

    def rewrite(token: re.Match[str]) -> str:
        text, quoted, bare = token.groups()
        if text is not None:
            return _quoted(unicodedata.normalize("NFKC", text).replace("−", "-"))
        if (bare or quoted).lower() == "geometry":
            column = features.table.geom_type.mask(features.table.is_empty).astype(object).rename("geometry")
        elif bare and not features.find([bare]):
            return bare
        else:  # SQLite would take a misspelt name in double quotes for text, and compare with that.
            column = features.column("where (text goes in single quotes)", bare or quoted.replace('""', '"'))
        alias, rest = f"netrisk_{len(columns)}", condition[token.end() :]
        values = _comparable(features, column, rest)
        if isinstance(values, list) and "LIKE" not in condition.upper():
            _warn_of_lists(features, str(column.name), values, rest)
        if len(others := _other_spellings(features, str(column.name), values, rest)):
            is_text = isinstance(values, list)
            values = np.array(values, object if is_text else float)
            values[others] = _NO_MATCH if is_text else np.inf
        columns[alias] = values
        return alias

    return _TOKEN.sub(rewrite, condition), pd.DataFrame(columns, index=range(len(features)))


def _comparable(features: Features, column: pd.Series, rest: str) -> Any:
    """Text without the padding and widths that nobody sees, or as numbers if it is compared with one.

    SQLite itself would compare the text '9' with 10 letter by letter, and find it greater.
    """
    if column.dtype.kind != "O":
        return column.array
    cells = (cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in column.tolist())
    texts = [plain(cell) if isinstance(cell, str | list | tuple | set | dict) else cell for cell in cells]
    if not (compared := _WITH_NUMBER.match(rest)):
        return texts
    numbers = column_numbers(column)
    words = np.isnan(numbers) & np.array([bool(plain(text)) for text in texts])
    if compared["equality"]:
        return np.where(words, np.inf, numbers)
    if words.any():
        notes.warn(f"{features.label(words)}: column '{column.name}' holds no number for `where` to compare.")
    return numbers


def _literals(rest: str) -> list[str]:
    """The values of the ``=``, ``!=`` or ``IN`` that the rest of a condition starts with, if it does."""
    compared = _EQUALITY.match(rest)
    return re.findall(_LITERAL, compared[1] or compared[2]) if compared else []


def _warn_of_lists(features: Features, name: str, texts: list[Any], rest: str) -> None:
    """OSMnx lists the values of merged ways in one cell, and such a cell equals none of them."""
    if not (literals := _literals(rest)):
        return
    quoted = {text[1:-1].replace("''", "'") for text in literals if text.startswith("'")}
    lists = {text for text in texts if isinstance(text, str) and text.startswith("[")} - quoted
    if missed := {text for text in lists if quoted & {part.strip(" '\"") for part in text[1:-1].split(",")}}:
        notes.warn(
            f"{features.label(pd.Series(texts).isin(missed).to_numpy())}: column '{name}' lists several "
            f"values, as in {min(missed)}, so `where` finds it equal to none of them. To match any one, "
            f"write {name} LIKE '%...%'."
        )


def _other_spellings(features: Features, name: str, values: Any, rest: str) -> Ints:
    """The rows that would pass for a quoted value that others spell exactly, as 1.1 would for '1.10'."""
    if name == "geometry" or not (literals := _literals(rest)):
        return np.empty(0, np.int64)
    quoted = {narrow(text[1:-1].replace("''", "'")) for text in literals if text.startswith("'")}
    bare = [plain(text.strip("'")) for text in literals]
    numbers = [number for number in map(as_number, bare) if not np.isnan(number)]
    rows = np.flatnonzero(pd.Series(values, dtype=object).isin([*bare, *numbers]))
    cells = features.id_cells("where", name).iloc[rows]
    code, distinct = pd.factorize(cells.astype(str) if cells.dtype.kind == "O" else cells)
    spelt = [narrow(str(spelling(cell))) for cell in distinct.tolist()]
    alike = defaultdict(set)
    for text in set(spelt):
        alike[id_value(text)].add(text)
    for number in set(literals):
        if not number.startswith("'") and len(texts := alike[id_value(number)]) > 1:
            notes.warn(
                f"{features.source}: in `where`, {number} stands for all of {listing(sorted(texts))} in "
                f"column '{name}'. For just one of them, put it in single quotes."
            )
    exact = (texts for text in quoted if text in (texts := alike[id_value(text)]))
    others = set().union(*exact) - quoted
    return rows[np.isin(code, [at for at, text in enumerate(spelt) if text in others])]


def _confine(database: sqlite3.Connection) -> None:
    """Allow one plain SELECT, so that a condition can neither write nor run for ever."""
    selects = count()

    def authorise(action: int, *_: object) -> int:
        first = action == sqlite3.SQLITE_SELECT and next(selects) == 0
        reads = action in (sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
        return sqlite3.SQLITE_OK if first or reads else sqlite3.SQLITE_DENY

    database.set_authorizer(authorise)
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE_BYTES)
