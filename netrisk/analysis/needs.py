"""What an analysis may require of a study, and the one place where a study that lacks it is refused."""

from collections.abc import Iterable
from enum import Enum
from typing import TypeAlias

from netrisk.errors import InputError
from netrisk.model.damage.poisson import PoissonMode
from netrisk.model.model import Model
from netrisk.service.reachability import Reachability
from netrisk.service.services import Services


class Need(Enum):
    """What an analysis may require of a study, in the words that refuse a study which lacks it."""

    NETWORK = "a network. Add a [network], or pass a graph."
    COMPONENTS = "something that can fail. Add [[components]], each with a fragility."
    PIPES = "pipes, and no components have a pipe model. Remove it."
    SAMPLING = "damage that is sampled, but `states` fixes it. Remove one of the two."
    PRIOR = "a study without station records, inspection reports or replayed `states`. Remove one of the two."
    LIMIT_STATES = "lognormal or Poisson limit states, and a failure mode of this study has none. Remove it."
    SERVICE = "a service. Add [connectivity] with `sources`, `pairs` or `routes`."
    SUPPLY = "targets that are supplied. Add [connectivity] with `sources`."
    MONOTONE = "a service that no failure improves, and that of this study's targets is not one. Remove it."
    REACHABILITY = "supply along any open path, and this study's targets have another service. Remove it."


Requirements: TypeAlias = Iterable[tuple[str, Need]]
"""Each need with the section or key that has it."""


def require(needs: Requirements, model: Model, services: Services | None = None) -> None:
    """Refuse the first need that is not met. Until the ``services`` are made, those of a service pass."""
    met = {
        Need.NETWORK: model.network is not None,
        Need.COMPONENTS: len(model.inventory) > 0,
        Need.PIPES: bool(model.modes(PoissonMode)),
        Need.SAMPLING: not model.replay,
        Need.PRIOR: not model.is_observed,
        Need.LIMIT_STATES: not model.closing.direct,
    }
    if services:
        supply = services.supply
        met[Need.SERVICE], met[Need.SUPPLY] = bool(supply or services.pairs or services.routes), bool(supply)
        met[Need.MONOTONE] = not supply or supply.service.monotone
        met[Need.REACHABILITY] = not supply or isinstance(supply.service, Reachability)
    for feature, need in needs:
        if not met.get(need, True):
            raise InputError(f"{feature} needs {need.value}")
