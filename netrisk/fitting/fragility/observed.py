"""Fragility curves from a table of damage."""

import numpy as np

from netrisk import notes
from netrisk.errors import InputError, located, suggestion
from netrisk.fitting.fragility.fitted import FragilityFit, warn_if_extrapolated
from netrisk.fragility.likelihood import Likelihood
from netrisk.fragility.observations import Observations, Tallies

_FEW = 5


def fit_observations(observations: Observations) -> FragilityFit:
    """By maximum likelihood, with profile-likelihood intervals that take the structures as independent."""
    with notes.collecting() as noted:
        data = observations.read()
        likelihood = Likelihood(data.level, data.counts, observations.beta)
        with located(data.source):
            closes = _closing_state(data, observations.closes)
            medians, beta = likelihood.fit()
        median_bounds, beta_bounds = likelihood.intervals()
        if not np.isfinite(beta_bounds).all():
            notes.warn(
                f"{data.source}: a flat line fits nearly as well as a rising one, so intervals are open. "
                "Add more structures before you rely on this curve."
            )
        totals = data.counts.sum(axis=0)
        if (fewest := min(totals[0], totals[-1])) < _FEW:
            notes.warn(
                f"{data.source}: only {fewest:.0f} are in the lightest or the heaviest state, "
                "so the curve and its intervals are rough."
            )
        warn_if_extrapolated(data, medians)
    return FragilityFit(
        data=data,
        median_levels=medians,
        beta=beta,
        median_bounds=median_bounds,
        beta_bounds=beta_bounds,
        closes=closes,
        details={
            "source": "damage",
            "intervals": "profile likelihood",
            "beta_fixed": bool(observations.beta),
        },
        noted=noted,
    )


def _closing_state(data: Tallies, closes: str | int | None) -> int:
    names = [name.lower() for name in data.states]
    if closes is None:
        if len(names) > 1:
            notes.assume(
                f"A structure stops working at the lightest damage, '{data.states[0]}'. `closes` sets that."
            )
        return 0
    if closes == 1 and names == ["damaged"]:
        return 0
    if str(closes).lower() not in names:
        raise InputError(
            f"closes = {closes!r} is not a state with a curve. {suggestion(closes, data.states)}"
        )
    return names.index(str(closes).lower())
