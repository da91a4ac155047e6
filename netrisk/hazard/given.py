"""Shaking that the user states."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from netrisk import notes
from netrisk.errors import InputError, listing
from netrisk.gis.features import Features
from netrisk.hazard.intensity import jma_shaking
from netrisk.hazard.mapped import Mapped, Quantity
from netrisk.hazard.shaking import LARGEST_SIGMA, Shaking, warn_if_faint
from netrisk.measures import JMA, PGV, Measure


@dataclass(frozen=True)
class Given:
    """Shaking that the user states: ln IM = ln median + tau·η + phi·ε, for standard normal η and ε.

    Args:
        im: The intensity measure: "pgv", "pga", "jma", or "sa" with a period in s, as in "sa(1.0)".
        median, column: A number, a column of the components, or a map file and its column or band.
        unit: Of the median. For PGV it is "cm/s" by default; an acceleration needs one, such as "gal" or "g".
        tau, phi, sigma: The inter-event and intra-event standard deviations (by default 0), or else their
            total. Each is a number or a column, in natural-log units, or in intensity units for "jma".
        inter_event_share: Of the variance ``sigma``². By default a quarter is *assumed*.
        measures: For several intensity measures, a `Given` for each, in place of all the other arguments.

    >>> import netrisk as nr, networkx as nx
    >>> link = nr.Components(on="links", fragility=nr.Lognormal("pgv", 100, beta=0))
    >>> quake = nr.Hazard(nr.Given("pgv", median=60.7, tau=0.3, phi=0.4), "independent")
    >>> nr.simulate(nx.path_graph(2), link, quake, trials=100_000).links["p_fail"].round(2).item()  # Φ(-1)
    0.16

    Source: docs/hazard.md, "given".
    """

    im: str | None = None
    median: Mapped | None = None
    tau: float | str | None = None
    phi: float | str | None = None
    unit: str | None = None
    sigma: float | str | None = None
    inter_event_share: float | None = None
    column: str | int | None = None
    measures: "Sequence[Given]" = ()

    def __post_init__(self) -> None:
        if self.measures:
            self._require_only_measures()
            return
        if self.im is None:
            raise InputError("`im` is missing. Give pgv, pga, jma, or sa with a period, as in sa(1.0).")
        if self.median is None:
            raise InputError("`median` is missing. Give a number, a column or a file.")
        Measure.parse(self.im).scale(self.unit)
        if self.sigma is not None and (self.tau, self.phi) != (None, None):
            raise InputError("sigma is the total of tau and phi. Give sigma, or tau and phi, but not both.")
        if self.sigma is None and self.inter_event_share is not None:
            raise InputError("inter_event_share splits a total `sigma`. Give sigma, or remove it.")

    def _require_only_measures(self) -> None:
        for field in fields(self):
            if field.name != "measures" and getattr(self, field.name) is not None:
                raise InputError(f"`{field.name}` cannot be used with `measures`. Move it into each of them.")
        if any(one.measures for one in self.measures) or len(self._by_measure()) < len(self.measures):
            raise InputError("Each of `measures` needs an `im` of its own. List each measure once.")

    def _by_measure(self) -> dict[Measure, "Given"]:
        return {Measure.parse(str(one.im)): one for one in self.measures or [self]}

    @property
    def jma_from_pgv(self) -> bool:
        """Whether it serves JMA intensity by converting PGV."""
        return self._by_measure().keys() & {PGV, JMA} == {PGV}

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """The stated values. JMA intensity, if it is not stated, is converted from PGV."""
        stated = self._by_measure()
        if measure in stated:
            return stated[measure]._stated(sites, measure)
        if measure == JMA and self.jma_from_pgv:
            return jma_shaking(self.shaking(sites, PGV), "The given hazard")
        raise InputError(
            f"The hazard gives {listing(stated)}, but a fragility needs {measure}. Use the same `im` in "
            "both, or list each under the hazard's `measures`."
        )

    def _stated(self, sites: Features, measure: Measure) -> Shaking:
        assert self.median is not None
        key = f"median ({self.unit or measure.unit or 'JMA'})"
        strongest = measure.strongest / measure.scale(self.unit)
        quantity = Quantity(key, str(measure), (str(measure), "median"), 0, strongest, doubts_zero=True)
        values = quantity.at(sites, self.median, None if self.column is None else str(self.column))
        median = measure.level(values, self.unit)
        warn_if_faint(measure, median, "The given")
        if self.sigma is not None:
            sigma = sites.numbers("sigma", self.sigma, 0, LARGEST_SIGMA)
            return Shaking.from_total(median, sigma, self.inter_event_share, "The given hazard")
        scatter = {"tau": self.tau, "phi": self.phi}
        if absent := [key for key, value in scatter.items() if value is None]:
            notes.assume(f"The hazard gives no {' and no '.join(absent)}, so that scatter is taken as 0.")
        return Shaking(
            median, *(sites.numbers(key, value or 0, 0, LARGEST_SIGMA) for key, value in scatter.items())
        )
