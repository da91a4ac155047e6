"""Fragility curves and shaking, joined into the limits that the kernel tests."""

from collections.abc import Sequence

import numpy as np

from netrisk.arrays import Flags, Ints
from netrisk.engine.sampler import LimitStates
from netrisk.errors import InputError
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.model.assets.group import Group
from netrisk.model.demand.ground_motion_field import LogIntensity, Sites

LEAST_BETA = 1e-6  # Stands in for a capacity that is known exactly.
_PART_STREAMS = 1 << 30
_COLUMNS = ("offset", "event_row", "event_slope", "site_row", "site_slope", "stream", "output")


def sites_of(group: Group) -> Sites:
    """Where a group feels the shaking: at each component, or at each part of a pipe."""
    curves = group.curves
    return Sites(curves.parts.sites if isinstance(curves, PipeCurves) else group.features, curves.measure)


def state_limits(group: Group, levels: LogIntensity, state: int, output: Ints, outputs: int) -> LimitStates:
    """Limit states that set row ``output[i]`` when component ``i`` reaches ``state`` or a worse one.

    A component's random stream is its number in the inventory, so all its states share one capacity.
    Pipes have one state, which is to be cut.
    """
    if len(levels.median) != len(sites_of(group).features):
        raise InputError(
            f"The two fragilities of '{group.name}' feel the shaking at different places. Make both of them "
            "pipe models, with one `part_m` and `length_m`."
        )
    if isinstance(group.curves, PipeCurves):
        return _pipe_limits(group, group.curves, levels, output, outputs)
    median, beta = group.curves.median[:, state:], np.maximum(group.curves.beta[:, state:], LEAST_BETA)
    offset = (levels.median[:, None] - median) / beta
    # A worse state can be passed first only if its curve crosses this one.
    matters = (beta != beta[:, :1]) | (median < median[:, :1]) | (np.arange(beta.shape[1]) == 0)
    i, k = np.nonzero(matters & (offset > -np.inf))
    tau, phi = levels.tau[i] / beta[i, k], levels.phi[i] / beta[i, k]
    return LimitStates(
        offset[i, k], levels.event_row[i], tau, levels.site_row[i], phi, i + group.first, output[i], outputs
    )


def _pipe_limits(
    group: Group, curves: PipeCurves, at: LogIntensity, output: Ints, outputs: int
) -> LimitStates:
    """A limit for each part that can be damaged. A pipe's first part has the pipe's own stream."""
    pipe, exposure = curves.parts.pipe, curves.exposure_km * curves.cutting_share
    leads = np.diff(pipe, prepend=-1) > 0
    stream = np.where(leads, group.first + pipe, _PART_STREAMS + group.first_site + np.arange(len(pipe)))
    varies = ((at.tau != 0) | (at.phi != 0)) & (at.median > -np.inf)
    i = np.flatnonzero((exposure > 0) & (varies | (curves.rate(at.median) > 0)))
    level = at.median[i], at.event_row[i], at.tau[i], at.site_row[i], at.phi[i]
    return LimitStates(
        *level, stream[i], output[pipe[i]], outputs, np.zeros_like(i), exposure[i], (curves.rate,)
    )


def closing_limits(groups: Sequence[Group], levels: Sequence[LogIntensity]) -> LimitStates:
    """Limit states whose output row ``c`` says that component ``c`` of the inventory has stopped working."""
    outputs = sum(map(len, groups))
    parts = [
        state_limits(group, at, group.curves.closes, np.arange(len(group)) + group.first, outputs)
        for group, at in zip(groups, levels, strict=True)
    ]
    return joined(parts, outputs)


def joined(parts: Sequence[LimitStates], outputs: int) -> LimitStates:
    """Several sets of limits as one."""
    empty = np.empty(0, np.int64)
    columns = {name: np.concatenate([getattr(part, name) for part in parts] or [empty]) for name in _COLUMNS}
    rates = tuple(rate for part in parts for rate in part.rates)
    if not rates:
        return LimitStates(**columns, outputs=outputs, rates=())
    curves, exposures = zip(*(part.poisson() for part in parts), strict=True)
    before = np.cumsum([0, *(len(part.rates) for part in parts[:-1])])
    curve = np.concatenate([np.where(own < 0, -1, own + n) for own, n in zip(curves, before, strict=True)])
    return LimitStates(
        **columns, outputs=outputs, curve=curve, exposure=np.concatenate(exposures), rates=rates
    )


def possible(limits: LimitStates) -> Flags:
    """Which output rows can be set at all."""
    return np.bincount(limits.output[limits.offset > -np.inf], minlength=limits.outputs) > 0


def certain(limits: LimitStates) -> Flags:
    """Which output rows are set in every trial."""
    return np.bincount(limits.output[limits.offset == np.inf], minlength=limits.outputs) > 0
