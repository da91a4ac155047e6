"""Adding the columns of a separate table to features, by id."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Ints
from netrisk.errors import InputError, listing, require_choice
from netrisk.gis.cells import spelling
from netrisk.gis.columns import free_name
from netrisk.gis.features import Features
from netrisk.gis.ids import IdIndex
from netrisk.gis.layers import Source, load


@dataclass(frozen=True)
class Join:
    """A table whose column ``key`` has the ids of the features' column ``on``. By default it is ``on``."""

    file: Source
    _: KW_ONLY
    on: str
    key: str | None = None
    layer: str | None = None
    encoding: str | None = None


Joins: TypeAlias = Join | Sequence[Join]
"""One table or several. From Python, each may be a dict of the same keys."""


def joined(features: Features, joins: Joins | Mapping[str, Any] | None) -> Features:
    """The same rows, with the other columns of each table. They are empty where no row matches."""
    for join in as_list(joins):
        features = _joined(features, _as_join(join))
    return features


def as_list(setting: Any) -> list[Any]:
    """A setting that is None, one item or several, as a list."""
    if isinstance(setting, list | tuple):
        return list(setting)
    return [] if setting is None else [setting]


def _as_join(join: Any) -> Join:
    if isinstance(join, Join):
        return join
    if not isinstance(join, Mapping) or not {"file", "on"} <= set(join):
        raise InputError('`join` needs `file` and `on`, as in { file = "materials.csv", on = "pipe_id" }.')
    for key in join:
        require_choice("a key of `join`", key, [field.name for field in fields(Join)])
    return Join(**join)


def _joined(features: Features, join: Join) -> Features:
    other = load(join.file, join.layer, None, join.encoding).features
    own, keys = features.id_cells("join.on", join.on), other.id_cells("join.key", join.key or join.on)
    columns = pd.DataFrame(other.table.drop(columns=["geometry", keys.name])).reset_index(drop=True)
    if columns.columns.empty:
        raise InputError(f"{other.source}: has no column to join besides '{keys.name}'. Check the file.")
    row = _matches(features, own, other, keys, columns)
    added = columns.reindex(row).set_axis(features.table.index)
    taken = {str(name).lower() for name in (*features.table.columns, *columns)}
    names = {name: free_name(f"{name}_join", taken) if features.find([name]) else name for name in columns}
    if clashes := [f"'{name}' as '{new}'" for name, new in names.items() if new != name]:
        notes.warn(
            f"{other.source}: has columns that {features.source} has too. Those keep their values, and the "
            f"joined ones are added: {listing(clashes, 20)}."
        )
    table = features.table.copy(deep=False)
    written = dict(features.written)
    for name, new in names.items():
        table[new] = added[name].array
        if name in other.written:
            written[new] = other.written[name].reset_index(drop=True).reindex(row).set_axis(table.index)
    return replace(features, table=table, written=written)


def _shown(ids: pd.Series) -> str:
    return listing("none" if (name := spelling(cell)) is None else name for cell in ids.tolist())


def _matches(
    features: Features, own: pd.Series, other: Features, keys: pd.Series, columns: pd.DataFrame
) -> Ints:
    """Each feature's row in the other table, or -1."""
    index = IdIndex(keys.tolist())
    found = index.find_all(own.tolist(), f"{features.source}, column '{own.name}'")
    row = np.array([rows[0] if rows else -1 for rows in found], np.int64)
    features.refuse(index.ambiguous(own.tolist()), own, f"That could be several ids of {other.source}.")
    if (row < 0).all():
        examples = [_shown(cells.iloc[:3]) for cells in (keys, own)]
        raise InputError(
            f"{other.source}: no id in column '{keys.name}' (such as {examples[0]}) is in column "
            f"'{own.name}' of {features.source} (such as {examples[1]}). Check `on` and `key` in `join`."
            f"{index.hint(own.tolist())}"
        )
    if repeated := {rows[0]: rows for rows in found if len(rows) > 1}:
        values = pd.util.hash_pandas_object(columns.astype(str), index=False).to_numpy()
        differing = [first for first, rows in repeated.items() if len(set(values[rows])) > 1]
        if differing:
            lines = other.label(np.concatenate([repeated[first] for first in differing]))
            cure = f"That id has rows with different values in {lines}. Keep one row for each id."
            features.refuse(np.isin(row, differing), own, cure)
        lines = other.label(np.concatenate(list(repeated.values())))
        notes.warn(f"{lines}: an id is repeated with the same values, and was joined once.")
    if (alone := row < 0).any():
        notes.warn(
            f"{features.label(alone)}: {alone.sum():,} of {len(row):,} have no row in {other.source}, so "
            f"their joined columns are empty. Their ids: {_shown(own[alone])}."
            f"{index.hint(own[alone].tolist())}"
        )
    if len(spare := np.setdiff1d(np.arange(len(other)), [at for rows in found for at in rows])):
        among = f"the usable rows of {features.source}" if features.skipped else features.source
        notes.warn(
            f"{other.label(spare)}: {len(spare):,} of {len(other):,} rows match nothing in "
            f"{among}, and were not used. Their ids: {_shown(keys.iloc[spare])}."
        )
    return row
