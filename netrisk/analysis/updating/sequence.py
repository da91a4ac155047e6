"""The probabilities as the reports came in, for Kiyono & Toki's sequence of maps."""

from dataclasses import dataclass

import numpy as np

from netrisk.analysis.updating.updater import Updater
from netrisk.arrays import Floats
from netrisk.model.assets.reports import Report

_MOST_STEPS, _FIRST_STEPS = 8, 3


@dataclass(frozen=True)
class Step:
    """The state after the first ``count`` reports. The arrays have a value for each component."""

    count: int
    last_id: str | None
    last_damaged: bool | None
    chances: Floats
    reported: Floats
    """1, 0 or NaN."""


def shown_counts(reports: int) -> list[int]:
    """After how many reports to draw a map: each of a few, or else the first three and then ever fewer.

    >>> shown_counts(3), shown_counts(500)
    ([1, 2, 3], [1, 2, 3, 8, 23, 65, 180, 500])
    """
    if reports <= _MOST_STEPS:
        return list(range(1, reports + 1))
    later = np.rint(np.geomspace(_FIRST_STEPS, reports, _MOST_STEPS - _FIRST_STEPS + 1)).astype(int)
    return sorted({*range(1, _FIRST_STEPS), *later.tolist()})


def steps_of(final: Updater, reports: list[Report]) -> list[Step]:
    """The prior, and the state after each of `shown_counts`."""
    units, method = final.units, final.fresh_method()
    reported = np.full(len(units), np.nan)
    steps = [Step(0, None, None, final.prior, reported[units.item])]
    for count in shown_counts(len(reports)):
        states = dict(reports[steps[-1].count : count])
        reported[list(states)] = np.array(list(states.values()), float)
        if count < len(reports):
            method.update(states)
        chances = final.shown(method if count < len(reports) else final.method, reported)
        last = reports[count - 1]
        steps.append(Step(count, units.label(last.item), last.damaged, chances, reported[units.item]))
    return steps
