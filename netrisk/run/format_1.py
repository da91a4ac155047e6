"""The digest by which a checkpoint of format 1 knew its trials.

It was taken of the values in the objects of the time, in the order of their fields. Those layouts are rebuilt
here, and must never change: where a class that is listed whole gains a field, list its old ones instead.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from netrisk.analysis.plan import Plan
from netrisk.engine.random import key_of
from netrisk.model.damage.lognormal import LEAST_BETA, LognormalMode
from netrisk.model.model import Model
from netrisk.model.trials import Purpose
from netrisk.service.base import extremes
from netrisk.service.reachability import Reachability

_ORDER = ("components", "connectivity", "export_states", "loss", "detours", "importance", "outage")


def format_1_digest(plan: Plan) -> str:
    """Of a plan's task. One that format 1 could not hold, or that was corrected, matches no digest."""
    model, tallies = plan.model, plan.task.tallies
    if model.closing.direct or not set(tallies) <= set(_ORDER):
        return ""
    laid_out = {
        key: plan.jobs[key] if key == "importance" else tallies[key] for key in _ORDER if key in tallies
    }
    damage = (model.replay.closed, model.replay.labels) if model.replay else model.source.sampler
    digest = hashlib.sha256()
    for part in _parts((damage, laid_out), model):
        digest.update(part)
    return digest.hexdigest()


def _parts(item: object, model: Model) -> Iterator[bytes]:
    if isinstance(item, np.ndarray) and item.dtype != object:
        yield repr(item.shape).encode()
        yield np.ascontiguousarray(item, np.int64 if item.dtype.kind in "iu" else None).tobytes()
    elif item is None or isinstance(item, str | int | float | slice | np.generic):
        yield f"{item!s};".encode()
    else:
        yield b"("
        for member in _members(item, model):
            yield from _parts(member, model)
        yield b")"


def _members(item: Any, model: Model) -> Sequence[object]:
    """By the class's name, so that no analysis is imported for a study that lacks it."""
    match type(item).__name__:
        case "dict":
            return list(item.items())
        case "csr_array":
            return item.indptr, item.indices, item.data
        case "Sampler":
            return item.key, item.outputs, item._rows, item._output, item._rates, item._tests
        case "TrialSource":
            return _members(item.sampler, model)
        case "Reachability":
            return item.failure_sets, item.graph, item.sources, item.source_sets, item.shares
        case "ConnectivityTally":
            search = item.supply or (item.pairs and item.pairs.search)
            return search and search.failure_sets, item.supply, item.pairs, item.routes, item.metrics
        case "SupplyTally" if isinstance(service := item.service, Reachability):
            return service.graph, service.sources, service.source_sets, item.links, item.shares
        case "Pairs":
            return (
                item.names,
                *_members(item.search, model)[1:4],
                item.destination,
                len(item.search.failure_sets),
            )
        case "Routes":
            return item.names, item.sets, extremes(item.whole, model.can_fail)[1][:-1]
        case "_DetourTally":
            return item.graph, item.origin, item.destination, item.before, item.scale
        case "ImportanceJob" if isinstance(service := item.service, Reachability):
            return (
                service,
                item.about["kind"] == "targets",
                service.gain_finder,
                item.tally.cuts,
                item.tally.retrofit,
            )
        case "RepairTally" if isinstance(service := item.service, Reachability):
            keys = [
                key_of(model.seed, one)
                for one in (Purpose.RUN, Purpose.CAPACITY_GIVEN_REPORT, Purpose.RESTORATION_DAYS)
            ]
            structures = model.demand.field, keys, item.structures
            return (
                service.restorer,
                structures,
                item.repairs,
                item.crews,
                item.supplied,
                service.shares,
                item.edges_d,
            )
        case "Reopening" if isinstance(mode := item.mode, LognormalMode):
            closing = slice(mode.closes, mode.closes + item.days.mean.shape[1])
            return (
                mode.first,
                item.at,
                mode.median[:, closing],
                np.maximum(mode.beta[:, closing], LEAST_BETA),
                item.days,
            )
        case "PipeRepairs":
            drawn = model.demand.field, key_of(model.seed), key_of(model.seed, Purpose.REPAIRS)
            return [
                (*drawn, m.first, parts, m.rate, m.break_share, m.cuts == "repairs")
                for m, parts in item.groups
            ]
        case "LossTally" if not item.reported:
            return (
                item.others,
                None,
                item.closes,
                item.increments,
                item.step,
                item.rounding,
                item.repairs,
                item.greatest,
            )
    if is_dataclass(item):
        return [getattr(item, one.name) for one in fields(item)]
    return list(item) if isinstance(item, list | tuple | np.ndarray) else ()
