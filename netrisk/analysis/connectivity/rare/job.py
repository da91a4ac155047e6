"""``rare = true``: better estimates in place of the plain ones, where they can be trusted."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

from netrisk import notes
from netrisk.analysis.base import Analysis, Job
from netrisk.analysis.builder import ResultBuilder
from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.rare.estimate import DOUBTS, RareEstimate, find_chance
from netrisk.analysis.connectivity.rare.events import CountingTask, Event, events_of
from netrisk.analysis.connectivity.rare.margins import ONE_BLOCK, System
from netrisk.analysis.connectivity.rare.splitting import Problem
from netrisk.engine.blocks import Span, Sums
from netrisk.engine.random import key_of
from netrisk.errors import InputError
from netrisk.estimates.intervals import Estimate, chance_estimate
from netrisk.execution.fingerprint import fingerprint
from netrisk.execution.runner import Runner
from netrisk.model.model import Model

_PURPOSE, _COUNTING_PURPOSE = 0x72617260, 0x72617261
_LABELS = {
    "pairs": "that '{}' is disconnected",
    "routes": "that every listed route is closed",
    "any_cutoff": "that any target is cut off",
}


@dataclass(frozen=True, kw_only=True)
class Rare(Analysis):
    """Switched on by ``Connectivity(rare=True)``. It has no settings: the run's trials set its effort."""

    key: ClassVar[str] = "rare"
    after: ClassVar[tuple[str, ...]] = ("connectivity",)
    compared: ClassVar[bool] = True

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> "RareJob":
        """Nothing is drawn until the plain trials have shown which events are rare."""
        if model.replay:
            raise InputError("`rare` draws damage of its own, but `states` fixes it. Remove one of the two.")
        connectivity = earlier.get("connectivity")
        if not isinstance(connectivity, ConnectivityJob) or not (events := events_of(connectivity)):
            raise InputError("`rare` is for `pairs`, `routes` and `sources`. Give one of them, or remove it.")
        return RareJob(model, events, runner)


@dataclass(frozen=True)
class RareJob:
    """Runs its own passes when the plain trials are over."""

    model: Model
    events: dict[tuple[str, ...], Event]
    runner: Runner
    tally: ClassVar[None] = None

    @cached_property
    def _system(self) -> System:
        return System.of(self.model)

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """The ``rare`` entry of the summary, and the estimates in ``connectivity``."""
        summary, plain = builder.summary.setdefault("rare", {}), builder.summary["connectivity"]
        case = fingerprint(self.model.field)[:8]  # Compared correlations each keep their passes.
        sampler = self.model.pilot(self.model.limits, _COUNTING_PURPOSE)
        for path, event in self.events.items():
            entry = plain if path[0] == "any_cutoff" else _at(plain, path)
            before = entry["p_any_cutoff"] if entry is plain else _complement(entry["p_connected"])
            hits = round(before["value"] * trials)
            problem = Problem(self._system, event, key_of(self.model.seed, _PURPOSE))
            run = partial(self._run, f"rare {case} {' '.join(path)}")
            found = find_chance(problem, CountingTask(sampler, event), hits, trials, run)
            chance = chance_estimate(hits, trials) if found.doubt else found.chance
            if entry is plain:
                entry["p_any_cutoff"] = dict(chance)
            else:
                entry["p_disconnected"] = dict(chance)
                if not found.doubt and found.method != "plain":
                    entry["p_connected"] = _complement(chance)
            _at(summary, path).update(_described(found))
            if found.doubt:
                notes.warn(
                    f"The rare-event estimate of the chance {_LABELS[path[0]].format(path[-1])} cannot be "
                    f"trusted: {DOUBTS[found.doubt]}. The plain estimate stands."
                    + ("" if found.doubt == "out_of_reach" else " More `trials` may help.")
                )

    def _run(self, prefix: str, name: str, task: Callable[[Span], Sums], trials: int) -> Sums:
        return self.runner.run(f"{prefix} {name}", task, trials, ONE_BLOCK)


def _at(summary: dict[str, Any], path: tuple[str, ...]) -> dict[str, Any]:
    for key in path:
        summary = summary.setdefault(key, {})
    return summary


def _complement(chance: Estimate) -> Estimate:
    """A point means certainty, so a chance under float64's resolution near 1 still leaves an interval."""
    low = min(1 - chance["high"], math.nextafter(1, 0)) if chance["high"] else 1.0
    return {"value": 1 - chance["value"], "low": low, "high": 1 - chance["low"]}


def _described(found: RareEstimate) -> dict[str, Any]:
    return {
        "p_disconnected": found.chance,
        "method": found.method,
        "relative_error": found.relative_error,
        "effective_samples": found.effective_samples,
        "cuts": found.cuts,
        "trusted": not found.doubt,
        "doubt": found.doubt,
    }
