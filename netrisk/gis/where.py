"""Choosing rows by an SQL condition. One dialect, SQLite's, serves every file format."""

import re
import sqlite3
from contextlib import closing

import numpy as np

from netrisk.errors import InputError, listing
from netrisk.gis.features import Features

_ALLOWED = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)


def select(features: Features, condition: str) -> Features:
    """The rows that meet a condition such as ``type = 'Bridge' AND year < 1975``."""
    # SQLite would take a misspelt name in double quotes for a piece of text, and compare with that.
    for name in re.findall(r'"([^"]*)"', re.sub(r"'[^']*'", "", condition)):
        features.column("where (text goes in single quotes)", name)
    names = [str(name) for name in features.table.columns if name != "geometry"]
    used = [name for name in names if name.lower() in condition.lower()]
    table = features.table[used].reset_index(drop=True)
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            table.to_sql("features", database, index_label="netrisk_row")
            database.set_authorizer(
                lambda action, *_: sqlite3.SQLITE_OK if action in _ALLOWED else sqlite3.SQLITE_DENY
            )
            rows = database.execute(
                f"SELECT netrisk_row FROM features WHERE ({condition}\n) ORDER BY 1"
            ).fetchall()
        except sqlite3.Error as error:
            raise InputError(
                f"{features.source}: where = {condition!r} is not a condition on it ({error}). "
                f"Write SQL, with text in single quotes. Its columns are: {listing(names, 20) or 'none'}."
            ) from None
    if not rows:
        raise InputError(
            f"{features.source}: no {features.noun} meets where = {condition!r}. Check its values."
        )
    return features.take(np.array(rows).ravel())
