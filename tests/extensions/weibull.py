"""A failure mode from outside the package: P(failure) = 1 - exp(-(PGV / scale)^shape)."""

from dataclasses import dataclass

import numpy as np

from netrisk.measures import PGV
from netrisk.model.damage.modes import ALL, FailureMode


@dataclass(frozen=True, kw_only=True, eq=False)
class WeibullMode(FailureMode):
    scale: np.ndarray
    shape: float

    def log_survival(self, level, sites=ALL):
        return -(((np.exp(level).T / self.scale[sites]) ** self.shape).T)


@dataclass(frozen=True)
class Weibull:
    """The fragility model that a study names. ``scale`` is a number or a column, in cm/s."""

    scale: float | str
    shape: float

    def curves(self, components):
        scale = components.numbers("scale", self.scale, low=0)
        return WeibullMode(measure=PGV, count=len(components), scale=scale, shape=self.shape)
