"""What identifies a run's trials in a checkpoint: the study's inputs and settings, by their public names."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from netrisk.analysis.base import RefinesModel
from netrisk.analysis.plan import Plan
from netrisk.engine.blocks import Span
from netrisk.execution.checkpoint import Identity
from netrisk.run.format_1 import format_1_digest
from netrisk.run.prepared import PreparedStudy
from netrisk.service.services import ProvidesService
from netrisk.stages import same

_DEEPEST = 8  # Into the attributes of the user's own objects, which may refer to each other.
_PROBED_TRIALS = 4


def identity_of(study: PreparedStudy, plan: Plan, checksums: Mapping[str, str]) -> Identity:
    """A file counts by its checksum, so a study can move. `trials` and keys that only report do not."""
    parts: dict[str, object] = {"seed": study.seed, "components": study.components, "hazard": study.hazard}
    if network := plan.model.network:
        tables = (
            network.node_ids,
            network.tail,
            network.head,
            network.two_way,
            network.nodes.table,
            network.links.table,
        )
        parts["network"] = sorted((study.read_with or {}).items()) or (
            tables,
            network.id_column,
            network.weight_column,
            network.together,
        )
    for one in study.ordered:
        shapes_trials = isinstance(one, RefinesModel | ProvidesService) or one.sites(network)
        if shapes_trials or one.key in plan.task.tallies:
            parts[one.key] = {key: x for key, x in _settings(one).items() if key not in one.reporting_keys}
    digests = {
        name: hashlib.sha256(repr(_plain(x, checksums)).encode()).hexdigest() for name, x in parts.items()
    }
    return Identity(digests, partial(_witness, plan), partial(format_1_digest, plan))


def _settings(item: object) -> dict[str, object]:
    """Its public attributes, but for those at their defaults: adding a key to a class changes no identity."""
    if not is_dataclass(item):
        return {key: x for key, x in getattr(item, "__dict__", {}).items() if not key.startswith("_")}
    given = (
        (one, getattr(item, one.name))
        for one in sorted(fields(item), key=lambda one: one.name)
        if one.name[0] != "_"
    )
    return {one.name: x for one, x in given if not same(tuple(x) if isinstance(x, list) else x, one.default)}


def _plain(item: Any, checksums: Mapping[str, str], depth: int = 0) -> object:
    """As text, numbers and lists, with one form for each value."""
    inner = partial(_plain, checksums=checksums, depth=depth + 1)
    match item:
        case Path() | str() if "." in str(item):
            with suppress(OSError, ValueError):
                return checksums.get(str(Path(item).resolve()), item.name if isinstance(item, Path) else item)
        case Real():
            return int(cast(Any, item)) if float(item).is_integer() else float(item)
        case gpd.GeoSeries():
            return [str(item.crs), hashlib.sha256(b"".join(one or b"" for one in item.to_wkb())).hexdigest()]
        case pd.DataFrame():
            return [inner(item.index), *([str(name), inner(column)] for name, column in item.items())]
        case np.ndarray() | pd.Series() | pd.Index() if item.dtype.kind in "biuf":
            return hashlib.sha256(np.asarray(item, float).tobytes()).hexdigest()
    if item is None or isinstance(item, str | Path) or depth > _DEEPEST:
        return item if isinstance(item, str) else item.name if isinstance(item, Path) else None
    if isinstance(item, Mapping):
        return [[str(key), inner(value)] for key, value in item.items()]
    if isinstance(item, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [inner(one) for one in item]
    return [type(item).__name__, inner(_settings(item))]


def _witness(plan: Plan, trials: int) -> dict[str, float]:
    """A weighted total of each of the task's sums, and of the chances of failure in a few earthquakes.

    The chances show a change to the hazard or the curves that is too small to alter a count.
    """
    arrays, word = plan.task(Span(0, trials)), plan.model.source.draw(Span(0, _PROBED_TRIALS))
    for number, group in enumerate(plan.model.inventory.groups):
        at = plan.model.demand.at[group.sites]
        level = word.demand(at, np.arange(len(at.median))[:, None], np.arange(_PROBED_TRIALS))
        arrays[f"chances.{number}"] = -np.expm1(group.mode.log_survival(level))
    return {
        name: float(np.nan_to_num(x.ravel()) @ (2 + np.sin(np.arange(x.size)))) for name, x in arrays.items()
    }
