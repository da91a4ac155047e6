"""Shaking that the user states."""

from dataclasses import dataclass

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.features import Features
from netrisk.hazard.intensity import jma_shaking
from netrisk.hazard.shaking import Shaking
from netrisk.measures import JMA, PGV, Measure

LARGEST_SIGMA = 3.0
_FAINT = 2.0  # In cm/s or gal. Shaking that is nowhere stronger was more likely meant in m/s or g.


@dataclass(frozen=True)
class Given:
    """A ``median`` with inter-event ``tau`` and intra-event ``phi``, or with a total ``sigma`` to be split.

    Each is a number or a column of the components. The scatter is in natural-log units, or in intensity
    units for ``jma``.
    """

    im: str
    median: float | str
    tau: float | str | None = None
    phi: float | str | None = None
    unit: str | None = None
    sigma: float | str | None = None
    inter_event_share: float | None = None

    def __post_init__(self) -> None:
        Measure.parse(self.im).scale(self.unit)
        if self.sigma is not None and (self.tau, self.phi) != (None, None):
            raise InputError("sigma is the total of tau and phi. Give sigma, or tau and phi, but not both.")
        if self.sigma is None and self.inter_event_share is not None:
            raise InputError("inter_event_share splits a total `sigma`. Give sigma, or remove it.")

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """The stated values, for the stated measure only."""
        if measure == JMA and Measure.parse(self.im) == PGV:
            return jma_shaking(self.shaking(sites, PGV), "The given hazard")
        if measure != Measure.parse(self.im):
            raise InputError(
                f"The hazard gives {self.im}, but a fragility needs {measure}. Use the same `im` in both."
            )
        strongest = measure.strongest / measure.scale(self.unit)
        median = measure.level(
            sites.numbers(f"median ({self.unit or measure.unit or 'JMA'})", self.median, 0, strongest),
            self.unit,
        )
        if measure.unit and 0 < (largest := measure.value(median).max()) < _FAINT:
            notes.warn(f"The given {measure} is at most {largest:.3g} {measure.unit}. Check its unit.")
        if self.sigma is not None:
            sigma = sites.numbers("sigma", self.sigma, 0, LARGEST_SIGMA)
            return Shaking.from_total(median, sigma, self.inter_event_share, "The given hazard")
        scatter = {"tau": self.tau, "phi": self.phi}
        if absent := [key for key, value in scatter.items() if value is None]:
            notes.assume(f"The hazard gives no {' and no '.join(absent)}, so that scatter is taken as 0.")
        return Shaking(
            median, *(sites.numbers(key, value or 0, 0, LARGEST_SIGMA) for key, value in scatter.items())
        )
