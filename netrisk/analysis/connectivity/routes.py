"""Listed routes: A reaches B if one of them has no failed component (Nagoya & Ishibashi)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netrisk.arrays import Bits, Flags, Ints
from netrisk.engine.bits import Unions
from netrisk.errors import InputError, listing
from netrisk.estimates.intervals import chance_estimate
from netrisk.model.model import Model


@dataclass(frozen=True)
class Routes:
    """Each route is a set of components."""

    names: list[str]
    sets: Unions
    safe: Flags
    """Whether none of a route's components can fail."""

    @classmethod
    def of(cls, model: Model, routes: Mapping[str, Sequence[int | str]]) -> "Routes":
        """Look the ids up."""
        pairs: list[tuple[int, int]] = []
        for number, (name, ids) in enumerate(routes.items()):
            if isinstance(ids, str) or not len(ids):
                raise InputError(
                    f"Route '{name}' lists nothing. Give the ids of its components, as in [2, 3]."
                )
            found = [model.inventory.find(one) for one in ids]
            if unknown := [one for one, components in zip(ids, found, strict=True) if not components]:
                raise InputError(
                    f"Route '{name}' lists {listing(unknown)}, but no component has such an id. They are "
                    f"like {listing(model.inventory.groups[0].ids[:3])}; `id` in [[components]] names their "
                    "column."
                )
            pairs += [(number, component) for components in found for component in components]
        route, component = np.array(pairs).T
        safe = np.bincount(route, model.can_fail[component]) == 0
        return cls([str(name) for name in routes], Unions.of(route, component, len(routes)), safe)

    def whole(self, closed: Bits) -> Bits:
        """A row for each route, set where it is whole, and a last one set where any is."""
        whole = ~self.sets(closed)
        return np.vstack([whole, np.bitwise_or.reduce(whole)])

    def summary(self, hits: Ints, trials: int) -> dict[str, Any]:
        """From the counts of `whole`."""
        each = zip(self.names, hits, self.safe, strict=False)
        return {
            "p_connected": chance_estimate(hits[-1], trials, bool(self.safe.any())),
            "each": {name: chance_estimate(count, trials, safe) for name, count, safe in each},
        }
