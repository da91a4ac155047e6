"""The ``[connectivity]`` section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from netrisk import notes
from netrisk.analysis.base import Analysis, Context
from netrisk.analysis.connectivity.export import StateExport
from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.metrics.detours import Detours
from netrisk.analysis.connectivity.metrics.job import Metrics
from netrisk.analysis.connectivity.rare.job import Rare
from netrisk.analysis.needs import Need, Requirements
from netrisk.errors import InputError, if_given, listing, require_choice, require_range, require_whole
from netrisk.gis.layers import Source
from netrisk.model.model import Model
from netrisk.network.attach import MAX_DISTANCE_M
from netrisk.network.flat import Network
from netrisk.service.places import Place, Places
from netrisk.service.services import Queries

METRICS = ("ccl", "pcl", "wcl", "efl")


@dataclass(frozen=True)
class Pair:
    """Two places, for the probability that one still reaches the other.

    Args:
        name: Under which it is reported.
        from_, to: Each a node id, or [longitude, latitude] in degrees.

    >>> import netrisk as nr, networkx as nx
    >>> links = nr.Components(on="links", fragility=nr.Fixed(0.1))
    >>> asked = nr.Connectivity(pairs=[nr.Pair("ends", 0, 2)])
    >>> result = nr.simulate(nx.path_graph(3), links, analyses=asked, trials=400_000)
    >>> round(result.summary["connectivity"]["pairs"]["ends"]["p_connected"]["value"], 2)
    0.81

    Source: docs/connectivity.md.
    """

    name: str
    from_: Place
    to: Place


@dataclass(frozen=True, kw_only=True)
class Connectivity(Analysis):
    """Which targets the sources reach, whether pairs stay connected, and whether any listed route is whole.

    Args:
        sources, targets: A list of node ids or [longitude, latitude], a file of points, or a `Layer`. The
            targets are every node unless given.
        weight: The targets' column of demand or population.
        pairs, detours: Each a `Pair`, and whether to add how much longer their paths become.
        routes: Lists of component ids, by name. They need no network.
        max_distance_m: A point joins the nearest spot on a link within so many metres.
        rare: Whether to estimate probabilities of disconnection that are too small for plain trials.
        metrics, zones: Any of "ccl", "pcl", "wcl" and "efl": between the sources and targets, or among the
            places ``zones``, or else among all nodes.
        efl_origins: The most nodes whose paths EFL follows.
        states, export_states: A table of damage to replay in place of sampling, and how many of the run's
            first trials to write as such a table.

    >>> import netrisk as nr, networkx as nx
    >>> links = nr.Components(on="links", fragility=nr.Fixed(0.1))
    >>> result = nr.simulate(nx.cycle_graph(3), links, analyses=nr.Connectivity(sources=[0]), trials=10**6)
    >>> result.nodes["p_cutoff"].round(3).tolist()  # 0.1 × (1 - 0.9²)
    [0.0, 0.019, 0.019]

    Source: Nagoya & Ishibashi, and for the metrics the OpenQuake Engine; see docs/connectivity.md.
    """

    key: ClassVar[str] = "connectivity"
    compared: ClassVar[bool] = True
    reporting_keys: ClassVar[tuple[str, ...]] = ("rare",)

    sources: Places | None = None
    targets: Places | None = None
    weight: str | None = None
    pairs: Sequence[Pair] = ()
    routes: Mapping[str, Sequence[int | str]] | None = None
    max_distance_m: float = MAX_DISTANCE_M
    rare: bool = False
    zones: Places | None = None
    metrics: Sequence[str] | None = None
    efl_origins: int | None = None
    detours: bool = False
    states: Source | None = None
    export_states: int = 0

    def __post_init__(self) -> None:
        require_range("max_distance_m", self.max_distance_m, 0, unit="metres")
        if not all(isinstance(pair, Pair) for pair in self.pairs):
            raise InputError('Each of `pairs` must be a Pair, as in Pair("A-B", "A", "B").')
        names = [pair.name for pair in self.pairs]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Two pairs are named {listing(twice)}. Give each its own name.")
        if self.detours and not self.pairs:
            raise InputError("`detours` measures the paths of `pairs`, but there are none. Give some.")
        require_whole("export_states", self.export_states, 0)
        self._check_metrics()

    def _check_metrics(self) -> None:
        if isinstance(self.metrics, str):
            raise InputError(f'`metrics` is a list. Write metrics = ["{self.metrics}"].')
        for name in self.metrics or ():
            require_choice("metrics", name, METRICS)
        if_given(require_whole, "efl_origins", self.efl_origins, 2)
        if self.zones is None:
            return
        if self.sources is not None or self.targets is not None or self.weight:
            raise InputError(
                "`zones` are both the sources and the targets, and each counts the same. Remove either them, "
                "or `sources`, `targets` and `weight`."
            )
        if self.metrics is not None and not set(self.metrics) - {"efl"}:
            raise InputError(
                '`zones` are for "ccl", "pcl" and "wcl". Add one to `metrics`, or remove `zones`.'
            )

    def companions(self) -> list[Analysis]:
        """Those that ``rare``, ``detours`` and ``export_states`` switch on."""
        export = StateExport(self.export_states)
        asked = {Rare(): self.rare, Detours(): self.detours, export: self.export_states}
        return [analysis for analysis, wanted in asked.items() if wanted]

    def queries(self, network: Network | None) -> Queries:
        """With the ``sources`` and the ``demand`` column that the network names, if none are given."""
        sources, weight = self.sources, self.weight
        if sources is None and self.zones is None and network and (own := network.own_sources):
            notes.assume(f"No `sources` are given, so the network's own {len(own):,} are used.")
            sources = list(own)
        demand = network.demand_column if network else None
        if sources is not None and self.targets is None and weight is None and demand:
            weight = demand
            notes.assume(f"No `weight` is given, so nodes are weighted by their column '{weight}'.")
        if sources is None and (self.targets is not None or weight):
            raise InputError("`targets` and `weight` require `sources`. Give them.")
        pairs = {pair.name: (pair.from_, pair.to) for pair in self.pairs}
        return Queries(sources, self.targets, weight, pairs, self.routes or {}, self.max_distance_m)

    def _metrics(self, has_sources: bool) -> list[str]:
        """In their usual order. Zones and replayed states are there to be measured, so need name none."""
        if self.metrics is not None:
            return [name for name in METRICS if name in self.metrics]
        if self.zones is not None or (self.states is not None and has_sources):
            return list(METRICS)
        return ["efl"] if self.states is not None and not (self.pairs or self.routes) else []

    def needs(self, model: Model) -> Requirements:
        """Listed routes need no network."""
        yield "[connectivity] without `states`", Need.COMPONENTS
        if self.sources is not None or self.pairs:
            yield "Finding paths from `sources` or between `pairs`", Need.NETWORK
        has_sources = self.sources is not None or bool(model.network and model.network.own_sources)
        if names := self._metrics(has_sources):
            yield "`metrics`", Need.NETWORK
        if set(names) - {"efl"}:
            yield "`metrics`", Need.REACHABILITY

    def prepare(self, context: Context) -> ConnectivityJob:
        """Count what the study's services give."""
        supply, metrics = context.services.supply, None
        if names := self._metrics(bool(supply)):
            kept = context.model.fixed_trials or self.export_states
            metrics = Metrics(context, names, self.zones, self.max_distance_m, self.efl_origins, kept)
        elif not (supply or self.pairs or self.routes or self.export_states):
            raise InputError("[connectivity] asks nothing. Give `sources`, `pairs`, `routes` or `metrics`.")
        return ConnectivityJob(context.model, context.services, metrics)
