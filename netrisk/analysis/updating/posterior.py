"""The model that the other analyses run on, once the reports are in."""

from dataclasses import replace

import numpy as np
from scipy import special

from netrisk.analysis.updating.chances import ConditionalDamage
from netrisk.analysis.updating.latent import Latent
from netrisk.analysis.updating.updater import Updater
from netrisk.arrays import Floats
from netrisk.engine.sampler import LimitStates
from netrisk.model import exposure, limits
from netrisk.model.demand.ground_motion_field import LogIntensity
from netrisk.model.model import Model

_FURTHEST, _HALVINGS, _MISSED = 8.0, 24, 1e-4


def posterior_model(updater: Updater) -> Model:
    """Reported components keep their state in every trial, and the rest follow the method."""
    model, stated = updater.model, updater.reported[updater.units.item]
    if np.isnan(stated).all():
        return model
    if isinstance(updater.method, Latent):
        field, start = updater.method.field()
        levels = [_renumbered(at, start) for at in model.levels]
        others = {key: _renumbered(at, start) for key, at in model.other_levels.items()}
        model = replace(model, field=field, levels=levels, other_levels=others)
    else:
        wanted, levels = updater.chances(), []
        for one, at in zip(updater.exposures, model.levels, strict=True):
            shift = _matching_shift(one, wanted[one.group.rows])
            stated[one.group.rows] = np.where(np.isnan(shift), wanted[one.group.rows], np.nan)
            levels.append(
                replace(at, median=at.median + np.nan_to_num(shift)[exposure.site_owners(one.group)])
            )
        model = replace(model, levels=levels)
    return replace(model, limits=_with_stated(limits.closing_limits(model.inventory.groups, levels), stated))


def _renumbered(at: LogIntensity, start: int) -> LogIntensity:
    return replace(at, event_row=at.event_row + start, site_row=at.site_row + start)


def _matching_shift(one: ConditionalDamage, wanted: Floats) -> Floats:
    """What to add to each component's level to give it the ``wanted`` chance. NaN where nothing would."""
    owner, shift = exposure.site_owners(one.group), np.zeros(len(wanted))
    for halving in range(1, _HALVINGS + 1):
        shift += np.sign(wanted - one.chances(one.mean + shift[owner], one.variance)) * _FURTHEST / 2**halving
    missed = np.abs(wanted - one.chances(one.mean + shift[owner], one.variance)) > _MISSED
    return np.where(missed | (wanted == 0) | (wanted == 1), np.nan, shift)


def _with_stated(closing: LimitStates, stated: Floats) -> LimitStates:
    """Components with a ``stated`` chance, which is not NaN, fail by that alone."""
    kept, own = np.isnan(stated)[closing.output], np.flatnonzero(~np.isnan(stated))
    arrays = {name: x[kept] for name, x in vars(closing).items() if isinstance(x, np.ndarray)}
    row, slope = np.zeros_like(own), np.zeros(len(own))
    alone = LimitStates(special.ndtri(stated[own]), row, slope, row, slope, own, own, closing.outputs)
    return limits.joined([replace(closing, **arrays), alone], closing.outputs)  # type: ignore[arg-type]
