"""Which of a study's questions the gains are about."""

from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.routes import Routes
from netrisk.engine.bits import Unions
from netrisk.engine.reach import ContractedGraph
from netrisk.engine.service import Service
from netrisk.errors import InputError, listing, require_choice


@dataclass(frozen=True)
class Chosen:
    """A service, and what a reader needs to know of it."""

    service: Service
    kind: str
    """One of "targets", "pair" and "routes"."""
    name: str | None
    """The pair's name, or the column that weights the targets."""


def chosen_service(job: ConnectivityJob, wanted: str | None) -> Chosen:
    """The one that is ``wanted``. By default the targets; or else the first pair; or else the routes."""
    pairs = job.pairs.names if job.pairs else []
    offered = ["targets"] * bool(job.supply) + [f"pairs.{name}" for name in pairs]
    offered += ["routes"] * bool(job.routes)
    if not offered:
        raise InputError("[importance] needs a service. Give [connectivity] `sources`, `pairs` or `routes`.")
    if wanted is None and len(offered) > 1:
        others = listing(offered[1:])
        notes.assume(f'[importance] is about service = "{offered[0]}". Set `service` for another: {others}.')
    key = offered[0] if wanted is None else wanted
    key = f"pairs.{key}" if key in pairs and key not in offered else key
    require_choice("service", key, offered)
    if job.supply and key == "targets":
        tally, weight = job.supply.tally, job.supply.weight
        shares = tally.supernode_shares["weight" if weight else "count"]
        service = Service(
            job.supply.wiring.failure_sets, tally.graph, tally.sources, tally.source_sets, shares
        )
        return Chosen(service, "targets", weight)
    if job.routes and key == "routes":
        return Chosen(_of_routes(job.routes), "routes", None)
    name = key.removeprefix("pairs.")
    return Chosen(_of_pair(job, pairs.index(name)), "pair", name)


def _of_pair(job: ConnectivityJob, number: int) -> Service:
    pairs, one = job.pairs, slice(number, number + 1)
    assert pairs is not None
    assert job.wiring is not None
    if not pairs.extremes()[0][number]:
        raise InputError(
            f"[importance]: the pair {pairs.names[number]} is not connected even before the earthquake, so "
            "nothing can gain. Mend the network, or name another `service`."
        )
    shares = np.zeros(pairs.graph.supernodes)
    shares[pairs.graph.supernode[pairs.destination[number]]] = 1.0
    return Service(job.wiring.failure_sets, pairs.graph, pairs.origin[one], pairs.origin_set[one], shares)


def _of_routes(routes: Routes) -> Service:
    """Two nodes, and an arc between them for each route."""
    count = len(routes.names)
    route = np.repeat(np.arange(count), np.diff(routes.sets.starts))
    failure_set, member = np.unique(
        [route + 1, routes.sets.members], axis=1
    )  # A route may list a bridge twice.
    graph = ContractedGraph.of(2, np.zeros(count, np.int64), np.ones(count, np.int64), np.arange(count) + 1)
    start, shares = np.zeros(1, np.int64), np.zeros(2)
    shares[graph.supernode[1]] = 1.0
    return Service(Unions.of(failure_set, member, count + 1), graph, start, start, shares)
