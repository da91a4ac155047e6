"""Damage as a table: a row for each trial, a column for each link, node or component, and 1 for working."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.arrays import Flags
from netrisk.engine import bits
from netrisk.engine.blocks import Span
from netrisk.errors import InputError, listing
from netrisk.gis.bad_rows import ranges
from netrisk.gis.cells import as_flag, plain
from netrisk.gis.layers import Source
from netrisk.gis.tables import read_table
from netrisk.model.assets.group import Group
from netrisk.model.assets.inventory import Inventory
from netrisk.model.damage.closing import Replay
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.model import Model
from netrisk.model.state_names import Names
from netrisk.network.flat import Network
from netrisk.stages import stage

_LABELS = ("event_id", "event", "trial", "trial_id", "scenario", "id", "column_1", "試行", "イベント")


def _table(states: Source) -> pd.DataFrame:
    return states if isinstance(states, pd.DataFrame) else stage("states", states, lambda: read_table(states))


def replaying(model: Model, states: Source) -> Model:
    """The model with its damage read from a table. Links and nodes that it names become components."""
    table, source = _table(states), "the table of states" if isinstance(states, pd.DataFrame) else str(states)
    if model.network is None and not len(model.inventory):
        raise InputError(f"{source}: there is nothing for its columns to name. Add a [network].")
    names = Names(model.inventory, model.network)
    is_label = np.array([_is_label(column, names) for column in table.columns.tolist()], bool)
    labels = {
        str(name).replace("column_1", "trial"): own.to_numpy() for name, own in table.loc[:, is_label].items()
    }
    table = table.loc[:, ~is_label]
    if table.empty:
        raise InputError(
            f"{source}: has no states. Under a header of ids, give a row of 1 and 0 for each trial."
        )
    if unnamed := _unnamed_groups(model.inventory.groups, names, table.columns.tolist()):
        every = model.inventory.groups
        notes.warn(
            f"{source}: gives the states of links or nodes, and has no column for the components of "
            f"{listing(repr(every[number].name) for number in unnamed)}. They are left out of this run. To "
            "have them fail as well, give each a column."
        )
        kept = [one for number, one in enumerate(every) if number not in unnamed]
        names = Names(Inventory.numbered(kept), model.network)
    inventory, column, twins = names.match(table.columns.tolist(), source)
    noun = "row" if isinstance(states, pd.DataFrame) else "line"
    works = _working(table, source, noun)
    for one, other in twins:
        if len(differ := table.index[works[:, one] != works[:, other]]):
            raise InputError(
                f"{source}: the columns '{table.columns[one]}' and '{table.columns[other]}' are the two "
                f"directions of one road, which fail together, but they differ in {noun} {listing(differ)}. "
                'Correct them, or set copies = "apart" in [network].'
            )
    if works.mean() < 0.5:
        notes.warn(f"{source}: most of its cells are 0. Check that 1 means working, and 0 failed.")
    if model.demand.hazard:
        notes.warn(f"{source}: gives the damage, so [hazard] and the fragilities decide none of it.")
    notes.assume(f"{source}: its {len(table):,} rows are the trials, each as likely as any other.")
    still = {group.sites: LogIntensity.still(len(group)) for group in inventory.groups}
    demand = replace(model.demand, at={**still, **model.demand.at})
    replay = Replay(bits.pack(~works.T[column], Span(0, len(table)).words), len(table), labels)
    return replace(Model.of(model.network, inventory, demand), replay=replay)


def with_replayed_directions(network: Network, states: Source, link_groups: Sequence[str]) -> Network:
    """The network, with one-way copies kept apart unless the table gives the two the same states."""
    if not ((network.opposite >= 0) & ~network.two_way).any():
        return network
    names, history = Names(Inventory([]), network), np.zeros(len(network.links), np.int64)
    for name, cells in _table(states).items():
        group, _, own = str(name).partition(":")
        found = names.find(own if own and group in link_groups else name)
        for rows in (rows for holder, rows in found if holder == 0):
            code, distinct = pd.factorize(cells, use_na_sentinel=False)
            history[rows] = hash(np.array([bool(as_flag(cell)) for cell in distinct])[code].tobytes())
    differ = history != history[network.opposite]
    return network.with_directions_apart(differ, "the table of states does not give them the same states")


def _unnamed_groups(groups: list[Group], names: Names, columns: list[Hashable]) -> list[int]:
    """The groups of components of which a table of links or nodes says nothing.

    One that shares an id with a column is not among them: without it, a route's id would mean the link.
    Nor is one with a ``value``, which the loss would lack.
    """
    holders = [{number for number, _ in names.find(column)} for column in columns]  # Groups come first.
    if not all(holders) or all(max(own) < len(groups) for own in holders):
        return []
    named = set().union(*holders)
    return [n for n, group in enumerate(groups) if n not in named and group.spec.value is None]


def _is_label(column: Hashable, names: Names) -> bool:
    """An export's ``trial`` always is. The other usual names are, unless something has that id."""
    usual = str(column).lower().replace(" ", "_") in _LABELS
    return column == "trial" or (usual and not names.find(column))


def _working(table: pd.DataFrame, source: str, noun: str) -> Flags:
    cells = table.to_numpy()
    if cells.dtype.kind in "biuf":
        works, bad = cells == 1, (cells != 0) & (cells != 1)
    else:
        code, distinct = pd.factorize(cells.ravel(), use_na_sentinel=False)
        flags = [as_flag(cell) for cell in distinct]
        works, bad = (
            np.array([flag is one for flag in flags])[code].reshape(cells.shape) for one in (True, None)
        )
    if bad.any():
        places = [
            f"{noun} {table.index[row]}, column '{table.columns[at]}' holds "
            f"{plain(table.iat[row, at]) or 'nothing'}"
            for row, at in np.argwhere(bad)[:3]
        ]
        rows = ranges(table.index[bad.any(axis=1)])
        more = f"; and {bad.sum() - 3:,} more cells (all are in {noun} {rows})" if bad.sum() > 3 else ""
        raise InputError(f"{source}: {'; '.join(places)}{more}. Write 1 for working and 0 for failed.")
    return np.asarray(works)
