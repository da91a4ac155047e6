"""Shaking from a USGS ShakeMap."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, if_given, listing, located, require_range
from netrisk.gis.features import Features
from netrisk.gis.shakemap import ShakeMapGrid, read_grid
from netrisk.gis.stationlist import UNIT_SPELLINGS
from netrisk.hazard.intensity import jma_shaking
from netrisk.hazard.shaking import LARGEST_SIGMA, Shaking
from netrisk.measures import JMA, PGV, Measure

_FIELDS = {
    "pgv": "PGV",
    "pga": "PGA",
    "sa(0.3)": "PSA03",
    "sa(0.6)": "PSA06",
    "sa(1.0)": "PSA10",
    "sa(3.0)": "PSA30",
}


@dataclass(frozen=True)
class ShakeMap:
    """Shaking interpolated from a USGS ShakeMap, as the larger horizontal component.

    Args:
        grid: Its grid.xml, which may be zipped.
        uncertainty, sigma: The total standard deviation: its uncertainty.xml, or a number in natural-log
            units. With neither it is the grid's own; failing that its STDPGA, or else 0, each with a warning.
        inter_event_share: Of the variance. By default it is *assumed* to be what exceeds the intra-event
            variance of the map's ground-motion model, where the file records that, and otherwise a quarter.

    >>> import netrisk as nr, pandas as pd, pathlib, tempfile
    >>> xml = '''<shakemap_grid><grid_field index="1" name="LON"/><grid_field index="2" name="LAT"/>
    ... <grid_specification lon_min="134" lon_max="136" lat_min="34" lat_max="36" nlon="2" nlat="2"/>
    ... <grid_field index="3" name="PGV" units="cm/s"/>
    ... <grid_data>134 36 20  136 36 60  134 34 20  136 34 60</grid_data></shakemap_grid>'''
    >>> site = nr.Components(pd.DataFrame({"lon": [135], "lat": [35]}), fragility=nr.Lognormal("pgv", 40, 0))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (grid := pathlib.Path(folder, "grid.xml")).write_text(xml)
    ...     result = nr.simulate(None, site, nr.ShakeMap(grid, sigma=0.5), trials=100_000)
    >>> result.components["p_fail"].round(2).item()  # The median half way is 40 cm/s.
    0.5

    Source: docs/hazard.md, "shakemap".
    """

    grid: Path | str
    uncertainty: Path | str | None = None
    sigma: float | None = None
    inter_event_share: float | None = None

    horizontal: ClassVar[str] = "larger"
    jma_from_pgv: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if_given(require_range, "sigma", self.sigma, 0, LARGEST_SIGMA, "in natural-log units")
        if self.sigma is not None and self.uncertainty is not None:
            raise InputError("sigma would replace the uncertainty grid. Give one of them.")

    def shaking(self, sites: Features, measure: Measure) -> Shaking:
        """Interpolated at the sites, all of which must be inside the grid."""
        if measure == JMA:
            return jma_shaking(self.shaking(sites, PGV), "The ShakeMap")
        grid = read_grid(self.grid)
        name = _FIELDS.get(str(measure), "")
        if name not in grid.fields:
            held = listing(im for im, field in _FIELDS.items() if field in grid.fields) or "no medians"
            raise InputError(
                f"{self.grid}: gives {held}, but a fragility needs {measure}. Check `grid` and `im`."
            )
        median = _median(grid, name, sites, measure)
        scatter = grid if self.uncertainty is None else _companion(grid, self.uncertainty)
        sigma = self._sigma(scatter, name, sites)
        if (bad := sigma > LARGEST_SIGMA).any():
            raise InputError(
                f"{sites.label(bad)}: {scatter.source} gives a scatter of {sigma.max():g} there, which "
                "cannot be in natural-log units. Check the file, or set sigma."
            )
        if self.inter_event_share is None and (intra := f"GMPE_INTRA_STD{name}") in scatter.fields:
            # Not in the model's own proportion: a map fitted to records has lost its inter-event term.
            notes.assume(
                "The ShakeMap's scatter is assumed to be intra-event up to that of its ground-motion model, "
                "and only the rest inter-event. `inter_event_share` sets it."
            )
            phi = np.minimum(sigma, scatter.sample(intra, sites))
            return Shaking(median, np.sqrt(sigma**2 - phi**2), phi)
        return Shaking.from_total(median, sigma, self.inter_event_share, "The ShakeMap")

    def _sigma(self, scatter: ShakeMapGrid, name: str, sites: Features) -> Floats:
        if self.sigma is not None:
            return np.full(len(sites), float(self.sigma))
        if f"STD{name}" in scatter.fields:
            return scatter.sample(f"STD{name}", sites)
        if self.uncertainty is not None:
            raise InputError(
                f"{scatter.source}: has no STD{name}. Name the ShakeMap's uncertainty.xml, or set sigma."
            )
        if "STDPGA" in scatter.fields:
            notes.warn(
                f"{scatter.source}: has no scatter for {name}, so that of PGA (STDPGA) stands in for it. "
                "That can misstate small risks. Give the ShakeMap's uncertainty.xml as `uncertainty`, or "
                "set `sigma`."
            )
            return scatter.sample("STDPGA", sites)
        notes.warn(
            f"{scatter.source}: has no scatter, so the shaking is taken as exactly known. That understates "
            "small risks; give `uncertainty` or `sigma`."
        )
        return np.zeros(len(sites))


def _median(grid: ShakeMapGrid, name: str, sites: Features, measure: Measure) -> Floats:
    unit = grid.units[name].strip().lower()
    if not unit:
        unit = "cm/s" if measure.kind == "pgv" else "%g"
        notes.assume(f"{grid.source}: states no unit for {name}, so ShakeMap's usual {unit} is assumed.")
    values = grid.sample(name, sites)
    with located(grid.source):
        median = measure.level(values, UNIT_SPELLINGS.get(unit, unit))
    if (bad := measure.value(median) > measure.strongest).any():
        raise InputError(
            f"{sites.label(bad)}: {grid.source} gives a {name} of {values.max():g} {unit} there, which is "
            "beyond any record. Check the field's values and its units."
        )
    return median


def _companion(grid: ShakeMapGrid, uncertainty: Path | str) -> ShakeMapGrid:
    """The uncertainty grid, checked to belong with the medians."""
    scatter = read_grid(uncertainty, "uncertainty.xml")
    if scatter.event != grid.event:
        raise InputError(
            f"{scatter.source}: belongs to event {scatter.event}, but {grid.source} to {grid.event}. "
            "Use both files of one ShakeMap."
        )
    if len({(each.west, each.east, each.south, each.north) for each in (grid, scatter)}) > 1:
        notes.warn(
            f"{scatter.source}: covers another area than {grid.source}. Check that both are from one run of "
            "the ShakeMap."
        )
    return scatter
