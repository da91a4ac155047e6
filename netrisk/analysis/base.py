"""What an analysis is: settings, a tally of each block of trials, and a way to word the totals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, TypeAlias

from netrisk.analysis.builder import ResultBuilder
from netrisk.arrays import Bits
from netrisk.engine.blocks import Span, Sums
from netrisk.execution.runner import Runner
from netrisk.model.demand.ground_motion_field import Sites
from netrisk.model.model import Model
from netrisk.network.flat import Network


@dataclass(frozen=True)
class Block:
    """Some consecutive trials."""

    span: Span
    closed: Bits
    """A row for each component, set in the trials where it has stopped working."""
    shared: dict[str, Any] = field(default_factory=dict)
    """What one tally has worked out and a later one may use."""


Tally: TypeAlias = Callable[[Block], Sums]
"""Folds a block into arrays that add up over blocks. It goes to other machines, so it holds only arrays."""


class Job(Protocol):
    """An analysis that has been fitted to one model."""

    @property
    def tally(self) -> Tally | None:
        """None if the analysis needs no trials."""

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """Put the answers into the builder, given the tally's sums over all trials."""


class Analysis(ABC):
    """The settings of one section of a study."""

    key: ClassVar[str]
    """The section's name, in the study and in the summary."""
    after: ClassVar[tuple[str, ...]] = ()
    """The analyses that are prepared, tallied and finished before this one, if the study has them."""
    compared: ClassVar[bool] = False
    """Whether it is repeated when correlations are compared."""

    def companions(self) -> Sequence["Analysis"]:
        """Further analyses that keys of this section switch on."""
        return ()

    def refine_network(self, network: Network, link_groups: Sequence[str]) -> Network:
        """The network on which to place the named groups on "links", where this analysis knows better."""
        return network

    def sites(self, network: Network | None) -> Sites | None:
        """Places other than the components at which it needs the shaking: see `Model.other_levels`."""
        return None

    def refine(self, model: Model) -> Model:
        """The model that every analysis should run on, where this one knows better."""
        return model

    @abstractmethod
    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> Job:
        """Check the settings against the model, and do all the work that does not depend on the trial.

        ``runner`` is for an analysis that needs trials of its own beside the run's.
        """
