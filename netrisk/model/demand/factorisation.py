"""The residuals of each measure at some places, given any records, in the form that the kernel draws."""

from dataclasses import replace
from functools import partial

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.engine.factor import (
    EXACT_SITES,
    distinct_sites,
    merged_sites,
    sparse_field,
    sparse_posterior,
    spatial_field,
)
from netrisk.engine.field import Field
from netrisk.engine.ordering import maximin_rank
from netrisk.hazard.correlation import Full
from netrisk.model.demand.conditioning import Posterior

_JITTER = 1e-9


def residual_fields(posteriors: list[Posterior], xyz_km: Floats) -> tuple[list[Field], Ints]:
    """For each measure η followed by ε, on rows that are alike in all, and each site's row of ε."""
    if not posteriors[0].is_spatial:
        count, is_full = len(xyz_km), isinstance(posteriors[0].correlation, Full)
        row: Ints = np.zeros(count, np.int64) if is_full else np.arange(count)
        prior = Field.independent(2 + int(row.max(initial=0)))
        return [prior.with_leading(*one.joint(np.empty((0, 3)))) for one in posteriors], row
    seen_km = np.vstack([one.seen.xyz_km for one in posteriors])
    if any(one.nugget for one in posteriors):
        xyz_km = merged_sites(np.vstack([seen_km, xyz_km]))[len(seen_km) :]
        if len(distinct_sites(xyz_km)[0]) > EXACT_SITES:
            return _sparse_fields_with_nugget(posteriors, seen_km, xyz_km)
    if not len(seen_km):
        priors = [spatial_field(xyz_km, one.between) for one in posteriors]
        return [Field.independent(1).followed_by(field) for field, _ in priors], priors[0][1]
    first, row = distinct_sites(xyz_km)
    if len(first) <= EXACT_SITES:
        prior = Field.independent(1 + len(first))
        return [_led(prior, one, xyz_km[first]) for one in posteriors], row
    return _sparse_fields(posteriors, seen_km, xyz_km)


def _led(field: Field, posterior: Posterior, xyz_km: Floats) -> Field:
    mean, covariance = posterior.joint(xyz_km)
    return field.with_leading(mean, covariance + _JITTER * np.eye(len(mean)))


def _stations_first(seen_km: Floats, xyz_km: Floats) -> tuple[Floats, int, Ints]:
    """The distinct points, how many of them at the start are stations, and the point of each site."""
    points = np.vstack([seen_km, xyz_km])
    first, cell = distinct_sites(points)
    order = np.argsort(first)
    return points[first[order]], int((first < len(seen_km)).sum()), np.argsort(order)[cell[len(seen_km) :]]


def _sparse_fields(posteriors: list[Posterior], seen_km: Floats, xyz_km: Floats) -> tuple[list[Field], Ints]:
    """Observed places come first, from their dense posterior. The mean is exact at every site."""
    points, stations, point = _stations_first(seen_km, xyz_km)
    fields = []
    for posterior in posteriors:
        prior, row = sparse_field(points, posterior.between, stations)
        field = _led(Field.independent(1).followed_by(prior), posterior, points[:stations])
        fields.append(
            field.with_mean(np.append(field.shift[0], posterior.smooth_mean(points[np.argsort(row)])))
        )
    return fields, row[point]


def _sparse_fields_with_nugget(
    posteriors: list[Posterior], seen_km: Floats, xyz_km: Floats
) -> tuple[list[Field], Ints]:
    """The smooth part of ε as a sparse field, and then a row for each site that adds the site's own noise.

    Noisy neighbours would not screen a site from the farther ones, so only the smooth part is approximated.
    The records fix the posterior of η, of the smooth part at the stations, and of ε at a site on a station.
    """
    if len(seen_km):
        seen_km = seen_km[np.argsort(maximin_rank(seen_km, np.zeros(1, np.int64)))]
    points, stations, point = _stations_first(seen_km, xyz_km)
    fields = []
    for posterior in posteriors:
        unit, row = sparse_field(
            points, partial(posterior.correlation.between, measure=posterior.measure), stations
        )
        copied, copy = np.unique(row[point], return_inverse=True)
        smooth = Field.independent(1).followed_by(replace(unit, sd=unit.sd * np.sqrt(1 - posterior.nugget)))
        field = smooth.with_noisy_copies(1 + copied, np.sqrt(posterior.nugget))
        if stations:
            on_station = copied[copied < stations]
            observed_km = np.vstack([points[:stations], points[on_station]])
            mean, covariance = posterior.joint(observed_km, smooth=stations)
            observed = sparse_posterior(covariance + _JITTER * np.eye(len(mean)), observed_km)
            rows = np.append(np.arange(1 + stations), len(smooth) + np.arange(len(on_station)))
            smooth_mean = posterior.smooth_mean(points[np.argsort(row)])
            means = np.concatenate([[0.0], smooth_mean, smooth_mean[copied]])
            means[rows] = mean
            field = field.with_rows(rows, observed).with_mean(means)
        fields.append(field)
    return fields, len(points) + copy
