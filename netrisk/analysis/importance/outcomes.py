"""The numbers of a run's summary, trial by trial, so that two studies can be paired."""

from dataclasses import dataclass

import numpy as np

from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.pairs import Pairs
from netrisk.analysis.connectivity.routes import Routes
from netrisk.analysis.connectivity.supply import SupplyTally
from netrisk.analysis.model import DamageSource, Model
from netrisk.arrays import Array
from netrisk.engine import bits
from netrisk.engine.blocks import Span

_PAIR, _ROUTES = "connectivity.pairs.{}.p_connected", "connectivity.routes.p_connected"
_SHARE, _ANY = "connectivity.share_cut_off", "connectivity.p_any_cutoff"
_FAILURES = "components.{}.expected_failures"


@dataclass(frozen=True)
class Outcomes:
    """Each is named by the dotted key under which a run reports its mean."""

    damage: DamageSource
    groups: dict[str, slice]
    gates: bits.Unions | None = None
    supply: SupplyTally | None = None
    pairs: Pairs | None = None
    routes: Routes | None = None

    @classmethod
    def of(cls, model: Model, job: ConnectivityJob | None) -> "Outcomes":
        """The failures in each group, and whatever the ``job`` asks."""
        groups = {group.name: group.rows for group in model.inventory.groups}
        if job is None:
            return cls(model.damage, groups)
        gates, supply = job.wiring.gates if job.wiring else None, job.supply.tally if job.supply else None
        return cls(model.damage, groups, gates, supply, job.pairs, job.routes)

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
        if self.gates is None:
            return found
        shut = self.gates(closed)
        if self.pairs:
            connected = bits.unpack(self.pairs.connected(shut), span)
            found |= {_PAIR.format(name): row for name, row in zip(self.pairs.names, connected, strict=True)}
        if self.supply:
            cut, shares = ~self.supply.reach(shut), self.supply.hub_shares
            found[_SHARE] = bits.weighted_sum(cut, shares.get("weight", shares["count"]), span)
            found[_ANY] = bits.unpack(np.bitwise_or.reduce(cut[shares["count"] > 0]), span)
        return found
