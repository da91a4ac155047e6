"""How fast the crews repair each pipe, and which pipes they go to first."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netrisk import notes
from netrisk.analysis.outage.gamma import LONGEST_DAYS
from netrisk.arrays import Flags, Floats, Ints, least_in_group
from netrisk.errors import InputError, if_given, require_range, require_whole, suggestion
from netrisk.fragility.pipes.materials import diameters_mm, require_diameter_unit
from netrisk.gis.cells import column_numbers
from netrisk.model.assets.group import Group
from netrisk.model.damage.poisson import PoissonMode
from netrisk.model.model import Model
from netrisk.service.services import Supply

PRIORITIES = ("source", "diameter", "quickest", "reconnect")
CREW_SIZE = 4
LARGE_MM = 508.0
_PER_WORKER_DAY = {"breaks_per_day": (0.5, 0.33), "leaks_per_day": (1.0, 0.66)}
"""Hazus's repairs by one worker in a 16-hour day, on pipes of up to and over 20 inches."""
_LEAST_M = 1e-6
_MOST_CREWS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class CrewSettings:
    """The keys of `Outage` that are about repairing pipes."""

    crews: int | None = None
    crew_size: float | None = None
    priority: str | None = None
    start_days: float | None = None
    breaks_per_day: float | str | None = None
    leaks_per_day: float | str | None = None
    diameter: float | str | None = None
    diameter_unit: str | None = None

    def given(self, keys: Iterable[str] = ()) -> list[str]:
        """Those of the keys, or by default of the crews' keys, that are set."""
        keys = keys or [one.name for one in fields(CrewSettings)]
        return [key for key in keys if getattr(self, key) is not None]

    def _check_crews(self) -> None:
        if_given(require_whole, "crews", self.crews, 1, _MOST_CREWS)
        if self.crew_size is not None:
            require_range("crew_size", self.crew_size, 1, 100, "workers")
            if self.breaks_per_day is not None and self.leaks_per_day is not None:
                raise InputError("`crew_size` only scales Hazus's rates, and both are replaced. Remove it.")
        if_given(require_range, "start_days", self.start_days, 0, LONGEST_DAYS)
        if self.diameter is not None:
            require_diameter_unit(self.diameter_unit)
        elif self.diameter_unit is not None:
            raise InputError(
                "`diameter_unit` is the unit of `diameter`, which is missing. Give both or neither."
            )


@dataclass(frozen=True)
class Crews:
    """The arrays have a value for each component of the inventory, which means something for pipes."""

    count: int
    start_d: float
    priority: str
    rank: Ints
    """The order as far as it is the same in every trial."""
    break_d: Floats
    leak_d: Floats
    leaks_cut: Flags

    @classmethod
    def of(cls, model: Model, supply: Supply, settings: CrewSettings) -> "Crews | None":
        """None if the study has no pipes."""
        pipes = model.modes(PoissonMode)
        _require_crews(settings, bool(pipes))
        if settings.crews is None or not pipes:
            return None
        count, priority = len(model.inventory), settings.priority or "source"
        if settings.priority is None:
            notes.assume("[outage]: crews work outwards from the sources. `priority` sets the order.")
        break_d, leak_d, urgency, length_m = np.zeros((4, count))
        leaks_cut = np.zeros(count, bool)
        for group, mode, _ in pipes:
            real = np.flatnonzero(mode.length_km)
            rows, mm = group.first + real, _diameters_mm(group, real, settings)
            break_d[rows], leak_d[rows] = (
                1 / _rates(group, real, mm, settings, key) for key in _PER_WORKER_DAY
            )
            urgency[rows] = _urgency(group, real, mm, priority)
            length_m[group.rows] = 1e3 * mode.length_km
            leaks_cut[group.rows] = mode.cuts == "repairs"
            # A pump or a valve among the pipes can be reported damaged, and then takes the longest time.
            bare = group.first + np.flatnonzero(mode.length_km == 0)
            break_d[bare], leak_d[bare] = break_d[rows].max(), leak_d[rows].max()
        rank = np.argsort(np.lexsort((_from_sources_m(model, supply, length_m), urgency)))
        return cls(
            int(settings.crews), settings.start_days or 0.0, priority, rank, break_d, leak_d, leaks_cut
        )


def _require_crews(settings: CrewSettings, has_pipes: bool) -> None:
    if has_pipes and settings.crews is None:
        raise InputError("[outage]: pipes are repaired by crews. Say how many, as in crews = 10.")
    if not has_pipes and (idle := settings.given()):
        reason = (
            f"[outage]: `{idle[-1]}` is for pipes, and the study has no pipe model. Bridges and facilities "
            "follow their restoration times, however many crews there are."
        )
        if idle != ["crews"]:
            raise InputError(f"{reason} Remove it.")
        notes.warn(f"{reason} It changes nothing.")


