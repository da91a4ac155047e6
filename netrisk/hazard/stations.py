"""The residuals of station records from a ground-motion model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from netrisk import notes
from netrisk.arrays import Flags, Floats, Ints
from netrisk.errors import InputError
from netrisk.gis.bad_rows import on_usable_rows
from netrisk.gis.features import Features
from netrisk.gis.geodesy import earth_centred_m
from netrisk.gis.maps import numbers_or_blanks
from netrisk.gis.stations import NotRecordedError, on_stations, recorded_levels, without
from netrisk.hazard.shaking import Hazard
from netrisk.measures import HORIZONTALS, JMA, PGV, Measure

_T = TypeVar("_T")
_SAME_STATION_KM = 0.01
_STRAY_PHIS = 5
_VS30_COLUMNS = ("vs30", "vs30_ms", "vs30_m/s", "vs30_(m/s)", "avs30", "avs")
_COMMON = (PGV, Measure("sa", 1.0), Measure("sa", 0.3), Measure("pga"), JMA)


@dataclass(frozen=True)
class Residuals:
    """``value = tau·η + phi·ε`` at each point: the record less the model's median."""

    xyz_km: Floats
    value: Floats
    tau: Floats
    phi: Floats

    def __len__(self) -> int:
        return len(self.value)


def positions_km(features: Features) -> Floats:
    """Earth-centred coordinates."""
    return earth_centred_m(features.lonlat) / 1e3


def nearest_recorded(hazard: Hazard, measure: Measure) -> "Recorded":
    """The records of the measure or, if there are none, of the nearest in period that the model has too."""
    try:
        return Recorded.of(hazard, measure)
    except NotRecordedError:
        for other in sorted(_COMMON, key=lambda other: abs(_log_period(other) - _log_period(measure))):
            if notes.unheard(_can_condition, hazard, other):
                break
        else:
            raise
    return Recorded.of(hazard, other)


def _can_condition(hazard: Hazard, measure: Measure) -> bool:
    """Whether the stations and the model both have the measure."""
    try:
        stations, _ = _on_chosen(hazard, measure, lambda *chosen: chosen)
    except NotRecordedError:
        return False
    try:
        on_usable_rows(stations, lambda rows: _predicted(hazard, rows, measure), "skip")
    except InputError:
        return False
    return True


def _log_period(measure: Measure) -> float:
    """For ranking alone: PGV and intensity go with 1 s, and PGA with 0.1 s."""
    return math.log({"pgv": 1.0, "jma": 1.0, "pga": 0.1}.get(measure.kind, max(measure.period_s, 0.1)))


@dataclass(frozen=True)
class Recorded:
    """The stations of one measure that a hazard keeps, and the ``place`` of each among the residuals."""

    measure: Measure
    stations: Features
    place: Ints
    residuals: Residuals

    @classmethod
    def of(cls, hazard: Hazard, measure: Measure, for_sites: bool = True) -> "Recorded":
        """Stations within 10 m of each other are averaged. Raises `NotRecordedError` if none has a value.

        Records that are not ``for_sites``, but studied by themselves, need not be on the sites' ground.
        """
        from scipy.spatial import KDTree

        stations, level, (median, tau, phi) = _on_chosen(
            hazard, measure, lambda rows, level: (rows, level, _predicted(hazard, rows, measure, for_sites))
        )
        if (bad := ~np.isfinite(median) | (phi == 0)).any():
            raise InputError(
                f"{stations.label(bad)}: the model has no shaking or no scatter there. Give it a phi."
            )
        _warn_of_misfits(stations, measure, level - median, tau, phi)
        xyz = positions_km(stations)
        leader = [min(near) for near in KDTree(xyz).query_ball_point(xyz, _SAME_STATION_KM)]
        first, place, count = np.unique(leader, return_inverse=True, return_counts=True)
        if repeats := len(xyz) - len(first):
            notes.warn(f"{stations.source}: {repeats:,} records repeat a place, and were averaged.")
        value, tau, phi = (np.bincount(place, column) / count for column in (level - median, tau, phi))
        return cls(measure, stations, place, Residuals(xyz[first], value, tau, phi))

    def correlation_with(self, hazard: Hazard, measure: Measure) -> float:
        """Of these residuals with a measure's at one place: 1 if the model converts one into the other."""
        if measure == self.measure or ({measure, self.measure} == {PGV, JMA} and hazard.jma_from_pgv):
            return 1.0
        return hazard.between_measures()

    def log_vs30(self) -> Floats:
        """log10 of the stations' own Vs30 at each place, or NaN where there is none."""
        column = self.stations.find(_VS30_COLUMNS)
        vs30 = numbers_or_blanks(self.stations, column) if column else np.zeros(len(self.place))
        logs = np.log10(np.where((vs30 > 0) & (vs30 < np.inf), vs30, np.nan))
        return np.asarray(np.bincount(self.place, logs) / np.bincount(self.place))


