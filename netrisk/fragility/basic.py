"""Fragilities with the user's own parameters: lognormal curves, a table of them, or a fixed probability."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import special

from netrisk import notes
from netrisk.arrays import Floats, Ints
from netrisk.errors import InputError, if_given, listing, require_choice, require_range
from netrisk.fragility.classes import class_rows, closing_state, named_states, spelling
from netrisk.fragility.curves import Curves, Restoration, default_states
from netrisk.gis.cells import plain
from netrisk.gis.features import Features
from netrisk.gis.layers import Source, read_features
from netrisk.measures import Measure

_LARGEST_BETA = 5.0
_LONGEST_DAYS = 36_500.0

PerState: TypeAlias = float | str | Sequence[float | str]
"""A number or a column's name, or a list with one for each damage state."""


@dataclass(frozen=True)
class Lognormal:
    """Fragility curves P(state or worse) = Φ(ln(IM / median) / beta), or Φ((I - median) / beta) for "jma".

    Args:
        im, unit: The intensity measure and the unit of the median, as in `Given`.
        median: A number or a column, or a list with one for each damage state, lightest first.
        beta: In natural-log or intensity units: likewise, or one for all states.
        states: Their names. By default "failed" for one, and otherwise "ds1", "ds2" and so on.
        closes: The state from which a component stops working. By default the lightest is *assumed*.
        restoration_days, restoration_sd_days: For outages, the mean and the standard deviation (by default 0)
            of the time to recover from each state, given as ``beta`` is.

    >>> import netrisk as nr, pandas as pd
    >>> asset = nr.Components(pd.DataFrame({"id": [1]}), fragility=nr.Lognormal("pgv", median=100, beta=0.5))
    >>> result = nr.simulate(None, asset, nr.Given("pgv", 165), trials=100_000)
    >>> result.components["p_fail"].round(2).item()  # Φ(1)
    0.84

    Source: docs/fragility.md, "lognormal".
    """

    im: str
    median: PerState
    beta: PerState
    unit: str | None = None
    states: Sequence[str] | None = None
    closes: str | None = None
    restoration_days: PerState | None = None
    restoration_sd_days: PerState | None = None

    def __post_init__(self) -> None:
        Measure.parse(self.im).scale(self.unit)
        count = len(_listed(self.median))
        if not count:
            raise InputError("median is an empty list. Give a median for each damage state.")
        for key in ("beta", "restoration_days", "restoration_sd_days"):
            if (given := len(_listed(getattr(self, key), count))) != count:
                raise InputError(f"{key} has {given} values and median has {count}. Give one for each state.")
        states = named_states(self.states, count)
        if_given(require_choice, "closes", self.closes, states)
        if self.restoration_days is None and self.restoration_sd_days is not None:
            raise InputError("restoration_sd_days needs its means. Give restoration_days too.")

    def curves(self, components: Features) -> Curves:
        """A damage state for each median."""
        measure, states = Measure.parse(self.im), named_states(self.states, len(_listed(self.median)))
        median = measure.level(self._numbers(components, "median", 1e-9, math.inf), self.unit)
        if (bad := np.diff(median).min(axis=1, initial=0) < 0).any():
            raise components.error(
                bad,
                "the medians are out of order. List the damage states from the "
                "lightest to the heaviest, so that no median is below the one before it.",
            )
        beta = self._numbers(components, "beta", 0, _LARGEST_BETA)
        for typical in np.median(measure.value(median), axis=0):
            if not measure.strongest / 400 <= typical <= measure.strongest * 2:
                notes.warn(
                    f"{components.source}: a median capacity of {typical:,.4g} {measure.unit or 'JMA'} is "
                    "unusual. Check its unit."
                )
                break
        closes = closing_state(states, self.closes, states[0], components.source)
        restoration = self._restoration(components)
        return Curves(measure, median, beta, closes, states=states, restoration_days=restoration)

    def _restoration(self, components: Features) -> Restoration | None:
        if self.restoration_days is None:
            return None
        mean = self._numbers(components, "restoration_days", 0, _LONGEST_DAYS)
        if self.restoration_sd_days is None:
            notes.assume(f"{components.source}: no restoration_sd_days is given, so it is taken as 0.")
            return Restoration(mean, np.zeros_like(mean))
        return Restoration(mean, self._numbers(components, "restoration_sd_days", 0, _LONGEST_DAYS))

    def _numbers(self, components: Features, key: str, low: float, high: float) -> Floats:
        """A row for each component and a column for each state."""
        settings = _listed(getattr(self, key), len(_listed(self.median)))
        return np.column_stack([components.numbers(key, setting, low, high) for setting in settings])


def _listed(setting: PerState, count: int = 1) -> list[float | str]:
    """The list that was given, or one value ``count`` times."""
    if isinstance(setting, str) or not isinstance(setting, Iterable):
        return [setting] * count
    return list(setting)


