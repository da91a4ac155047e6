"""The ``[connectivity]`` section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from netrisk.analysis.base import Analysis, Job
from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.analysis.connectivity.places import Place, Places
from netrisk.analysis.connectivity.questions import Questions
from netrisk.analysis.model import Model
from netrisk.analysis.running import Runner
from netrisk.errors import InputError, listing, require_range
from netrisk.network.attach import MAX_DISTANCE_M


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

    def __post_init__(self) -> None:
        require_range("max_distance_m", self.max_distance_m, 0, unit="metres")
        if not all(isinstance(pair, Pair) for pair in self.pairs):
            raise InputError('Each of `pairs` must be a Pair, as in Pair("A-B", "A", "B").')
        names = [pair.name for pair in self.pairs]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Two pairs are named {listing(twice)}. Give each its own name.")

    def companions(self) -> list[Analysis]:
        """They build on this package, so they are imported late."""
        wanted: list[Analysis] = []
        if self.rare:
            from netrisk.analysis.rare import Rare

            wanted.append(Rare())
        return wanted

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> ConnectivityJob:
        """Put the places on the network, and merge the parts of it that cannot fail."""
        if not len(model.inventory):
            raise InputError("Nothing in the study can fail. Add [[components]], each with a fragility.")
        pairs = {pair.name: (pair.from_, pair.to) for pair in self.pairs}
        questions = Questions(
            self.sources, self.targets, self.weight, pairs, self.routes or {}, self.max_distance_m
        )
        return ConnectivityJob(model, questions)
