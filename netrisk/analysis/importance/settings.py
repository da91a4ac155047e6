"""The ``[importance]`` section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from netrisk.analysis.base import Analysis, Job
from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.importance.job import ImportanceJob
from netrisk.analysis.importance.options import RetrofitOptions
from netrisk.analysis.importance.retrofit import Retrofit
from netrisk.analysis.importance.services import chosen_service
from netrisk.errors import InputError, require_range
from netrisk.execution.runner import Runner
from netrisk.fragility.curves import Fragility
from netrisk.model.assets.group import Group
from netrisk.model.model import Model

_PLAN_KEYS = ("cost", "fragility", "groups", "plan_trials")


@dataclass(frozen=True, kw_only=True)
class Importance(Analysis):
    """Each component's ``gain``: the rise in the expected service if that one could not fail.

    ``service`` is "targets" (their share that is served), a pair's name, or "routes". The default is the
    first of these that the connectivity analysis has.

    A ``budget`` adds a plan of what to strengthen, from the named ``groups`` of components or from all.
    ``cost`` is a number or a column's name, and 1 by default. A strengthened component has the new
    ``fragility``, or cannot fail. Either may be a mapping, with an entry for each group. The plan is chosen
    on ``plan_trials`` trials of its own, and judged on those of the run.
    """

    key: ClassVar[str] = "importance"
    after: ClassVar[tuple[str, ...]] = ("connectivity",)

    service: str | None = None
    budget: float | None = None
    cost: float | str | Mapping[str, float | str] | None = None
    fragility: Fragility | Mapping[str, Fragility] | None = None
    groups: Sequence[str] | None = None
    plan_trials: int | None = None

    def __post_init__(self) -> None:
        if self.budget is not None:
            require_range("budget", self.budget, 0)
        elif idle := [key for key in _PLAN_KEYS if getattr(self, key) is not None]:
            raise InputError(f"`{idle[0]}` is for a retrofit plan, which needs a `budget`. Give one.")
        if self.plan_trials is not None:
            require_range("plan_trials", self.plan_trials, 64, 1e8)
        if self.groups is not None and (isinstance(self.groups, str) or not self.groups):
            raise InputError('`groups` lists names of [[components]], as in groups = ["bridges"].')
        models = self.fragility.values() if isinstance(self.fragility, Mapping) else [self.fragility]
        if self.fragility is not None and not all(isinstance(one, Fragility) for one in models):
            raise InputError(f"fragility = {self.fragility!r} is no fragility model. Give one such as Fixed.")

    def check_rows(self, group: Group) -> None:
        """Raise for the rows that have no `cost`."""
        cost = self.cost.get(group.name) if isinstance(self.cost, Mapping) else self.cost
        if isinstance(cost, str) and group.name in (self.groups or [group.name]):
            group.features.numbers("cost", cost, 0)

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> ImportanceJob:
        """Look for cut sets and choose the plan, each on trials of its own."""
        connectivity = earlier.get("connectivity")
        if not isinstance(connectivity, ConnectivityJob):
            raise InputError(
                "[importance] needs a service to gain in. Add [connectivity] with `sources`, `pairs` or "
                "`routes`."
            )
        chosen, retrofit = chosen_service(connectivity, self.service), None
        if self.budget is not None:
            works = RetrofitOptions.of(model, self.groups, self.cost, self.fragility)
            retrofit = Retrofit(model, chosen.service, works, self.budget, self.plan_trials)
        return ImportanceJob(model, chosen, retrofit)
