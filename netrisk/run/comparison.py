"""Two studies on the same earthquakes, with an interval for each difference.

Trial ``t`` of one study is paired with trial ``t`` of the other. The pairs are independent of each other
whatever the studies share, so the interval always holds. Common random numbers only make it narrower.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import networkx as nx
import numpy as np

import netrisk
from netrisk import notes
from netrisk.analysis.base import Analysis
from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.pairs import Pairs
from netrisk.analysis.connectivity.routes import Routes
from netrisk.analysis.connectivity.supply import SupplyTally
from netrisk.analysis.plan import in_order
from netrisk.arrays import Array
from netrisk.engine import bits
from netrisk.engine.blocks import Span, Sums, available_threads
from netrisk.errors import InputError, listing, located
from netrisk.estimates.intervals import difference_estimate, difference_sums, mean_estimate
from netrisk.execution.runner import Progress, Runner
from netrisk.hazard.shaking import Hazard
from netrisk.model.assets.components import Components
from netrisk.model.model import DamageSource, Model
from netrisk.run.prepared import Groundwork
from netrisk.run.simulation import require_options

FORMAT = 1


class Study(Protocol):
    """What is needed of a study, as `load_study` gives it."""

    @property
    def path(self) -> Path: ...
    @property
    def hazard(self) -> Hazard | None: ...
    @property
    def components(self) -> Sequence[Components]: ...
    @property
    def analyses(self) -> Sequence[Analysis]: ...
    @property
    def trials(self) -> int: ...
    @property
    def seed(self) -> int: ...
    def graph(self) -> nx.Graph | None: ...


@dataclass(frozen=True)
class Outcomes:
    """Each is named by the dotted key under which a run reports its mean."""

    damage: DamageSource
    groups: dict[str, slice]
    failure_sets: bits.Unions | None = None
    supply: SupplyTally | None = None
    pairs: Pairs | None = None
    routes: Routes | None = None

    @classmethod
    def of(cls, model: Model, job: ConnectivityJob | None) -> "Outcomes":
        """The failures in each group, and whatever the ``job`` asks."""
        groups = {group.name: group.rows for group in model.inventory.groups}
        if job is None:
            return cls(model.damage, groups)
        failure_sets, supply = (
            job.wiring.failure_sets if job.wiring else None,
            job.supply.tally if job.supply else None,
        )
        return cls(model.damage, groups, failure_sets, supply, job.pairs, job.routes)

    @property
    def largest(self) -> dict[str, float]:
        """The most that each can be. The least is 0."""
        shares = [_PAIR.format(name) for name in (self.pairs.names if self.pairs else ())]
        shares += [_ROUTES] * bool(self.routes) + [_SHARE, _ANY] * bool(self.supply)
        counts = {_FAILURES.format(name): float(rows.stop - rows.start) for name, rows in self.groups.items()}
        return dict.fromkeys(shares, 1.0) | counts

    def __call__(self, span: Span) -> dict[str, Array]:
        closed = self.damage.draw(span)
        found: dict[str, Array] = {
            _FAILURES.format(name): bits.weighted_sum(closed[rows], np.ones(rows.stop - rows.start), span)
            for name, rows in self.groups.items()
        }
        if self.routes:
            found[_ROUTES] = bits.unpack(self.routes.whole(closed)[-1], span)
        if self.failure_sets is None:
            return found
        blocked = self.failure_sets(closed)
        if self.pairs:
            connected = bits.unpack(self.pairs.connected(blocked), span)
            found |= {_PAIR.format(name): row for name, row in zip(self.pairs.names, connected, strict=True)}
        if self.supply:
            cut, shares = ~self.supply.reach(blocked), self.supply.supernode_shares
            found[_SHARE] = bits.weighted_sum(cut, shares.get("weight", shares["count"]), span)
            found[_ANY] = bits.unpack(np.bitwise_or.reduce(cut[shares["count"] > 0]), span)
        return found


@dataclass(frozen=True)
class _Paired:
    a: Outcomes
    b: Outcomes
    names: list[str]

    def __call__(self, span: Span) -> Sums:
        first, second, sums = self.a(span), self.b(span), {}
        for name in self.names:
            a, b = first[name].astype(float), second[name].astype(float)
            sums[name] = np.array([difference_sums(values) for values in (a, b, b - a)])
        return sums


def compare(
    a: Study,
    b: Study,
    *,
    trials: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The connectivity and the failures of two studies, and ``b`` less ``a``, as plain JSON.

    ``estimates`` has ``a``, ``b`` and ``difference`` for each dotted key of a run's summary that both
    studies have. ``common_numbers`` says whether every component saw the same random numbers in both. By
    default the ``seed`` is that of ``a``, and the ``trials`` are the more of the two.
    """
    trials = max(a.trials, b.trials) if trials is None else trials
    seed = a.seed if seed is None else seed
    require_options(trials, seed, threads)
    runner = Runner(int(threads or available_threads()), progress)
    with notes.collecting() as noted:
        if a.seed != b.seed:
            notes.assume(f"The studies have different seeds. Both are run with seed = {seed}.")
        (model_a, job_a), (model_b, job_b) = (_prepared(study, seed, runner) for study in (a, b))
        first, second = Outcomes.of(model_a, job_a), Outcomes.of(model_b, job_b)
        task = _Paired(first, second, _shared(first, second))
        _note_other_targets(job_a, job_b)
        common = _numbers_are_common(model_a, model_b)
        trials = _replayed([model_a, model_b]) or int(trials)
        sums = runner.main("comparison", task, first.damage.size + second.damage.size)(trials)
    estimates = {}
    for name in task.names:
        tops = first.largest[name], second.largest[name]
        estimates[name] = {
            "a": mean_estimate(sums[name][0, 0], sums[name][0, 1], trials, tops[0]),
            "b": mean_estimate(sums[name][1, 0], sums[name][1, 1], trials, tops[1]),
            "difference": difference_estimate(sums[name][2], trials, max(tops)),
        }
    head = {"format": FORMAT, "version": netrisk.__version__, "a": str(a.path), "b": str(b.path)}
    body = {"trials": trials, "seed": int(seed), "common_numbers": common, "estimates": estimates}
    return head | body | vars(noted)