@dataclass(frozen=True)
class Fixed:
    """Failure with a fixed probability, independent of the shaking and of all other components.

    Args:
        p: The probability: a number or a column.

    >>> import netrisk as nr, networkx as nx
    >>> links = nr.Components(on="links", fragility=nr.Fixed(0.1))
    >>> result = nr.simulate(nx.path_graph(3), links, analyses=nr.Connectivity(sources=[0]), trials=100_000)
    >>> result.nodes["p_cutoff"].round(2).tolist()  # The far end: 1 - 0.9².
    [0.0, 0.1, 0.19]

    Source: docs/fragility.md.
    """

    p: float | str

    def __post_init__(self) -> None:
        if not isinstance(self.p, str):
            require_range("p", self.p, 0, 1)

    def curves(self, components: Features) -> Curves:
        """A capacity that falls below 0 with probability ``p``."""
        p = components.numbers("p", self.p, 0, 1)[:, None]
        return Curves(None, -special.ndtri(p), np.ones_like(p))


@dataclass(frozen=True, kw_only=True)
class CurveTable:
    """`Lognormal` fragility curves by class, from the user's own table.

    Args:
        file, encoding: A row for each ``class`` and damage ``state``, with ``median`` and ``beta``, and
            optionally ``restoration_days``, ``restoration_sd_days`` and ``loss_ratio``. Every class has the
            states of the first, lightest first; a single state needs no column. The encoding is detected.
        class_: The components' column of classes, or one class for all.
        im, unit: The intensity measure and the unit of the medians, as in `Given`.
        closes: The state from which a component stops working. By default the lightest is *assumed*.

    >>> import netrisk as nr, pandas as pd
    >>> table = pd.DataFrame({"class": ["old", "new"], "median": [60, 99], "beta": 0.5})  # Synthetic.
    >>> curves = nr.CurveTable(file=table, class_="era", im="pgv")
    >>> bridges = nr.Components(pd.DataFrame({"era": ["old", "new"]}), fragility=curves)
    >>> nr.simulate(None, bridges, nr.Given("pgv", 60), trials=100_000).components["p_fail"].round(2).tolist()
    [0.5, 0.16]

    Source: docs/fragility.md, "table".
    """

    file: Source
    class_: str | int
    im: str
    unit: str | None = None
    closes: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        Measure.parse(self.im).scale(self.unit)

    def curves(self, components: Features) -> Curves:
        """Those of each component's class."""
        table = read_features(self.file, encoding=self.encoding)
        classes, states, rows = _layout(table)
        each = Lognormal(
            self.im,
            "median",
            "beta",
            self.unit,
            restoration_days=table.find(["restoration_days"]),
            restoration_sd_days=table.find(["restoration_sd_days"]),
        ).curves(table)
        if (falls := np.diff(each.median[rows, 0]) < 0).any():
            raise InputError(
                f"{table.label(rows[:, 1:][falls])}: the median is below that of the state before it. List "
                "the damage states from the lightest to the heaviest."
            )
        mine = rows[class_rows(components, self.class_, classes)]
        closes = closing_state(states, self.closes, states[0], components.source)
        curves = Curves(each.measure, each.median[mine, 0], each.beta[mine, 0], closes, states=states)
        if days := each.restoration_days:
            curves = replace(curves, restoration_days=Restoration(days.mean[mine, 0], days.sd[mine, 0]))
        if ratio := table.find(["loss_ratio"]):
            curves = replace(curves, loss_ratios=table.numbers("loss_ratio", ratio, 0, 1)[mine])
        return curves


def _layout(table: Features) -> tuple[list[str], tuple[str, ...], Ints]:
    """The classes, the states, and the table's row for each class and state."""
    classes = [str(name) for name in table.ids("class", "class", unique=False)]
    if table.find(["state"]):
        states = [str(name) for name in table.ids("state", "state", unique=False)]
    else:
        states = list(default_states(1)) * len(table)
    # Spellings of one class share its states between them. Those that repeat a state are different classes.
    uses = Counter((spelling(name), spelling(state)) for name, state in zip(classes, states, strict=True))
    distinct = {name for (name, _), count in uses.items() if count > 1}
    found: dict[str, dict[str, int]] = {}
    for row, (name, state) in enumerate(zip(classes, states, strict=True)):
        key = name if spelling(name) in distinct else spelling(name)
        if found.setdefault(key, {}).setdefault(spelling(state), row) != row:
            raise InputError(
                f"{table.label(np.array([row]))}: class {plain(name)} has this state twice. Give one row for "
                "each class and `state`."
            )
    first = next(iter(found.values()))
    for own in found.values():
        if own.keys() != first.keys():
            raise InputError(
                f"{table.label(np.array(list(own.values())))}: this class has the states {listing(own)}, but "
                f"the first has {listing(first)}. Give every class the same states."
            )
    rows = np.array([[own[state] for state in first] for own in found.values()])
    return [classes[row] for row in rows[:, 0]], tuple(states[row] for row in rows[0]), rows