def _diameters_mm(group: Group, real: Ints, settings: CrewSettings) -> Floats | None:
    """Those that [outage] gives, or else the pipe model's, or else an EPANET file's."""
    if settings.priority != "diameter" and settings.breaks_per_day and settings.leaks_per_day:
        return None
    pipes, own = group.features.take(real), group.spec.fragility
    missing = getattr(own, "missing_diameter", None)
    if settings.diameter is not None:
        return diameters_mm(pipes, settings.diameter, str(settings.diameter_unit), None)
    if (diameter := getattr(own, "diameter", None)) is not None:
        return diameters_mm(pipes, diameter, str(getattr(own, "diameter_unit", None)), missing)
    if column := pipes.find(["diam_mm"]):
        notes.assume(f"{pipes.source}: the crews' rates follow the diameters in its column '{column}'.")
        return diameters_mm(pipes, column, "mm", None)
    return None


def _rates(group: Group, real: Ints, mm: Floats | None, settings: CrewSettings, key: str) -> Floats:
    """Repairs by one crew in a day."""
    if (given := getattr(settings, key)) is not None:
        return group.features.take(real).numbers(key, given, 1e-3, 1e3)
    (small, large), size = _PER_WORKER_DAY[key], settings.crew_size or CREW_SIZE
    notes.assume(
        f"[outage]: a crew of {size:g} repairs {size * small:g} {key.partition('_')[0]} in a 16-hour day, or "
        f"{size * large:g} on pipes over {LARGE_MM:g} mm, with no time for finding them or for travel. "
        f"These are Hazus's rates, not checked against its manual. `crew_size` or `{key}` sets them."
    )
    if mm is None:
        notes.assume(
            f"[outage]: '{group.name}' have no diameters, so are repaired as small pipes. Give `diameter`."
        )
        return np.full(len(real), size * small)
    return size * np.where(mm > LARGE_MM * (1 + 1e-9), large, small)


def _urgency(group: Group, real: Ints, mm: Floats | None, priority: str) -> Floats | float:
    """Lower goes first."""
    if priority == "diameter":
        if mm is None:
            raise InputError(
                f"[outage]: priority = \"diameter\" needs the diameters of '{group.name}'. Give `diameter` "
                "and `diameter_unit`."
            )
        return -mm
    if priority in PRIORITIES:
        return 0.0
    pipes = group.features.take(real)
    if pipes.find([priority]) is None:
        known = [*PRIORITIES, *pipes.table.columns.drop("geometry")]
        raise InputError(
            f"[outage]: priority = {priority!r} is neither an order nor a column of {pipes.source}. "
            + suggestion(priority, known)
        )
    return pipes.numbers("priority", priority)


def _from_sources_m(model: Model, supply: Supply, length_m: Floats) -> Floats:
    """How far each component's nearer end is from a source, along the intact network."""
    reliability, links, on_links = supply.graph, supply.network.links, model.inventory.on_links
    link_m = np.zeros(len(links))
    np.maximum.at(link_m, on_links.row, np.where(np.isnan(on_links.along_m), length_m[on_links.component], 0))
    if column := links.find(["length_m"]):
        link_m = np.where(link_m > 0, link_m, np.nan_to_num(column_numbers(links.table[column])).clip(0))
    edges, (tail, head, _) = reliability.edges, reliability.arcs
    edge_m = edges.stop_m.clip(0, link_m[edges.link]) - edges.start_m.clip(0, link_m[edges.link])
    arc_m = np.maximum(np.append(edge_m, edge_m[edges.two_way]), _LEAST_M)
    kept = least_in_group(tail * reliability.nodes + head, arc_m)  # Parallel arcs would be added up.
    ends = tail[kept].astype(np.int32), head[kept].astype(np.int32)
    graph = sparse.csr_array((arc_m[kept], ends), shape=(reliability.nodes, reliability.nodes))
    node_m = csgraph.dijkstra(graph, indices=supply.sources, min_only=True)
    entry_m, component_m = np.full(len(links), np.inf), np.full(len(length_m), np.inf)
    np.minimum.at(entry_m, np.append(edges.link, edges.link[edges.two_way]), node_m[tail])
    np.minimum.at(component_m, on_links.component, entry_m[on_links.row])
    np.minimum.at(component_m, model.inventory.on_nodes.component, node_m[model.inventory.on_nodes.row])
    return component_m
