"""Probabilities that follow reports as they come, with no trials and no files."""

from collections.abc import Hashable, Mapping, Sequence

import networkx as nx
import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.updating.planning import Suggestions
from netrisk.analysis.updating.updater import Updater, require_method
from netrisk.errors import require_range
from netrisk.hazard.shaking import GroundMotion, Hazard
from netrisk.model.assets.adjustments import note_horizontals, with_spectral_shape
from netrisk.model.assets.components import Components
from netrisk.model.assets.inventory import Inventory
from netrisk.model.assets.reports import Report, state_of, warn_of_contradictions
from netrisk.model.model import Model
from netrisk.network.flat import Network


class LiveDamage:
    """Every component's chance of having failed, given the reports so far.

    The first arguments are those of `simulate`, and ``method`` and ``distance_km`` those of `Updating`.

    >>> from netrisk import Given, Lognormal
    >>> piers = Components(pd.DataFrame({"id": ["A", "B"]}), fragility=Lognormal("pgv", 100, 0.3))
    >>> live = LiveDamage(None, piers, Hazard(Given(im="pgv", median=70, tau=0.4, phi=0.3), "independent"))
    >>> live.p_fail.round(2).tolist()
    [0.27, 0.27]
    >>> live.report("A", damaged=True).round(2).tolist()
    [1.0, 0.48]
    """

    @notes.collecting()
    def __init__(
        self,
        graph: nx.Graph | None,
        components: Components | Sequence[Components],
        hazard: Hazard | GroundMotion | None = None,
        *,
        method: str = "latent",
        distance_km: float | None = None,
    ) -> None:
        require_method(method, distance_km)
        hazard = hazard if hazard is None or isinstance(hazard, Hazard) else Hazard(hazard)
        network = None if graph is None else Network.of(graph)
        inventory = Inventory.of([components] if isinstance(components, Components) else components, network)
        note_horizontals(inventory, hazard)
        model = Model.of(network, {}, with_spectral_shape(inventory, hazard), hazard, 1, {})
        self._updater = Updater(model, method, distance_km)

    @property
    def p_prior(self) -> pd.Series:
        """Before any report, by id."""
        return pd.Series(self._updater.prior, self._updater.units.index, name="p_prior", copy=True)

    @property
    def p_fail(self) -> pd.Series:
        """Given the reports, by id."""
        return pd.Series(self._updater.chances(), self._updater.units.index, name="p_fail")

    def report(self, id: Hashable, damaged: bool | None) -> pd.Series:
        """Take one report in, and return `p_fail`. It replaces any earlier one, and None withdraws that."""
        return self.report_all({id: damaged})

    def report_all(self, reports: Mapping[Hashable, bool | None]) -> pd.Series:
        """Take several reports in, and return `p_fail`. If any is refused, none is taken."""
        find = self._updater.units.find
        found = [Report(find(name), x if x is None else state_of(x)) for name, x in reports.items()]
        warn_of_contradictions(reports, found, "The reports")
        self._updater.update(dict(found))
        return self.p_fail

    def inspect_next(self, count: int = 10) -> pd.DataFrame:
        """A batch of uninspected components that together are expected to tell the most."""
        require_range("count", count, 0, 1000)
        return batch_table(self._updater, self._updater.suggestions(int(count)))


def batch_table(updater: Updater, found: Suggestions) -> pd.DataFrame:
    """A row for each item of the batch. Of an item's several links, the likeliest to have failed is given."""
    units, chances = updater.units, updater.chances()
    shown = np.array([own[chances[own].argmax()] for own in map(units.members, found.batch)], np.int64)
    return pd.DataFrame(
        {
            "inspect": np.arange(len(shown)) + 1,
            "id": units.index[shown],
            "p_fail": chances[shown],
            "info": found.worth[found.batch],
            "info_added": found.added,
        }
    )
