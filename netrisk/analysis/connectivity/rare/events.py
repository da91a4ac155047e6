"""The disconnections that a study asks about. A further failure never ends one."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.pairs import Pairs
from netrisk.analysis.connectivity.routes import Routes
from netrisk.analysis.connectivity.supply import SupplyTally
from netrisk.arrays import Bits, Ints
from netrisk.engine import bits
from netrisk.engine.bits import Unions
from netrisk.engine.blocks import Span, Sums
from netrisk.engine.sampler import Sampler


class Event(Protocol):
    """It goes to other machines, so it holds only arrays."""

    def __call__(self, closed: Bits) -> Bits:
        """From the components' states, one row that is set in the trials where it happens."""


@dataclass(frozen=True)
class CountingTask:
    """How many plain trials see the event."""

    sampler: Sampler
    event: Event

    def __call__(self, span: Span) -> Sums:
        return {"hits": bits.unpack(self.event(self.sampler.draw(span)), span).sum(keepdims=True)}


@dataclass(frozen=True)
class _PairApart:
    failure_sets: Unions
    pair: Pairs

    def __call__(self, closed: Bits) -> Bits:
        return np.asarray(~self.pair.connected(self.failure_sets(closed))[0])


@dataclass(frozen=True)
class _NoRoute:
    routes: Routes

    def __call__(self, closed: Bits) -> Bits:
        return np.asarray(~self.routes.whole(closed)[-1])


@dataclass(frozen=True)
class _AnyCutOff:
    failure_sets: Unions
    supply: SupplyTally
    supernodes: Ints

    def __call__(self, closed: Bits) -> Bits:
        return np.asarray(
            ~np.bitwise_and.reduce(self.supply.reach(self.failure_sets(closed))[self.supernodes])
        )


def events_of(job: ConnectivityJob) -> dict[tuple[str, ...], Event]:
    """Each by the keys that lead to it in the summary's ``rare``."""
    events: dict[tuple[str, ...], Event] = {}
    if job.wiring and (pairs := job.pairs):
        for row, name in enumerate(pairs.names):
            ends = {key: getattr(pairs, key)[[row]] for key in ("origin", "origin_gate", "destination")}
            events["pairs", name] = _PairApart(job.wiring.failure_sets, replace(pairs, names=[name], **ends))
    if job.routes:
        events["routes",] = _NoRoute(job.routes)
    if job.wiring and job.supply:
        supernodes = np.flatnonzero(job.supply.tally.supernode_shares["count"])
        events["any_cutoff",] = _AnyCutOff(job.wiring.failure_sets, job.supply.tally, supernodes)
    return events
