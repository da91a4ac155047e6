"""What is asked of a network, with the graph's own defaults filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from netrisk import notes
from netrisk.analysis.connectivity.places import Place, Places
from netrisk.analysis.model import Model
from netrisk.errors import InputError


@dataclass(frozen=True)
class Questions:
    """The settings of `Connectivity` that say what to connect."""

    sources: Places | None
    targets: Places | None
    weight: str | None
    pairs: Mapping[str, tuple[Place, Place]]
    routes: Mapping[str, Sequence[int | str]]
    max_distance_m: float

    def completed(self, model: Model) -> "Questions":
        """With the ``sources`` and the ``demand`` column that the graph names, where the study gives none."""
        filled, own = self, model.graph_attributes
        if self.sources is None and own.get("sources"):
            notes.assume(f"No `sources` are given, so the network's own {len(own['sources']):,} are used.")
            filled = replace(filled, sources=list(own["sources"]))
        if filled.sources is not None and self.targets is None and self.weight is None and own.get("demand"):
            notes.assume(f"No `weight` is given, so nodes are weighted by their column '{own['demand']}'.")
            filled = replace(filled, weight=own["demand"])
        if filled.sources is None and (self.targets is not None or self.weight):
            raise InputError(
                "`targets` and `weight` say who needs supply, but nothing supplies. Give `sources`."
            )
        if filled.sources is None and not (self.pairs or self.routes):
            raise InputError("[connectivity] asks nothing. Give `sources`, `pairs` or `routes`.")
        return filled