def _prepared(study: Study, seed: int, runner: Runner) -> tuple[Model, ConnectivityJob | None]:
    """The model that a run of the study would sample."""
    graph = study.graph()
    with located(study.path):
        analyses = in_order(study.analyses)
        model = Groundwork.of(graph, study.components, study.hazard, analyses).model(study.hazard, int(seed))
        if not len(model.inventory):
            raise InputError("Nothing in the study can fail. Add [[components]], each with a fragility.")
        job = next((one.prepare(model, {}, runner) for one in analyses if one.key == "connectivity"), None)
    if others := [one.key for one in analyses if one.key not in ("connectivity", "updating")]:
        notes.assume(f"{study.path}: only connectivity and failures are compared, not {listing(others)}.")
    return model, job if isinstance(job, ConnectivityJob) else None


def _shared(a: Outcomes, b: Outcomes) -> list[str]:
    names = [name for name in a.largest if name in b.largest]
    if not names:
        raise InputError(
            "The two studies have nothing to compare. Give both `sources`, `routes`, or pairs or groups of "
            "components with the same names."
        )
    if alone := [name for name in a.largest | b.largest if name not in names]:
        notes.warn(f"Only one of the studies has {listing(alone)}, so these are not compared.")
    return names


def _note_other_targets(a: ConnectivityJob | None, b: ConnectivityJob | None) -> None:
    if a and b and a.supply and b.supply:
        counts = [int(one.before[one.targets].sum()) for one in (a.supply, b.supply)]
        if counts[0] != counts[1] or a.supply.weight != b.supply.weight:
            notes.warn(
                f"The shares are of different wholes: {counts[0]:,} supplied targets by "
                f"{a.supply.weight or 'count'} in the first study, and {counts[1]:,} by "
                f"{b.supply.weight or 'count'} in the second. Give both the same `targets` and `weight`."
            )


def _numbers_are_common(a: Model, b: Model) -> bool:
    """Random streams go by the number of a component, and by the row of its site in the field."""
    ids = [[name for group in model.inventory.groups for name in group.ids] for model in (a, b)]
    rows = [np.concatenate([model.field.stream[at.site_row] for at in model.levels]) for model in (a, b)]
    if a.replay or b.replay:
        cause = "the trials of a study are given, not sampled"
    elif ids[0] != ids[1]:
        cause = (
            f"the studies' components differ in number ({len(ids[0]):,} and {len(ids[1]):,}), ids or order. "
            "To make one safe, keep it and raise its capacity"
        )
    elif not np.array_equal(rows[0], rows[1]):
        cause = "the studies' sites, or their kinds of shaking, differ"
    else:
        return True
    notes.warn(
        f"The random numbers are not common, because {cause}. The intervals hold, but may be much wider."
    )
    return False


def _replayed(models: list[Model]) -> int | None:
    given = min((model.replay.trials for model in models if model.replay), default=None)
    if given:
        notes.assume(f"A study's trials are given, so the first {given:,} of both are compared, in order.")
    return given


_PAIR, _ROUTES = "connectivity.pairs.{}.p_connected", "connectivity.routes.p_connected"
_SHARE, _ANY = "connectivity.share_cut_off", "connectivity.p_any_cutoff"
_FAILURES = "components.{}.expected_failures"
