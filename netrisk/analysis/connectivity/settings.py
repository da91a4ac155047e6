"""The ``[connectivity]`` section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

from netrisk.analysis.base import Analysis, Job
from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.questions import METRICS, Questions
from netrisk.analysis.states import StateExport, replaying, with_replayed_directions
from netrisk.errors import InputError, listing, require_choice, require_range
from netrisk.execution.runner import Runner
from netrisk.gis.layers import Source
from netrisk.model.model import Model
from netrisk.network.attach import MAX_DISTANCE_M
from netrisk.network.flat import Network
from netrisk.service.places import Place, Places


@dataclass(frozen=True)
class Pair:
    """Two places, and the ``name`` under which the chance of getting from one to the other is reported."""

    name: str
    from_: Place
    to: Place


@dataclass(frozen=True, kw_only=True)
class Connectivity(Analysis):
    """Which ``targets`` the ``sources`` reach, whether ``pairs`` connect, and whether any route is whole.

    A place is ``[lon, lat]`` or a node id. Places are a list of them, a file of points, or a `Layer`. A point
    joins the nearest spot on a link, within ``max_distance_m``. ``targets`` are every node unless given, and
    ``weight`` names their column of demand or population. ``routes`` list component ids, and need no network.

    ``metrics`` are any of "ccl", "pcl", "wcl" and "efl": between the sources and targets, or among ``zones``,
    or else among all nodes. ``efl_origins`` is the most nodes whose paths EFL follows. ``detours`` adds how
    much longer each pair's path becomes. ``states`` is a table of damage to replay in place of sampling, and
    ``export_states`` is how many of the run's first trials to write as such a table.
    """

    key: ClassVar[str] = "connectivity"
    compared: ClassVar[bool] = True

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
        _require_whole("export_states", self.export_states, 0)
        self._check_metrics()

    def _check_metrics(self) -> None:
        if isinstance(self.metrics, str):
            raise InputError(f'`metrics` is a list. Write metrics = ["{self.metrics}"].')
        for name in self.metrics or ():
            require_choice("metrics", name, METRICS)
        if self.efl_origins is not None:
            _require_whole("efl_origins", self.efl_origins, 2)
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
        """They build on this package, so they are imported late."""
        wanted: list[Analysis] = []
        if self.rare:
            from netrisk.analysis.connectivity.rare import Rare

            wanted.append(Rare())
        if self.detours:
            from netrisk.analysis.connectivity.metrics.detours import Detours

            wanted.append(Detours())
        if self.export_states:
            wanted.append(StateExport(self.export_states))
        return wanted

    def refine_network(self, network: Network, link_groups: Sequence[str]) -> Network:
        """Replayed states decide whether the two directions of a road fail together."""
        return network if self.states is None else with_replayed_directions(network, self.states, link_groups)

    def refine(self, model: Model) -> Model:
        """With ``states``, every analysis sees that damage."""
        return model if self.states is None else replaying(model, self.states)

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> ConnectivityJob:
        """Put the places on the network, and merge the parts of it that cannot fail."""
        if not len(model.inventory):
            raise InputError(
                "Nothing in the study can fail. Add [[components]], each with a fragility, or `states`."
            )
        pairs = {pair.name: (pair.from_, pair.to) for pair in self.pairs}
        questions = Questions(
            self.sources,
            self.targets,
            self.weight,
            pairs,
            self.routes or {},
            self.max_distance_m,
            self.zones,
            self.metrics,
            self.efl_origins,
            self.export_states,
        )
        return ConnectivityJob(model, questions)


def _require_whole(key: str, value: object, low: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise InputError(f"{key} = {value!r} is out of range. Give a whole number of at least {low}.")
