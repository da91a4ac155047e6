"""Records set against a ground-motion model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.features import Features
from netrisk.gis.geodesy import earth_centred_m
from netrisk.gis.stations import optional_numbers, read_stations, without
from netrisk.hazard.shaking import Hazard
from netrisk.measures import Measure

_SAME_STATION_KM = 0.01
_HORIZONTAL = {
    "SiMidorikawa1999": "larger",
    "ShakeMap": "larger",
    "Boore2014": "geomean",
    "MorikawaFujiwara2013": "geomean",
}


@dataclass(frozen=True)
class Residuals:
    """``value = tau·η + phi·ε + noise`` at each point: what was seen, less the model's median."""

    xyz_km: Floats
    value: Floats
    tau: Floats
    phi: Floats
    noise: Floats
    """A variance."""

    def __len__(self) -> int:
        return len(self.value)


def positions_km(features: Features) -> Floats:
    """Earth-centred coordinates."""
    return earth_centred_m(features.lonlat) / 1e3


def station_residuals(hazard: Hazard, measure: Measure) -> Residuals:
    """One residual for each place. Stations within 10 m of each other are averaged."""
    from scipy.spatial import KDTree

    if hazard.stations is None:
        raise InputError("The [hazard] has no `stations`. Name a ShakeMap station list or a table of peaks.")
    model: Any = hazard.ground_motion
    if type(model).__name__ == "ShakeMap":
        notes.warn(
            "A ShakeMap is already conditioned on its own stations. Any of those in `stations` count twice, "
            "which makes the result too certain. Give only records that the map did not use."
        )
    horizontal = hazard.horizontal or _HORIZONTAL.get(type(model).__name__, "larger")
    if hazard.horizontal is None and measure.kind != "jma":
        notes.assume(
            f"Records are compared with the model as the {horizontal} horizontal. `horizontal` sets it."
        )
    stations, level = read_stations(hazard.stations, measure, horizontal, hazard.keep_flagged)
    if hazard.max_distance_km is not None:
        if not hasattr(model, "distance_km"):
            raise InputError("max_distance_km needs a model with an epicentre or a rupture. Remove it.")
        far = model.distance_km(stations) > hazard.max_distance_km
        stations, level = without(stations, far, "stations beyond max_distance_km"), level[~far]
    median, tau, phi = _predicted(hazard, stations, measure)
    if (bad := ~np.isfinite(median) | (phi == 0)).any():
        raise InputError(
            f"{stations.label(bad)}: the model has no shaking or no scatter there. Give it a phi."
        )
    xyz = positions_km(stations)
    leader = [min(near) for near in KDTree(xyz).query_ball_point(xyz, _SAME_STATION_KM)]
    first, place, count = np.unique(leader, return_inverse=True, return_counts=True)
    if len(first) < len(xyz):
        notes.warn(f"{stations.source}: {len(xyz) - len(first):,} records repeat a place, and were averaged.")
    value, tau, phi = (np.bincount(place, column) / count for column in (level - median, tau, phi))
    if abs(value.mean()) > 4 * np.hypot(tau, phi).mean():
        notes.warn(
            f"{stations.source}: the records are far from the model. Check their unit and the earthquake."
        )
    return Residuals(xyz[first], value, tau, phi, np.zeros(len(first)))


def _predicted(hazard: Hazard, stations: Features, measure: Measure) -> Floats:
    """Median, tau and phi. A station's own Vs30 comes before the study's."""
    model: Any = hazard.ground_motion
    own, groups = np.zeros(len(stations), bool), []
    if hasattr(model, "vs30") and (column := stations.find(["vs30", "vs30_ms", "vs30_m/s", "avs30"])):
        own = optional_numbers(stations, column) > 0
        groups.append((own, replace(hazard, ground_motion=replace(model, vs30=column))))
    if hasattr(model, "vs30") and not own.all():
        notes.warn(f"{stations.source}: {(~own).sum():,} stations have no Vs30, and take the study's `vs30`.")
    predicted = np.empty((3, len(stations)))
    for rows, seen_by in [*groups, (~own, hazard)]:
        if rows.any():
            shaking = seen_by.shaking(stations.take(rows), measure)
            predicted[:, rows] = shaking.median, shaking.tau, shaking.phi
    return predicted
