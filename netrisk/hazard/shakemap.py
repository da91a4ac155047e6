"""Shaking from a USGS ShakeMap."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing, require_range
from netrisk.gis.features import Features
from netrisk.gis.shakemap import Grid, read_grid
from netrisk.hazard.given import LARGEST_SIGMA
from netrisk.hazard.shaking import Shaking
from netrisk.measures import Measure

_FIELDS = {
    "pgv": "PGV",
    "pga": "PGA",
    "sa(0.3)": "PSA03",
    "sa(0.6)": "PSA06",
    "sa(1.0)": "PSA10",
    "sa(3.0)": "PSA30",
}
_UNIT_SPELLINGS = {"pctg": "%g", "cms": "cm/s"}


@dataclass(frozen=True)
class ShakeMap:
    """Medians from ``grid``, and the total scatter from ``uncertainty`` or a given ``sigma`` (natural log).

    With neither, the grid's own scatter for the measure is used; failing that its STDPGA, as an *assumption*;
    and failing that none, with a warning. The total is split as in the map's ground-motion model if the file
    records that, and otherwise by ``inter_event_share``, which is *assumed* to be a quarter unless given.
    """

    grid: Path | str
    uncertainty: Path | str | None = None
    sigma: float | None = None
    inter_event_share: float | None = None

    def __post_init__(self) -> None:
        if self.sigma is not None:
            require_range("sigma", self.sigma, 0, LARGEST_SIGMA, "in natural-log units")
            if self.uncertainty is not None:
                raise InputError("sigma would replace the uncertainty grid. Give one of them.")

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """Interpolated at the sites, all of which must be inside the grid."""
        grid = read_grid(self.grid)
        name = _FIELDS.get(str(measure), "")
        if name not in grid.fields:
            held = listing(im for im, field in _FIELDS.items() if field in grid.fields) or "no medians"
            raise InputError(
                f"{self.grid}: gives {held}, but a fragility needs {measure}. Check `grid` and `im`."
            )
        unit = grid.units[name].lower()
        if not unit:
            unit = "cm/s" if measure.kind == "pgv" else "%g"
            notes.assume(f"{self.grid}: states no unit for {name}, so ShakeMap's usual {unit} is assumed.")
        median = measure.level(grid.sample(name, sites), _UNIT_SPELLINGS.get(unit, unit))

        scatter = grid if self.uncertainty is None else read_grid(self.uncertainty)
        if scatter.event != grid.event:
            raise InputError(
                f"{scatter.source}: is of event {scatter.event}, but {grid.source} is of {grid.event}. "
                "Use both files of one ShakeMap."
            )
        sigma = self._sigma(scatter, name, sites)
        parts = [f"GMPE_{part}_STD{name}" for part in ("INTER", "INTRA")]
        if self.inter_event_share is None and all(part in scatter.fields for part in parts):
            notes.assume(
                "The ShakeMap's scatter is split between inter- and intra-event in the proportion of its "
                "ground-motion model. `inter_event_share` sets it."
            )
            tau, phi = (scatter.sample(part, sites) for part in parts)
            angle = np.arctan2(tau, phi)
            return Shaking(median, sigma * np.sin(angle), sigma * np.cos(angle))
        return Shaking.from_total(median, sigma, self.inter_event_share, "The ShakeMap")

    def _sigma(self, scatter: Grid, name: str, sites: Features) -> Floats:
        if self.sigma is not None:
            return np.full(len(sites), float(self.sigma))
        if f"STD{name}" in scatter.fields:
            return scatter.sample(f"STD{name}", sites)
        if self.uncertainty is not None:
            raise InputError(
                f"{scatter.source}: has no STD{name}. Name the ShakeMap's uncertainty.xml, or set sigma."
            )
        if "STDPGA" in scatter.fields:
            notes.assume(
                f"{scatter.source}: has no scatter for {name}, so that of PGA (STDPGA) stands in for it. "
                "Give `uncertainty` or `sigma` to replace it."
            )
            return scatter.sample("STDPGA", sites)
        notes.warn(
            f"{scatter.source}: has no scatter, so the shaking is taken as exactly known. That understates "
            "small risks; give `uncertainty` or `sigma`."
        )
        return np.zeros(len(sites))
