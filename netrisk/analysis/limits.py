"""Fragility curves and shaking, joined into the limits that the kernel tests."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from netrisk.analysis.earthquakes import Levels, Sites
from netrisk.analysis.inventory import Group
from netrisk.arrays import Flags, Ints
from netrisk.engine.sampler import Limits

_LEAST_BETA = 1e-6  # Stands in for a capacity that is known exactly.


def sites_of(group: Group) -> Sites:
    """Where a group feels the shaking."""
    return Sites(group.features, group.curves.measure)


def state_limits(group: Group, levels: Levels, state: int, output: Ints, outputs: int) -> Limits:
    """Limits that set row ``output[i]`` when the group's component ``i`` reaches ``state`` or a worse one.

    A component's random stream is its number in the inventory, so all its states share one capacity.
    """
    median, beta = group.curves.median[:, state:], np.maximum(group.curves.beta[:, state:], _LEAST_BETA)
    offset = (levels.median[:, None] - median) / beta
    # A worse state can be passed first only if its curve crosses this one.
    matters = (beta != beta[:, :1]) | (median < median[:, :1]) | (np.arange(beta.shape[1]) == 0)
    i, k = np.nonzero(matters & (offset > -np.inf))
    tau, phi = levels.tau[i] / beta[i, k], levels.phi[i] / beta[i, k]
    return Limits(
        offset[i, k], levels.event_row[i], tau, levels.site_row[i], phi, i + group.first, output[i], outputs
    )


def closing_limits(groups: Sequence[Group], levels: Sequence[Levels]) -> Limits:
    """Limits whose output row ``c`` says that component ``c`` of the inventory has stopped working."""
    outputs = sum(map(len, groups))
    parts = [
        state_limits(group, at, group.curves.closes, np.arange(len(group)) + group.first, outputs)
        for group, at in zip(groups, levels, strict=True)
    ]
    return joined(parts, outputs)


def joined(parts: Sequence[Limits], outputs: int) -> Limits:
    """Several sets of limits as one."""
    names = [column.name for column in fields(Limits) if column.name != "outputs"]
    empty = np.empty(0, np.int64)
    columns = {name: np.concatenate([getattr(part, name) for part in parts] or [empty]) for name in names}
    return Limits(**columns, outputs=outputs)


def possible(limits: Limits) -> Flags:
    """Which output rows can be set at all."""
    return np.bincount(limits.output[limits.offset > -np.inf], minlength=limits.outputs) > 0


def certain(limits: Limits) -> Flags:
    """Which output rows are set in every trial."""
    return np.bincount(limits.output[limits.offset == np.inf], minlength=limits.outputs) > 0