def _on_chosen(hazard: Hazard, measure: Measure, work: Callable[[Features, Floats], _T]) -> _T:
    """What ``work`` makes of the stations that the hazard keeps, and of the level at each."""
    if hazard.stations is None:
        raise InputError("The [hazard] has no `stations`. Name a ShakeMap station list or a table of peaks.")
    model: Any = hazard.ground_motion
    if hazard.max_distance_km is not None and not hasattr(model, "distance_km"):
        raise InputError("max_distance_km needs a model with an epicentre or a rupture. Remove it.")
    if type(model).__name__ == "ShakeMap":
        notes.warn(
            "A ShakeMap is already conditioned on its own stations. Any of those in `stations` count twice, "
            "which makes the result too certain. Give only records that the map did not use."
        )
    stated, convert = hazard.convert_horizontal or hazard.horizontal, hazard.convert_horizontal is not None
    horizontal = stated or str(getattr(model, "horizontal", "larger"))
    if stated is None and measure != JMA:
        notes.assume(
            f"Records are compared with the model as {HORIZONTALS[horizontal]}. `horizontal` sets it."
        )

    def chosen_work(rows: Features) -> _T:
        stations, level = recorded_levels(rows, measure, horizontal, hazard.keep_flagged, convert)
        if hazard.max_distance_km is not None:
            far = model.distance_km(stations) > hazard.max_distance_km
            stations, level = without(stations, far, "stations beyond max_distance_km"), level[~far]
        return work(stations, level)

    return on_stations(hazard.stations, measure, hazard.keep_flagged, chosen_work)


def _warn_of_misfits(stations: Features, measure: Measure, value: Floats, tau: Floats, phi: Floats) -> None:
    """Records are taken as exact, so a mistyped one would bend the field around it."""
    if abs(value.mean()) > 4 * np.hypot(tau, phi).mean():
        notes.warn(
            f"{stations.source}: the records are far from the model. Check their unit and the earthquake."
        )
    if (stray := np.abs(value - np.median(value)) > _STRAY_PHIS * phi).any():
        notes.warn(
            f"{stations.label(stray)}: {measure} is over {_STRAY_PHIS} standard deviations from what the "
            "model and the other records lead one to expect, and is used as it is. Check the value and the "
            "position, or set `max_distance_km`."
        )


def _predicted(hazard: Hazard, stations: Features, measure: Measure, for_sites: bool = True) -> Floats:
    """Median, tau and phi."""
    model: Any = hazard.ground_motion
    column = stations.find(_VS30_COLUMNS)
    own = _keep_own_ground(hazard, stations, column, for_sites)
    groups = [(~own, hazard)]
    if own.any():
        groups.append((own, replace(hazard, ground_motion=replace(model, vs30=column))))
    predicted = np.empty((3, len(stations)))
    for rows, seen_by in groups:
        if rows.any():
            shaking = seen_by.shaking(stations.take(rows), measure)
            predicted[:, rows] = shaking.median, shaking.tau, shaking.phi
    return predicted


def _keep_own_ground(hazard: Hazard, stations: Features, column: str | None, for_sites: bool) -> Flags:
    """Which stations keep their own Vs30. The others take the study's.

    One number for ``vs30`` usually stands for unknown ground. Taking each station's ground out of its record,
    and not putting it back at the sites beside it, would then bias the shaking and overstate its certainty.
    """
    model: Any = hazard.ground_motion
    nowhere = np.zeros(len(stations), bool)
    if hazard.station_vs30 is False or not getattr(model, "has_site_term", hasattr(model, "vs30")):
        return nowhere
    own = numbers_or_blanks(stations, column) > 0 if column else nowhere
    if for_sites and isinstance(model.vs30, Real):
        if hazard.station_vs30 is None:
            if own.any():
                notes.assume(
                    f"{stations.source}: in a run the stations take vs30 = {model.vs30:g}, as the sites do. "
                    "If that is the sites' real ground, station_vs30 = true lets the stations keep their own."
                )
            return nowhere
        if own.any():
            notes.warn(
                f"{stations.source}: each station's own ground is taken out of its record, and vs30 = "
                f"{model.vs30:g} is put in its place. If that number only stands in for unknown ground, set "
                "station_vs30 = false: conditioned shaking is then nearer the truth."
            )
    if not own.all():
        notes.warn(f"{stations.source}: {(~own).sum():,} stations have no Vs30, and take the study's `vs30`.")
    return own
