"""Features that were cut into pieces, and the amounts that the pieces share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Floats, Ints
from netrisk.gis.features import Features
from netrisk.gis.geodesy import Frame
from netrisk.gis.lines import Lines

SHARE = "src_share"
"""The column of each piece's part of its feature's length. It stays right when only some rows are taken."""
LINK_LENGTH = "link_len_m"
"""The column in which a row of a table has the length of the link that it names."""
_MEASURED = ("length_m", "link_wt", LINK_LENGTH)


def drawn_lengths_m(features: Features) -> Floats:
    """The true length of each line. NaN for any other row, and for all where there is no CRS."""
    drawn, metres = features.is_line, np.full(len(features), np.nan)
    if features.table.crs is not None and drawn.any():
        metres[drawn] = Lines(features.geometry[drawn], Frame(features.table.crs)).length_m
    return metres


def origins(pieces: Features) -> Ints:
    """A number for each row, equal for the pieces of one feature."""
    table = pieces.table
    if "src_fid" not in table:
        return np.asarray(pd.factorize(table.index)[0] if SHARE in table else np.arange(len(table)))
    keys = [table[name].to_numpy() for name in ("src_file", "src_fid") if name in table]
    return np.asarray(pd.Series(0, range(len(table))).groupby(keys, dropna=False).ngroup())


def length_shares(owner: Ints, length_m: Floats, least_m: float = 1e-9) -> Floats:
    """Each piece's part of the length of its ``owner``. Pieces of unknown length have equal parts.

    >>> length_shares(np.array([0, 0, 1]), np.array([30, 10, np.nan])).round(3)
    array([0.75, 0.25, 1.  ])
    """
    length = np.nan_to_num(length_m).clip(least_m)
    return np.asarray(length / np.bincount(owner, length)[owner])


def with_shares(pieces: Features) -> Features:
    """With the column `SHARE`, if any feature is in several pieces. All its pieces must be here."""
    origin = origins(pieces)
    if SHARE in pieces.table or origin.max(initial=-1) + 1 == len(pieces):
        return pieces
    share = length_shares(origin, drawn_lengths_m(pieces))
    return replace(pieces, table=pieces.table.assign(**{SHARE: share}))


def amounts(pieces: Features, key: str, setting: float | str, high: float = np.inf) -> Floats:
    """An amount that adds up, such as a value or a length, from a number or a column.

    A feature's column is copied to each of its pieces, so they share it by length. A column that was worked
    out for each piece, as ``length_m`` is, stands as it is.
    """
    values = pieces.numbers(key, setting, 0, high)
    if not isinstance(setting, str) or SHARE not in pieces.table:
        return values
    share = pieces.table[SHARE].to_numpy(float)
    varies = (pd.Series(values).groupby(origins(pieces)).nunique() > 1).any()
    if varies or (share == 1).all() or pieces.find([setting]) in _MEASURED:
        return values
    notes.assume(
        f"{pieces.source}: where a feature was cut into several links, they share its `{key}` by length."
    )
    return np.asarray(values * share)
