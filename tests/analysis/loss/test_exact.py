import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from netrisk.analysis.loss import damage_correlation, portfolio_loss
from netrisk.analysis.loss.exact import ExactLoss
from netrisk.analysis.loss.factor import OneFactor
from netrisk.errors import InputError

TABLE = {
    0.5: ([5.0, 13.5214, 22.4741, 29.1548, 38.5497], [56, 68, 81, 90, 100]),
    0.3: ([4.5826, 11.9349, 19.9653, 26.1151, 34.9383], [36, 46, 59, 71, 92]),
}


@pytest.mark.parametrize("p", TABLE)
def test_a_hundred_equal_buildings(p):
    for rho, sd, q90 in zip([0, 0.1, 0.3, 0.5, 0.8], *TABLE[p], strict=True):
        found = portfolio_loss([p] * 100, rho).failures
        assert found.mean == pytest.approx(100 * p, abs=1e-8)
        assert found.sd == pytest.approx(sd, abs=5e-5)
        assert np.sqrt(found.p @ (found.amounts - 100 * p) ** 2) == pytest.approx(sd, abs=5e-5)
        assert found.quantile(0.9) == q90


@pytest.mark.parametrize("count", [100, 2000])
def test_every_count_is_as_likely_at_a_half(count):
    assert np.abs(portfolio_loss([0.5] * count, 0.5).failures.p - 1 / (count + 1)).max() < 1e-9


@pytest.mark.parametrize("rho", [0, 1e-12, 1e-4, 0.99, 1 - 1e-6, 1 - 1e-12, 1])
def test_the_ends_of_the_correlation_follow_sheppards_formula(rho):
    found = portfolio_loss([0.5] * 100, rho).failures
    variance = 25 + 9900 * np.arcsin(rho) / (2 * np.pi)
    assert found.p @ (found.amounts - 50) ** 2 == pytest.approx(variance, rel=1e-8)


def test_the_limits_are_binomial_and_comonotone():
    assert portfolio_loss([0.3] * 50, 0).failures.p == pytest.approx(stats.binom.pmf(range(51), 50, 0.3))
    assert portfolio_loss([0.1, 0.6, 0.3], 1).failures.p == pytest.approx([0.4, 0.3, 0.2, 0.1])


def test_states_and_tail_shares_match_enumeration():
    reached = np.array([[0.6, 0.2], [0.3, 0.1], [0.5, 0.05]])
    costs = np.array([[1.0, 40], [20, 30], [2, 57]])
    states = np.array(list(itertools.product(range(3), repeat=3)))

    def joint(z):
        passed = special.ndtr((special.ndtri(reached) + 0.6 * z) / 0.8)
        each = -np.diff(passed, prepend=1, append=0)
        return each[range(3), states].prod(axis=1) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    p = integrate.quad_vec(joint, -9, 9, epsabs=1e-13)[0]
    losses = np.pad(costs, ((0, 0), (1, 0)))[range(3), states]
    total = losses.sum(axis=1).astype(int)
    exact = ExactLoss(OneFactor.with_correlation(reached, 0.36), costs, np.zeros(3, int))
    assert exact.outcome.total.p == pytest.approx(np.bincount(total, p), abs=1e-10)
    pml = np.searchsorted(np.bincount(total, p).cumsum(), 0.9)
    weight = (total > pml) + (total == pml) * (0.1 - p[total > pml].sum()) / p[total == pml].sum()
    assert exact.tail_losses(0.9) == pytest.approx((p * weight) @ losses / 0.1)
    assert exact.outcome.total.tail_mean(0.9) == pytest.approx((p * weight) @ total / 0.1)


def test_rounded_values_stay_within_their_bound():
    value = np.random.default_rng(1).lognormal(0, 1, 10)
    found = portfolio_loss([0.5] * 10, 0, value).total
    totals = np.sort(np.array(list(itertools.product([0, 1], repeat=10))) @ value)
    assert abs(found.quantile(0.9) - totals[921]) <= found.rounding < 0.003 * value.sum()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0.01, 100)), min_size=1, max_size=5), st.floats(0, 1))
def test_the_mean_does_not_depend_on_the_correlation(assets, rho):
    p, value = np.array(assets).T
    found = portfolio_loss(p, rho, value).total
    assert [found.mean, found.p @ found.amounts] == pytest.approx([p @ value] * 2, abs=1e-7)


def test_equation_12_by_hand():
    assert damage_correlation(1, 0.3, 3, 0.3) == pytest.approx({"exact": 0.5, "equation_12": 0.1})


@pytest.mark.parametrize(
    "arguments", [([], 0), ([1.2], 0), ([0.1], 2), ([0.1], 0, [1, 2]), ([[0.1, 0.2]], 0), ([[0.2, 0.1]], 0)]
)
def test_bad_numbers_are_refused(arguments):
    with pytest.raises(InputError):
        portfolio_loss(*arguments)


def test_interpolated_nodes_match_convolved_ones(monkeypatch):
    random = np.random.default_rng(1)
    reached = random.uniform(0.1, 0.6, (2500, 1)) * [1, 0.3]
    costs = random.lognormal(0, 0.7, (2500, 1)) * [0.2, 1]
    arguments = OneFactor.with_correlation(reached, 0.3), costs, np.zeros(2500, int)
    quick = ExactLoss(*arguments)
    monkeypatch.setattr("netrisk.analysis.loss.exact._FEWEST_BLENDED_ASSETS", 10**9)
    assert 0 < np.abs(quick.outcome.total.p - ExactLoss(*arguments).outcome.total.p).sum() < 1e-8
    assert quick.outcome.reached == pytest.approx(reached, abs=1e-9)
    assert quick.tail_losses(0.9).sum() == pytest.approx(quick.outcome.total.tail_mean(0.9))


def test_a_level_is_a_chance_and_not_a_percentage():
    total = portfolio_loss([0.5] * 3, 0.3).total
    for ask, level in ((total.quantile, 90), (total.tail_mean, 90), (total.tail_mean, 1)):
        with pytest.raises(InputError, match="level"):
            ask(level)
