"""A run up to its first trial: everything is read and checked by the run's own code, and nothing is drawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NoReturn

import networkx as nx

from netrisk.analysis.base import Analysis, Job
from netrisk.analysis.plan import in_order
from netrisk.engine.blocks import Span, Sums
from netrisk.engine.sampler import LimitStates
from netrisk.errors import InputError
from netrisk.execution.runner import Runner
from netrisk.hazard.shaking import Hazard
from netrisk.model.assets.components import Components
from netrisk.model.demand.ground_motion_field import Sites
from netrisk.model.model import DamageSource, Model
from netrisk.network.flat import Network
from netrisk.run.simulation import simulate


@dataclass
class Rehearsal:
    """How far a run would get. ``model`` is None if the components or the hazard stop it."""

    errors: list[str] = field(default_factory=list)
    model: Model | None = None
    jobs: dict[str, Job] = field(default_factory=dict)


def rehearse(
    graph: nx.Graph | None,
    components: Sequence[Components],
    hazard: Hazard | None,
    analyses: Sequence[Analysis],
    **options: Any,
) -> Rehearsal:
    """Go through `simulate` with these arguments, and gather its errors: one for each section at most."""
    found = Rehearsal()
    try:
        stand_ins = [_StandIn(in_order(analyses), found)] if components or analyses else []
        simulate(graph, components, hazard, stand_ins, **options)
    except InputError as error:
        found.errors.append(str(error))
    except _FirstTrial:
        pass
    return found


class _FirstTrial(Exception):  # noqa: N818
    """Raised where a trial would be drawn."""


class _NoDamage:
    size = 1

    def draw(self, span: Span) -> NoReturn:
        raise _FirstTrial


class _Undrawn(Model):
    @property
    def damage(self) -> DamageSource:
        return _NoDamage()

    def pilot(self, limits: LimitStates, purpose: int) -> NoReturn:
        raise _FirstTrial


class _NoRunner(Runner):
    def run(self, name: str, task: Callable[[Span], Sums], trials: int, size: int) -> NoReturn:
        raise _FirstTrial


@dataclass(frozen=True)
class _StandIn(Analysis):
    """Prepares the analyses where no trial can be had, and then stops the run."""

    key = "rehearsal"
    analyses: list[Analysis]
    found: Rehearsal

    def companions(self) -> list[Analysis]:
        return [_SitesOf(one) for one in self.analyses]

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> NoReturn:
        self.found.model, self.found.jobs = model, dict(earlier)
        parts = {part.name: getattr(model, part.name) for part in fields(model)}
        undrawn = _Undrawn(**parts)
        failed: set[str] = set()
        for analysis in self.analyses:
            try:
                if failed.isdisjoint(analysis.after):
                    self.found.jobs[analysis.key] = analysis.prepare(undrawn, self.found.jobs, _NoRunner(1))
            except InputError as error:
                self.found.errors.append(str(error))
                failed.add(analysis.key)
            except _FirstTrial:
                continue
        raise _FirstTrial


class _SitesOf(Analysis):
    """An analysis's part in making the model. It is never prepared, since the stand-in comes first."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        vars(self).update(key=analysis.key, after=(*analysis.after, _StandIn.key))

    def sites(self, network: Network | None) -> Sites | None:
        return self._analysis.sites(network)

    def refine(self, model: Model) -> Model:
        return self._analysis.refine(model)

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> NoReturn:
        raise _FirstTrial
