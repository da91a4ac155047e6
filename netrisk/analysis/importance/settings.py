"""The ``[importance]`` section."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from netrisk import notes
from netrisk.analysis.base import Analysis, Context
from netrisk.analysis.importance.job import ImportanceJob
from netrisk.analysis.importance.options import RetrofitOptions
from netrisk.analysis.importance.retrofit import Retrofit
from netrisk.analysis.needs import Need, Requirements
from netrisk.errors import InputError, if_given, listing, require_choice, require_range
from netrisk.fragility.curves import Fragility
from netrisk.model.assets.components import Components
from netrisk.model.assets.inventory import Column
from netrisk.model.model import Model
from netrisk.service.base import Service, extremes

_PLAN_KEYS = ("cost", "fragility", "groups", "plan_trials")


@dataclass(frozen=True, kw_only=True)
class Importance(Analysis):
    """Each component's gain (the rise in expected service if it could not fail), cut sets, and a plan.

    Args:
        service: "targets" (their share that is served), a pair's name, or "routes". By default the first of
            these that `Connectivity` has.
        budget: Adds a plan of what to strengthen, for at most this much, in the unit of ``cost``.
        cost: A number or a column, by default 1; or a mapping with one for each group.
        fragility: That of a strengthened component, or a mapping likewise. By default it cannot fail.
        groups: The names of the groups that may be strengthened. By default all.
        plan_trials: The plan is chosen on so many trials of its own, and judged on those of the run.

    >>> import netrisk as nr, networkx as nx
    >>> links = nr.Components(on="links", fragility=nr.Fixed(0.1))
    >>> asked = [nr.Connectivity(sources=[0], targets=[2]), nr.Importance()]
    >>> nr.simulate(nx.path_graph(3), links, analyses=asked, trials=400_000).links["gain"].round(2).tolist()
    [0.09, 0.09]

    Source: docs/importance.md.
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
        if_given(require_range, "plan_trials", self.plan_trials, 64, 1e8)
        if self.groups is not None and (isinstance(self.groups, str) or not self.groups):
            raise InputError('`groups` lists names of [[components]], as in groups = ["bridges"].')
        models = self.fragility.values() if isinstance(self.fragility, Mapping) else [self.fragility]
        if self.fragility is not None and not all(isinstance(one, Fragility) for one in models):
            raise InputError(f"fragility = {self.fragility!r} is no fragility model. Give one such as Fixed.")

    def columns(self, spec: Components, name: str) -> list[Column]:
        """The `cost`."""
        cost = self.cost.get(name) if isinstance(self.cost, Mapping) else self.cost
        return [("cost", cost, math.inf)] if isinstance(cost, str) and name in (self.groups or [name]) else []

    def needs(self, model: Model) -> Requirements:
        """A plan is chosen on one set of trials and judged on another."""
        yield "[importance]", Need.SERVICE
        if self.service in (None, "targets"):
            yield "[importance]", Need.MONOTONE
        if self.budget is not None:
            yield "A retrofit plan, which `budget` asks for,", Need.SAMPLING

    def prepare(self, context: Context) -> ImportanceJob:
        """Choose the service, and price the options."""
        model, (service, kind, name), retrofit = context.model, self._service(context), None
        if self.budget is not None:
            options = RetrofitOptions.of(model, self.groups, self.cost, self.fragility)
            trials = self.plan_trials and int(self.plan_trials)
            retrofit = Retrofit(model, service, options, float(self.budget), trials)
        return ImportanceJob(model, service, {"kind": kind, "name": name}, retrofit)

    def _service(self, context: Context) -> tuple[Service, str, str | None]:
        supply, pairs, routes = context.services.supply, context.services.pairs, context.services.routes
        names = pairs.names if pairs else []
        offered = ["targets"] * bool(supply) + [f"pairs.{name}" for name in names] + ["routes"] * bool(routes)
        if self.service is None and len(offered) > 1:
            others = listing(offered[1:])
            notes.assume(
                f'[importance] is about service = "{offered[0]}". Set `service` for another: {others}.'
            )
        key = offered[0] if self.service is None else self.service
        key = f"pairs.{key}" if key in names and key not in offered else key
        require_choice("service", key, offered)
        if supply and key == "targets":
            return supply.service, key, supply.weight
        if routes and key == "routes":
            return routes.service(len(context.model.inventory)), key, None
        assert pairs
        service = pairs.service(name := key.removeprefix("pairs."))
        if not service.shares @ extremes(service.evaluate, context.model.can_fail)[0]:
            raise InputError(
                f"[importance]: the pair {name} is not connected even before the earthquake, so nothing can "
                "gain. Correct the network, or name another `service`."
            )
        return service, "pair", name
