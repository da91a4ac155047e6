"""The days that a closed bridge or facility stays closed, by its damage state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from netrisk import notes
from netrisk.analysis.outage.gamma import LONGEST_DAYS
from netrisk.arrays import Floats, Ints
from netrisk.engine import bits
from netrisk.errors import InputError, listing, suggestion
from netrisk.fragility.curves import Restoration
from netrisk.model.assets.group import Group
from netrisk.model.damage.modes import FailureMode
from netrisk.model.damage.poisson import PoissonMode
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.model import Model
from netrisk.model.trials import Purpose, Trials

Closure: TypeAlias = tuple[Ints, Ints, Floats]
"""The trial, the component and the days of each of some closures."""


@dataclass(frozen=True)
class Reopening:
    """One group. The ``days`` have a column for each state that closes, or one for them all."""

    mode: FailureMode
    at: LogIntensity
    days: Restoration

    def draw(self, word: Trials) -> Closure:
        """Its closures in one word of trials."""
        own = word.closed[self.mode.rows, 0]
        rows = np.flatnonzero(own)
        which, trial = np.nonzero(bits.unpack(own[rows, None], word.span))
        row = rows[which]
        state: Ints = np.zeros(len(row), np.int64)
        if self.days.mean.shape[1] > 1 and len(row):
            state = self.mode.states_reached(word, self.at, row, trial) - self.mode.closes - 1
        z = word.normals(rows + self.mode.first, Purpose.RESTORATION_DAYS)[which, trial]
        days = self.days.mean[row, state] + self.days.sd[row, state] * z
        return trial, row + self.mode.first, np.maximum(days, 0)


def reopenings(model: Model, given: Mapping[str, float | str]) -> list[Reopening]:
    """Of every group but pipes that can close a part of the network.

    ``given`` has days for some groups, by name, in place of their fragilities' own.
    """
    groups = [group for group in model.inventory.groups if not isinstance(group.mode, PoissonMode)]
    names = [group.name for group in groups]
    for name in given:
        if name not in names:
            raise InputError(
                f"[outage]: `restoration_days` names '{name}', which is no group of bridges or facilities. "
                f"Pipes are repaired by the crews. {suggestion(name, names)}"
            )
    return [
        Reopening(group.mode, model.demand.at[group.sites], _days(group, given.get(group.name)))
        for group in groups
        if model.can_fail[group.rows].any() and len(group.on_links.row) + len(group.on_nodes.row)
    ]


def _days(group: Group, given: float | str | None) -> Restoration:
    own, closing = group.mode.restoration_days, slice(group.mode.closes, None)
    if given is not None:
        mean = group.features.numbers("restoration_days", given, 0, LONGEST_DAYS)[:, None]
        return Restoration(mean, np.zeros_like(mean))
    if own is None:
        raise InputError(
            f"[outage]: nothing says how long the components '{group.name}' stay closed. Give their "
            f'fragility `restoration_days`, or give [outage] restoration_days = {{ "{group.name}" = 30 }}, '
            "with a number of days or a column."
        )
    notes.assume(
        f"[outage]: each of '{group.name}' reopens after a time drawn from the restoration curve of its "
        f"state ({listing(group.mode.states[closing])}), independently of the others and with no crew."
    )
    return Restoration(own.mean[:, closing], own.sd[:, closing])
