"""What strengthening each component would cost, and what it would do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.engine.sampler import LimitStates
from netrisk.errors import InputError, listing, located, require_choice
from netrisk.fragility.curves import Fragility
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.model import limits
from netrisk.model.assets.adjustments import shaped
from netrisk.model.assets.group import Group
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.model import Model

Setting = TypeVar("Setting")


@dataclass(frozen=True)
class RetrofitOptions:
    """For every component of the inventory."""

    cost: Floats
    """Infinite for one that may not be chosen."""
    limits: LimitStates | None
    """Those of the strengthened components, or None if they cannot fail.

    They keep their random streams, so a component that is weak for its kind stays so when strengthened.
    """

    @classmethod
    def of(
        cls,
        model: Model,
        names: Sequence[str] | None,
        cost: float | str | Mapping[str, float | str] | None,
        fragility: Fragility | Mapping[str, Fragility] | None,
    ) -> "RetrofitOptions":
        """For the groups with these ``names``, or for all."""
        every = model.inventory.groups
        for name in names or ():
            require_choice("groups", name, [group.name for group in every])
        groups = [group for group in every if names is None or group.name in names]
        if cost is None:
            notes.assume("No `cost` is given, so each component costs 1 and `budget` is a count of them.")
        costs = np.full(len(model.inventory), np.inf)
        settings: list[float | str] = _each("cost", 1.0 if cost is None else cost, groups)
        for group, setting in zip(groups, settings, strict=True):
            costs[group.rows] = _costs(group, setting)
        costs[~model.can_fail] = (
            np.inf
        )  # Such as one reported intact: a new fragility must not put it at risk.
        if fragility is None:
            notes.assume("[importance] has no `fragility`, so a strengthened component cannot fail at all.")
            return cls(costs, None)
        models = dict(
            zip((group.name for group in groups), _each("fragility", fragility, groups), strict=True)
        )
        after = [
            _strengthened(model, group, levels, models[group.name])
            if group.name in models
            else (group, levels)
            for group, levels in zip(every, model.levels, strict=True)
        ]
        return cls(costs, limits.closing_limits([one[0] for one in after], [one[1] for one in after]))


def _each(key: str, setting: Setting | Mapping[str, Setting], groups: list[Group]) -> list[Setting]:
    if not isinstance(setting, Mapping):
        return [setting] * len(groups)
    names = [group.name for group in groups]
    for name in setting:
        require_choice(key, name, names)
    if missing := [name for name in names if name not in setting]:
        raise InputError(
            f"[importance]: `{key}` has no entry for {listing(missing)}. Add one, or list in `groups` only "
            "those that may be strengthened."
        )
    return [setting[name] for name in names]


def _costs(group: Group, setting: float | str) -> Floats:
    cost = group.amounts("cost", setting)
    if (free := cost == 0).any():
        notes.warn(f"{group.features.label(free)}: `cost` is 0, so the plan strengthens these for nothing.")
    return cost


def _strengthened(
    model: Model, group: Group, levels: LogIntensity, fragility: Fragility
) -> tuple[Group, LogIntensity]:
    with located("[importance] fragility"):
        after = shaped(replace(group, curves=fragility.curves(group.features)), model.hazard)
    cuts = [one.cuts for one in (group.curves, after.curves) if isinstance(one, PipeCurves)]
    if len(set(cuts)) > 1:
        notes.warn(
            f"[importance]: '{group.name}' is cut by {cuts[0]}, but by {cuts[1]} once strengthened, and the "
            "benefit includes that change of rule. Give both fragilities the same `cuts`."
        )
    old, new = limits.sites_of(group), limits.sites_of(after)
    if new.measure is None:
        return after, LogIntensity.still(len(new.features))
    if new.measure != old.measure:
        raise InputError(
            f"[importance]: the new `fragility` needs {new.measure}, but that of '{group.name}' needs "
            f"{old.measure or 'no shaking'}. Give both in one `im`."
        )
    return after, levels
