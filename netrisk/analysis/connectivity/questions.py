"""What is asked of a network, with the graph's own defaults filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from netrisk import notes
from netrisk.errors import InputError
from netrisk.model.model import Model
from netrisk.service.places import Place, Places

METRICS = ("ccl", "pcl", "wcl", "efl")


@dataclass(frozen=True)
class Questions:
    """The settings of `Connectivity` that say what to connect."""

    sources: Places | None
    targets: Places | None
    weight: str | None
    pairs: Mapping[str, tuple[Place, Place]]
    routes: Mapping[str, Sequence[int | str]]
    max_distance_m: float
    zones: Places | None = None
    metrics: Sequence[str] | None = None
    efl_origins: int | None = None
    export_states: int = 0

    def completed(self, model: Model) -> "Questions":
        """With the ``sources`` and the ``demand`` column that the graph names, where the study gives none."""
        filled, own = self, model.graph_attributes
        if self.sources is None and self.zones is None and own.get("sources"):
            notes.assume(f"No `sources` are given, so the network's own {len(own['sources']):,} are used.")
            filled = replace(filled, sources=list(own["sources"]))
        if filled.sources is not None and self.targets is None and self.weight is None and own.get("demand"):
            notes.assume(f"No `weight` is given, so nodes are weighted by their column '{own['demand']}'.")
            filled = replace(filled, weight=own["demand"])
        if filled.sources is None and (self.targets is not None or self.weight):
            raise InputError(
                "`targets` and `weight` say who needs supply, but nothing supplies. Give `sources`."
            )
        filled = replace(filled, metrics=filled._chosen_metrics(model))
        if filled.sources is None and not (self.pairs or self.routes or filled.metrics or self.export_states):
            raise InputError("[connectivity] asks nothing. Give `sources`, `pairs`, `routes` or `metrics`.")
        return filled

    def _chosen_metrics(self, model: Model) -> list[str]:
        """In their usual order. Zones and replayed states are there to be measured, so need name none."""
        if self.metrics is not None:
            return [name for name in METRICS if name in self.metrics]
        if self.zones is not None or (model.replay and self.sources is not None):
            return list(METRICS)
        return ["efl"] if model.replay and not (self.pairs or self.routes) else []
