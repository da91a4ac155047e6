"""Damage as a table: a row for each trial, a column for each link, node or component, and 1 for working."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.base import Analysis, Block, Job
from netrisk.analysis.builder import ResultBuilder
from netrisk.arrays import Array, Bits, Flags
from netrisk.engine import bits
from netrisk.engine.blocks import Span, Sums
from netrisk.errors import InputError, listing
from netrisk.execution.runner import Runner
from netrisk.gis.bad_rows import ranges
from netrisk.gis.cells import as_flag, plain
from netrisk.gis.layers import Source
from netrisk.gis.limits import MOST
from netrisk.gis.tables import read_table
from netrisk.model.assets.group import Group
from netrisk.model.assets.inventory import Inventory
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.limits import closing_limits
from netrisk.model.model import Model, Replay
from netrisk.model.state_names import Names
from netrisk.network.flat import Network

_LABELS = ("event_id", "event", "trial", "trial_id", "scenario", "id", "column_1", "試行", "イベント")


@dataclass(frozen=True)
class GivenStates:
    """A source of damage that draws nothing."""

    closed: Bits
    labels: Mapping[str, Array]
    """The table's columns that name its rows."""

    @property
    def size(self) -> int:
        """A measure of what one trial costs."""
        return len(self.closed)

    def draw(self, span: Span) -> Bits:
        """A row for each component, set in the trials where it has stopped working."""
        out = np.zeros((len(self.closed), span.words), np.uint64)
        given = self.closed[:, span.first_word : span.first_word + span.words]
        out[:, : given.shape[1]] = given
        return out


def replaying(model: Model, states: Source) -> Model:
    """The model with its damage read from a table. Links and nodes that it names become components."""
    table, source = (states, "the table of states") if isinstance(states, pd.DataFrame) else _read(states)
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
        model = _without(model, unnamed, source)
        names = Names(model.inventory, model.network)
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
    if model.hazard:
        notes.warn(f"{source}: gives the damage, so [hazard] and the fragilities decide none of it.")
    notes.assume(f"{source}: its {len(table):,} rows are the trials, each as likely as any other.")
    closed = np.zeros((len(column), Span(0, len(table)).words * 8), np.uint8)
    packed = np.packbits(~works.T[column], axis=1, bitorder="little")
    closed[:, : packed.shape[1]] = packed
    levels = model.levels + [
        LogIntensity.still(len(group)) for group in inventory.groups[len(model.levels) :]
    ]
    return replace(
        model,
        inventory=inventory,
        levels=levels,
        limits=closing_limits(inventory.groups, levels),
        replay=Replay(GivenStates(closed.view(np.uint64), labels), len(table)),
    )


def with_replayed_directions(network: Network, states: Source, link_groups: Sequence[str]) -> Network:
    """The network, with one-way copies kept apart unless the table gives the two the same states."""
    if not ((network.opposite >= 0) & ~network.two_way).any():
        return network
    table = states if isinstance(states, pd.DataFrame) else notes.unheard(read_table, states)
    names, history = Names(Inventory([]), network), np.zeros(len(network.links), np.int64)
    for name, cells in table.items():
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


def _without(model: Model, unnamed: list[int], source: str) -> Model:
    """Its limits are still those of every group."""
    every = model.inventory.groups
    notes.warn(
        f"{source}: gives the states of links or nodes, and has no column for the components of "
        f"{listing(repr(every[number].name) for number in unnamed)}. They are left out of this run. To have "
        "them fail as well, give each a column."
    )
    kept = [number for number in range(len(every)) if number not in unnamed]
    groups: list[Group] = []
    for number in kept:
        groups.append(replace(every[number], first=sum(map(len, groups))))
    return replace(model, inventory=Inventory(groups), levels=[model.levels[number] for number in kept])


def _read(path: Source) -> tuple[pd.DataFrame, str]:
    return read_table(path), str(path)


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


def trial_labels(model: Model, count: int) -> dict[str, Array]:
    """Columns that name the first trials: the replayed table's own, or else their numbers from 0."""
    given = model.damage.labels if isinstance(model.damage, GivenStates) else {}
    return {name: values[:count] for name, values in given.items()} or {"trial": np.arange(count)}


@dataclass(frozen=True)
class _Keep:
    """Each block fills in its own words, so the sum over blocks is the first ``trials`` trials."""

    trials: int

    def __call__(self, block: Block) -> Sums:
        span = block.span
        if span.start >= self.trials:
            return {}
        closed = np.zeros((len(block.closed), Span(0, self.trials).filled_words), np.uint64)
        own = closed[:, span.first_word : span.first_word + span.filled_words]
        own[:] = block.closed[:, : own.shape[1]]
        return {"closed": closed}


@dataclass(frozen=True)
class _ExportJob:
    columns: dict[str, int]
    tally: _Keep

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """The table ``states``."""
        count = min(self.tally.trials, trials)
        if count < trials:
            notes.assume(
                f"states.csv holds the first {count:,} of the {trials:,} trials: see `export_states`."
            )
        works = ~bits.unpack(sums["closed"], Span(0, count))
        table = pd.DataFrame(works[list(self.columns.values())].T.astype(np.int8), columns=list(self.columns))
        table.insert(0, "trial", next(iter(trial_labels(builder.model, count).values())))
        builder.tables["states"] = table


@dataclass(frozen=True)
class StateExport(Analysis):
    """What ``export_states`` switches on."""

    key: ClassVar[str] = "export_states"

    trials: int

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> Job:
        """Refuse a table that would be too large to read back."""
        columns = Names(model.inventory, model.network).of_components()
        if self.trials > (most := min(MOST["cells"] // (len(columns) + 1), MOST["features"]) - 1):
            raise InputError(
                f"export_states = {self.trials:,} would make a table too large to read back, with "
                f"{len(model.inventory):,} components. Give at most {most:,}."
            )
        return _ExportJob(columns, _Keep(self.trials))
