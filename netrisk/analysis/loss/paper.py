"""The paper's two calculations on plain numbers, and the second for two assets of a study."""

import numpy as np
from numpy.typing import ArrayLike

from netrisk.analysis.loss.distribution import PortfolioLoss
from netrisk.analysis.loss.exact import ExactLoss
from netrisk.analysis.loss.factor import OneFactor
from netrisk.arrays import Floats
from netrisk.errors import InputError, require_range
from netrisk.measures import Measure
from netrisk.model.damage.lognormal import LognormalMode
from netrisk.model.model import Model


def portfolio_loss(
    p: ArrayLike, rho: float, value: ArrayLike = 1.0, loss_ratios: ArrayLike | None = None
) -> PortfolioLoss:
    """Exact distributions of the number of ``failures`` and the ``total`` loss, given a shared response.

    Args:
        p: Each asset's probability of damage, or a row of those of each state or worse, lightest first.
        rho: ζA² / (ζA² + ζC²), the response's share of the variance of the safety margin.
        value: One for all assets, or one for each, in any currency.
        loss_ratios: The share of value lost in each state, or a row for each asset. By default 1, which
            serves only a single state.

    >>> import netrisk as nr
    >>> nr.portfolio_loss([0.5] * 100, rho=0.3).total.quantile(0.9)  # The PML; 56 if independent.
    81.0

    Source: Shizuma & Nakamura, 相関を考慮した広域的地震リスク評価に関する基礎的研究, section 3.
    """
    require_range("rho", rho, 0, 1)
    reached = _numbers("p", p, 1)
    reached = reached[:, None] if reached.ndim == 1 else reached
    if reached.ndim != 2 or not reached.size or (np.diff(reached) > 0).any():
        raise InputError(
            "p needs a probability for each asset, or a row of them that falls from state to state."
        )
    values = _numbers("value", value)
    ratios = _numbers("loss_ratios", 1 if loss_ratios is None else loss_ratios, 1)
    if values.shape not in ((), reached.shape[:1]):
        raise InputError(
            f"value has {values.size} numbers. Give one, or one for each of {len(reached)} assets."
        )
    if np.atleast_1d(ratios).shape not in (reached.shape, reached.shape[1:]):
        raise InputError(f"loss_ratios needs a number for each of the {reached.shape[1]} damage states.")
    costs = np.broadcast_to(values.reshape(-1, 1) * ratios, reached.shape)
    found = ExactLoss(OneFactor.with_correlation(reached, rho), costs, np.zeros(len(costs), np.int64)).outcome
    return PortfolioLoss(found.failures, found.total)


def damage_correlation(
    response: ArrayLike, zeta_response: ArrayLike, capacity: ArrayLike, zeta_capacity: ArrayLike
) -> dict[str, float]:
    """The correlation of two assets' safety margins, when their responses are fully correlated.

    ``exact`` is ζA1·ζA2 / (ζ1·ζ2), of ln(C/A). ``equation_12`` is the paper's approximation, of C - A.

    Args:
        response, capacity: The medians of A and C, in one unit. Each argument is one number or two.
        zeta_response, zeta_capacity: Their standard deviations ζA and ζC, in natural-log units.

    >>> import netrisk as nr
    >>> {name: round(rho, 3) for name, rho in nr.damage_correlation(300, 0.3, 600, 0.3).items()}
    {'exact': 0.5, 'equation_12': 0.2}

    Source: Shizuma & Nakamura, 相関を考慮した広域的地震リスク評価に関する基礎的研究.
    """
    pairs = [_numbers("response", response), _numbers("zeta_response", zeta_response)]
    pairs += [_numbers("capacity", capacity), _numbers("zeta_capacity", zeta_capacity)]
    if any(pair.shape not in ((), (2,)) for pair in pairs):
        raise InputError("The damage correlation is of two assets. Give each argument one number or two.")
    a, zeta_a, c, zeta_c = (np.broadcast_to(pair, 2) for pair in pairs)
    if not (a * c * (zeta_a + zeta_c)).all():
        raise InputError("A correlation needs medians above 0, and some scatter in each asset. Give them.")
    sd_a, sd_c = (median * np.exp(zeta**2 / 2) * zeta for median, zeta in ((a, zeta_a), (c, zeta_c)))
    return {
        "exact": float(np.prod(zeta_a / np.hypot(zeta_a, zeta_c))),
        "equation_12": float(np.prod(sd_a / np.hypot(sd_a, sd_c))),
    }


def _numbers(key: str, given: ArrayLike, high: float = np.inf) -> Floats:
    try:
        numbers = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{key} is not an array of numbers. Give numbers, in rows of one length.") from None
    for bad in numbers[~(np.isfinite(numbers) & (numbers >= 0) & (numbers <= high))][:1]:
        span = "of at least 0" if high == np.inf else f"from 0 to {high:g}"
        raise InputError(f"{key} holds {bad:g}. Give finite numbers {span}.")
    return numbers


def pair_correlation(model: Model, names: list[str | int]) -> dict[str, float]:
    """Of their margins against failure: `damage_correlation` times the correlation of their shaking."""
    found = [model.inventory.find(name) for name in names]
    if any(len(one) != 1 for one in found) or found[0] == found[1]:
        raise InputError(f"pair = {names!r} does not name two components. Give the ids of two.")
    field = model.demand.field
    loadings, parameters = np.zeros((len(field), 2)), []
    for side, (name, (number,)) in enumerate(zip(names, found, strict=True)):
        group = model.inventory.group_of(number)
        i, curves, at = number - group.first, group.mode, model.demand.at[group.sites]
        if not isinstance(curves, LognormalMode) or curves.measure in (None, Measure.parse("jma")):
            raise InputError(
                f"`pair` needs assets with lognormal capacities, and {name} has none. Name another."
            )
        np.add.at(loadings[:, side], [at.event_row[i], at.site_row[i]], [at.tau[i], at.phi[i]])
        parameters.append((at.median[i], curves.median[i, curves.closes], curves.beta[i, curves.closes]))
    rows = np.flatnonzero(loadings.any(axis=1))
    covariance = loadings.T @ field.covariance(rows) @ loadings[rows] if len(rows) else np.zeros((2, 2))
    (response, capacity, beta), sd = np.array(parameters).T, np.sqrt(np.diag(covariance))
    shaking = float(covariance[0, 1] / sd.prod()) if sd.all() else 0.0
    full = damage_correlation(np.exp(response), sd, np.exp(capacity), beta)
    return {name: shaking * rho for name, rho in full.items()}
