"""The model that the other analyses run on, once the reports are in."""

from dataclasses import dataclass, replace

import numpy as np

from netrisk.analysis.updating.chances import ConditionalDamage
from netrisk.analysis.updating.latent import Latent
from netrisk.analysis.updating.updater import Updater
from netrisk.arrays import Floats
from netrisk.model.assets.reports import Report
from netrisk.model.damage.closing import Closing
from netrisk.model.model import Model

_FURTHEST, _HALVINGS, _MISSED = 8.0, 24, 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class UpdatedModel(Model):
    """Reported components keep their state in every trial, and the rest follow the ``updater``'s method."""

    updater: Updater
    reports: list[Report]


def updated_model(
    model: Model, reports: list[Report], method: str, distance_km: float | None
) -> UpdatedModel:
    """From the model before any report."""
    updater = Updater(model, method, distance_km)
    updater.update({item: state for item, state in sorted(dict(reports).items()) if state is not None})
    stated, demand, closing = (
        updater.reported[updater.units.item],
        replace(model.demand, updated=True),
        model.closing,
    )
    if not np.isnan(stated).all():
        at = dict(demand.at)
        if isinstance(updater.method, Latent):
            field, start = updater.method.field()
            at = {
                s: replace(x, event_row=x.event_row + start, site_row=x.site_row + start)
                for s, x in at.items()
            }
        else:
            field, wanted = demand.field, updater.chances()
            for one in updater.exposures:
                rows, sites = one.group.rows, one.group.sites
                shift = _matching_shift(one, wanted[rows])
                stated[rows] = np.where(np.isnan(shift), wanted[rows], np.nan)
                at[sites] = replace(
                    at[sites], median=at[sites].median + np.nan_to_num(shift)[one.group.mode.owner]
                )
        demand = replace(demand, field=field, at=at)
        closing = Closing.of([(group.mode, at[group.sites]) for group in model.inventory.groups], stated)
    return UpdatedModel(model.network, model.inventory, demand, closing, updater=updater, reports=reports)


def _matching_shift(one: ConditionalDamage, wanted: Floats) -> Floats:
    """What to add to each component's level to give it the ``wanted`` chance. NaN where nothing would."""
    owner, shift = one.group.mode.owner, np.zeros(len(wanted))
    for halving in range(1, _HALVINGS + 1):
        shift += np.sign(wanted - one.chances(one.mean + shift[owner], one.variance)) * _FURTHEST / 2**halving
    missed = np.abs(wanted - one.chances(one.mean + shift[owner], one.variance)) > _MISSED
    return np.where(missed | (wanted == 0) | (wanted == 1), np.nan, shift)
