"""One random field for all the sites of a study, so that every analysis sees the same earthquakes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine.factor import spatial_field
from netrisk.engine.field import Field
from netrisk.errors import InputError, listing
from netrisk.gis.features import Features
from netrisk.gis.geodesy import earth_centred_m
from netrisk.hazard.correlation import Full, Independent
from netrisk.hazard.shaking import Hazard
from netrisk.measures import Measure


@dataclass(frozen=True)
class Sites:
    """Places at which a measure of shaking is wanted. With no measure, the level there is always 0."""

    features: Features
    measure: Measure | None


@dataclass(frozen=True)
class Levels:
    """The level at each site is ``median + tau·x[event_row] + phi·x[site_row]``, where ``x`` is the field."""

    median: Floats
    tau: Floats
    phi: Floats
    event_row: Ints
    site_row: Ints

    @classmethod
    def still(cls, count: int) -> "Levels":
        """0 in every trial."""
        zeros, rows = np.zeros(count), np.zeros(count, np.int64)
        return cls(zeros, zeros, zeros, rows, rows)


def shaking_field(hazard: Hazard | None, wanted: Sequence[Sites]) -> tuple[Field, list[Levels]]:
    """The field, and how each set of sites reads its shaking from it. Row 0 is the inter-event term."""
    levels = [Levels.still(len(sites.features)) for sites in wanted]
    shaken = {number: sites for number, sites in enumerate(wanted) if sites.measure}
    if not shaken:
        return Field.independent(1), levels
    measures = list(dict.fromkeys(sites.measure for sites in shaken.values() if sites.measure))
    if hazard is None:
        source = next(iter(shaken.values())).features.source
        raise InputError(f"{source}: needs {measures[0]}, but no earthquake is given. Add a [hazard].")
    if len(measures) > 1:
        raise InputError(f"The study needs {listing(measures)} at once. Use one `im` throughout.")
    shakings = [hazard.shaking(sites.features, measures[0]) for sites in shaken.values()]
    residuals, row = _residuals(hazard, [sites.features for sites in shaken.values()], measures[0])
    rows = np.split(row + 1, np.cumsum([len(sites.features) for sites in shaken.values()])[:-1])
    for number, shaking, site_row in zip(shaken, shakings, rows, strict=True):
        levels[number] = Levels(shaking.median, shaking.tau, shaking.phi, np.zeros_like(site_row), site_row)
    return Field.independent(1).followed_by(residuals), levels


def _residuals(hazard: Hazard, layers: list[Features], measure: Measure) -> tuple[Field, Ints]:
    """The intra-event field, and the row of each site."""
    count, correlation = sum(map(len, layers)), hazard.spatial_correlation()
    if isinstance(correlation, Independent):
        return Field.independent(count), np.arange(count)
    if isinstance(correlation, Full):
        return Field.independent(1), np.zeros(count, np.int64)
    xyz_km = earth_centred_m(np.vstack([layer.lonlat for layer in layers])) / 1e3
    return spatial_field(xyz_km, lambda distance_km: correlation.between(distance_km, measure))
