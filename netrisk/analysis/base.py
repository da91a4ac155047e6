"""What an analysis is: settings, their needs, a tally of each block of trials, and answers from its sums."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeAlias, runtime_checkable

from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.needs import Requirements
from netrisk.engine.blocks import Sums
from netrisk.execution.runner import Runner
from netrisk.gis.layers import Source
from netrisk.model.assets.components import Components
from netrisk.model.assets.inventory import Column
from netrisk.model.demand.ground_motion_field import Sites
from netrisk.model.model import Model
from netrisk.model.trials import Trials
from netrisk.network.flat import Network
from netrisk.service.services import Queries, Services

Tally: TypeAlias = Callable[[Trials], Sums]
"""Folds a block into arrays that add up over blocks. It goes to other machines, so it holds only arrays."""


class Job(Protocol):
    """An analysis that has been fitted to one model."""

    @property
    def tally(self) -> Tally | None:
        """None if the analysis needs no trials. A check does not ask for it, so it may draw pilots."""

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """Add the answers to the result, given the tally's sums over all trials."""


@dataclass(frozen=True)
class Context:
    """What an analysis is prepared on."""

    model: Model
    services: Services
    runner: Runner
    """For passes of its own beside the run's, which it makes when it finishes."""
    sites: Sites | None
    """Those that it asked for."""
    sections: Collection[str]
    """The keys of all the analyses that are run."""
    is_comparison: bool
    """Whether the correlation is one that the study's own is compared with."""

    @property
    def network(self) -> Network:
        """For an analysis that needs one."""
        assert self.model.network
        return self.model.network


class Analysis(ABC):
    """The settings of one section of a study. Only `key` and `prepare` are required."""

    key: ClassVar[str]
    """The section's name, in the study and in the summary."""
    after: ClassVar[tuple[str, ...]] = ()
    """The analyses that are finished before this one, if the study has them."""
    compared: ClassVar[bool] = False
    """Whether it is repeated when correlations are compared."""
    reporting_keys: ClassVar[tuple[str, ...]] = ()
    """The settings on which its tally does not depend, and which may so change before a run resumes."""

    def companions(self) -> Sequence["Analysis"]:
        """Further analyses that keys of this section switch on."""
        return ()

    def needs(self, model: Model) -> Requirements:
        """The study is refused unless it meets these, so `prepare` can count on them."""
        return ()

    def columns(self, spec: Components, name: str) -> list[Column]:
        """The numbers that it reads from a group of components. A row without them is a bad row."""
        return []

    def sites(self, network: Network | None) -> Sites | None:
        """Places other than the components at which it needs the shaking."""
        return None

    @abstractmethod
    def prepare(self, context: Context) -> Job:
        """Check the settings against the model, and do the work that needs no trials."""


@runtime_checkable
class AsksQueries(Protocol):
    """An analysis that says what the study's services connect, and may give the damage in their place."""

    @property
    def states(self) -> Source | None:
        """A table of damage to replay."""

    def queries(self, network: Network | None) -> Queries:
        """With the network's own defaults filled in."""


@runtime_checkable
class RefinesModel(Protocol):
    """An analysis that knows better than the hazard and the curves."""

    def refine(self, model: Model) -> Model:
        """The model that every analysis should run on. It must not depend on the seed."""
