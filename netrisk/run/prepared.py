"""From a study's parts to the model that its trials are drawn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import shapely

from netrisk.analysis.base import Analysis
from netrisk.execution.memory import threads_that_fit
from netrisk.hazard.correlation import Full, Independent
from netrisk.hazard.given import Given
from netrisk.hazard.rupture import Earthquake
from netrisk.hazard.shakemap import ShakeMap
from netrisk.hazard.shaking import Hazard
from netrisk.model.assets.adjustments import note_horizontals, with_spectral_shape
from netrisk.model.assets.components import Components
from netrisk.model.assets.inventory import Inventory
from netrisk.model.assets.naming import group_names, with_link_ids
from netrisk.model.demand.ground_motion_field import Sites
from netrisk.model.limits import sites_of
from netrisk.model.model import Model
from netrisk.network.flat import Network


@dataclass(frozen=True)
class Groundwork:
    """What stays the same when a run is repeated under another correlation."""

    network: Network | None
    graph_attributes: Mapping[str, Any]
    inventory: Inventory
    sites: Mapping[str, Sites]
    analyses: Sequence[Analysis]

    @classmethod
    def of(
        cls,
        graph: nx.Graph | None,
        components: Sequence[Components],
        hazard: Hazard | None,
        analyses: Sequence[Analysis],
    ) -> "Groundwork":
        """Flatten the graph, and place the components and the sites of the analyses, which are `in_order`."""
        network = None if graph is None else with_link_ids(Network.of(graph))
        named = zip(group_names(components), components, strict=True)
        if network and (link_groups := [name for name, spec in named if spec.on == "links"]):
            for analysis in analyses:
                network = analysis.refine_network(network, link_groups)
        inventory = Inventory.of(
            components, network, needs_positions=_needs_positions(hazard), analyses=analyses
        )
        inventory = with_spectral_shape(inventory, hazard)
        note_horizontals(inventory, hazard)
        sites = {one.key: wanted for one in analyses if (wanted := one.sites(network))}
        return cls(network, {} if graph is None else graph.graph, inventory, sites, analyses)

    def threads(self, asked: int | None) -> int:
        """Those ``asked`` for, or as many as the cores and the memory allow. Raises if they do not fit."""
        sites = sum(len(one.features) for one in self._all_sites())
        return threads_that_fit(sites, len(self.network.links) if self.network else 0, asked)

    def model(self, hazard: Hazard | None, seed: int) -> Model:
        """With whatever the analyses know better, such as reports or replayed states."""
        if hazard and _has_no_field(hazard) and not all(map(_are_placed, self._all_sites())):
            hazard = replace(hazard, correlation="independent")  # Any other would ask for positions, in vain.
        model = Model.of(self.network, self.graph_attributes, self.inventory, hazard, seed, self.sites)
        for analysis in self.analyses:
            model = analysis.refine(model)
        return model

    def _all_sites(self) -> list[Sites]:
        return [*map(sites_of, self.inventory.groups), *self.sites.values()]


def _has_no_field(hazard: Hazard) -> bool:
    """Whether the intra-event scatter is stated to be zero, so that its correlation cannot matter."""
    given = hazard.ground_motion
    if not isinstance(given, Given) or hazard.stations is not None:
        return False
    return not any(one.phi or one.sigma for one in given.measures or [given])


def _needs_positions(hazard: Hazard | None) -> bool:
    """Whether the components' shaking is known to depend on where they are."""
    if hazard is None or _has_no_field(hazard):
        return False
    is_spatial = not (
        hazard.correlation in ("independent", "full") or isinstance(hazard.correlation, Independent | Full)
    )
    return is_spatial or isinstance(hazard.ground_motion, Earthquake | ShakeMap)


def _are_placed(sites: Sites) -> bool:
    features = sites.features
    return features.table.crs is not None and not shapely.is_missing(features.geometry).any()
