"""Choosing rows by an SQL condition. One dialect, SQLite's, serves every file format."""

import re
import sqlite3
from contextlib import closing
from itertools import count

import numpy as np
import pandas as pd

from netrisk.errors import InputError, listing
from netrisk.gis.features import Features

_TOKEN = re.compile(r"""'[^']*'|"([^"]*)"|((?![0-9])(?<![\w.])\w+)(?!\w|\s*\()""")
_LONGEST_VALUE_BYTES = 1_000_000


def select(features: Features, condition: str) -> Features:
    """The rows that meet a condition such as ``type = 'Bridge' AND year < 1975``."""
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
        raise InputError(
            f"{features.source}: no {features.noun} meets where = {condition!r}. Check its values."
        )
    return features.take(np.array(rows).ravel())


def _with_columns_found(features: Features, condition: str) -> tuple[str, pd.DataFrame]:
    """The condition with its columns found as any setting's are, and a table of only those."""
    aliases: dict[str, str] = {}

    def alias(token: re.Match[str]) -> str:
        # SQLite would take a misspelt name in double quotes for a piece of text, and compare with that.
        if token[1] is not None:
            name = str(features.column("where (text goes in single quotes)", token[1]).name)
        elif token[2] and (found := features.find([token[2]])):
            name = found
        else:
            return token[0]
        return aliases.setdefault(name, f"column_{len(aliases)}")

    sql = _TOKEN.sub(alias, condition)
    columns = {short: features.column("where", name).array for name, short in aliases.items()}
    return sql, pd.DataFrame(columns, index=range(len(features)))


def _confine(database: sqlite3.Connection) -> None:
    """Allow one plain SELECT, so that a condition can neither write nor run for ever."""
    selects = count()

    def authorise(action: int, *_: object) -> int:
        first = action == sqlite3.SQLITE_SELECT and next(selects) == 0
        reads = action in (sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
        return sqlite3.SQLITE_OK if first or reads else sqlite3.SQLITE_DENY

    database.set_authorizer(authorise)
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE_BYTES)
