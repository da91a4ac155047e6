"""The days that a closed bridge or facility stays closed, by its damage state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from netrisk import notes
from netrisk.analysis.outage.gamma import LONGEST_DAYS
from netrisk.arrays import Bits, Floats, Ints
from netrisk.engine import bits, random
from netrisk.engine.blocks import Span
from netrisk.engine.field import Field
from netrisk.engine.sampler import field_values
from netrisk.errors import InputError, listing, suggestion
from netrisk.fragility.curves import Restoration
from netrisk.model.assets.group import Group
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.exposure import is_pipes
from netrisk.model.limits import LEAST_BETA
from netrisk.model.model import Model

_STATE_PURPOSE, _DAYS_PURPOSE = 0x73746174, 0x64617973

Closure: TypeAlias = tuple[Ints, Ints, Floats]
"""The trial, the component and the days of each of some closures."""


@dataclass(frozen=True)
class _Kind:
    """One group. The curves and the days have a column for each state that closes."""

    first: int
    at: LogIntensity
    median: Floats
    beta: Floats
    days: Restoration


@dataclass(frozen=True)
class Structures:
    """Every group that is not pipes and that can close a part of the network. It can be pickled."""

    field: Field
    keys: tuple[int, int, int]
    """Of the run's own trials, of states drawn afresh, and of the days."""
    kinds: list[_Kind]

    @classmethod
    def of(cls, model: Model, given: Mapping[str, float | str]) -> "Structures":
        """``given`` has days for some groups, by name, in place of their fragilities' own."""
        groups = [
            pair for pair in zip(model.inventory.groups, model.levels, strict=True) if not is_pipes(pair[0])
        ]
        names = [group.name for group, _ in groups]
        for name in given:
            if name not in names:
                raise InputError(
                    f"[outage]: `restoration_days` names '{name}', which is no group of bridges or "
                    f"facilities. Pipes are mended by the crews. {suggestion(name, names)}"
                )
        kinds = [
            _kind(group, at, given.get(group.name))
            for group, at in groups
            if model.can_fail[group.rows].any() and len(group.on_links.row) + len(group.on_nodes.row)
        ]
        keys = model.key, random.key_of(model.seed, _STATE_PURPOSE), random.key_of(model.seed, _DAYS_PURPOSE)
        return cls(model.field, keys, kinds)

    @property
    def longest_d(self) -> float:
        """The longest of the mean restoration times."""
        return max((float(kind.days.mean.max()) for kind in self.kinds), default=0.0)

    def draw(self, word: Span, closed: Bits) -> list[Closure]:
        """For one word of trials, the closures of each group."""
        found: list[Closure] = []
        values = None
        for kind in self.kinds:
            own = closed[kind.first : kind.first + len(kind.median)]
            rows = np.flatnonzero(own)
            which, trial = np.nonzero(bits.unpack(own[rows, None], word))
            row = rows[which]
            if not len(row):
                continue
            z = [
                random.normals(key, rows + kind.first, word.first_word, 1)[which, trial] for key in self.keys
            ]
            state: Ints = np.zeros(len(row), np.int64)
            if kind.median.shape[1] > 1:
                values = field_values(self.field, self.keys[0], word) if values is None else values
                at = kind.at
                event, site = values[at.event_row[row], trial], values[at.site_row[row], trial]
                level = at.median[row] + at.tau[row] * event + at.phi[row] * site
                state = _states(level, kind.median[row], kind.beta[row], z[0], z[1])
            days = np.maximum(kind.days.mean[row, state] + kind.days.sd[row, state] * z[2], 0)
            found.append((trial, row + kind.first, days))
        return found


def _states(level: Floats, median: Floats, beta: Floats, capacity: Floats, spare: Floats) -> Ints:
    """The state of components that are closed, counted from the lightest that closes.

    The trial's own ``capacity`` decides. Where a report closed a component that its capacity would have
    saved, a capacity is drawn from those that fail, so that the state follows the curves given the closure.
    """
    with np.errstate(invalid="ignore"):
        margin = (level[:, None] - median) / beta
    margin = np.maximum.accumulate(np.where(np.isnan(margin), -np.inf, margin)[:, ::-1], axis=1)[:, ::-1]
    saved, capacity = capacity >= margin[:, 0], capacity.astype(float)
    capacity[saved] = special.ndtri_exp(special.log_ndtr(spare[saved]) + special.log_ndtr(margin[saved, 0]))
    return np.asarray((capacity[:, None] < margin[:, 1:]).sum(axis=1))


def _kind(group: Group, at: LogIntensity, given: float | str | None) -> _Kind:
    curves, closing = group.curves, slice(group.curves.closes, None)
    if given is not None:
        closing = slice(curves.closes, curves.closes + 1)
        mean = group.features.numbers("restoration_days", given, 0, LONGEST_DAYS)[:, None]
        days = Restoration(mean, np.zeros_like(mean))
    elif curves.restoration_days is None:
        raise InputError(
            f"[outage]: nothing says how long the components '{group.name}' stay closed. Give their "
            f'fragility `restoration_days`, or give [outage] restoration_days = {{ "{group.name}" = 30 }}, '
            "with a number of days or a column."
        )
    else:
        days = Restoration(curves.restoration_days.mean[:, closing], curves.restoration_days.sd[:, closing])
        notes.assume(
            f"[outage]: each of '{group.name}' reopens after a time drawn from the restoration curve of its "
            f"state ({listing(curves.states[closing])}), independently of the others and with no crew."
        )
    return _Kind(
        group.first, at, curves.median[:, closing], np.maximum(curves.beta[:, closing], LEAST_BETA), days
    )
