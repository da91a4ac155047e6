import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from netrisk.errors import InputError
from netrisk.fragility.likelihood import Likelihood


def sample(seed, size, medians=(4.0,), beta=0.5):
    generator = np.random.default_rng(seed)
    level = generator.normal(4, 0.6, size)
    state = (level[:, None] > np.array(medians) + beta * generator.normal(size=(size, 1))).sum(axis=1)
    return Likelihood(level, np.eye(len(medians) + 1)[state])


def deviance(data, medians, beta):
    reached = special.ndtr((data.level[:, None] - np.array([-np.inf, *medians, np.inf])) / beta)
    return -2 * special.xlogy(data.counts, np.maximum(-np.diff(reached), 1e-300)).sum()


def lowest(function, start):
    return optimize.minimize(function, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})


def test_two_levels_are_fitted_exactly():
    medians, beta = Likelihood(np.array([3.0, 5.0]), np.array([[90.0, 10], [30, 70]])).fit()
    low, high = special.ndtri([0.1, 0.7])
    assert beta == pytest.approx(2 / (high - low))
    assert medians[0] == pytest.approx(3 - low * beta)


def test_ordered_states_and_their_intervals_match_a_direct_search():
    data = sample(1, 200, (3.7, 4.4))
    (medians, beta), (median_bounds, beta_bounds) = data.fit(), data.intervals()
    best = lowest(lambda x: deviance(data, x[:2], x[2]), [3.5, 4.5, 0.6])
    assert [*medians, beta] == pytest.approx(best.x, abs=1e-5)
    for end in (0, 1):
        at_median = lowest(lambda x, end=end: deviance(data, [x[0], median_bounds[1, end]], x[1]), [3.7, 0.5])
        at_beta = lowest(lambda x, end=end: deviance(data, x, beta_bounds[end]), medians)
        assert [at_median.fun - best.fun, at_beta.fun - best.fun] == pytest.approx([3.8415] * 2, abs=1e-3)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    bounds = np.array([np.vstack(sample(seed, 80).intervals()) for seed in range(100)])
    covered = (bounds[..., 0] < [4, 0.5]) & (bounds[..., 1] > [4, 0.5])
    assert covered.mean(axis=0) == pytest.approx([0.95] * 2, abs=2.5 * np.sqrt(0.95 * 0.05 / 100))


@pytest.mark.parametrize(
    ("level", "state", "message"),
    [
        ([1, 2, 3, 4], [0, 0, 1, 1], "completely separated"),
        ([1, 2, 2, 4], [0, 0, 1, 1], "completely separated"),
        ([1, 2, 3, 4], [0, 1, 1, 2], "completely separated"),
        ([1, 2, 3, 4], [1, 1, 0, 0], "does not rise"),
        ([1, 2, 3, 4], [1, 0, 1, 0], "does not rise"),
        ([1, 2, 3, 4], [0, 1, 1, 0], "does not rise"),
        ([2, 2, 2, 2], [0, 1, 1, 0], "same shaking"),
    ],
)
def test_data_with_no_curve_is_explained(level, state, message):
    with pytest.raises(InputError, match=message):
        Likelihood(np.array(level, float), np.eye(max(state) + 1)[state]).fit()


def test_a_given_beta_fits_separated_data():
    data = Likelihood(np.array([1.0, 2, 3, 4]), np.eye(2)[[0, 0, 1, 1]], fixed_beta=0.5)
    assert data.fit() == (pytest.approx([2.5]), 0.5)
    for end in data.intervals()[0][0]:
        assert deviance(data, [end], 0.5) - deviance(data, [2.5], 0.5) == pytest.approx(3.8415, abs=1e-3)


def test_weak_evidence_leaves_the_intervals_open():
    medians, betas = Likelihood(np.array([1.0, 2, 3, 4]), np.eye(2)[[0, 1, 0, 1]]).intervals()
    assert medians.tolist() == [[-np.inf, np.inf]]
    assert 0 < betas[0] < betas[1] == np.inf


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(6, 60), st.floats(0.03, 1), st.sampled_from([1, 1e6]))
def test_any_fit_is_a_maximum_inside_its_intervals(seed, size, beta, weight):
    data = sample(seed, size, (3.8, 4.3), beta)
    assume(data.counts.any(axis=0).all() and not data.separated)
    assume(np.corrcoef(data.level, data.counts.argmax(axis=1))[0, 1] > 0.3)
    data = Likelihood(data.level, data.counts * weight)
    (medians, beta), (median_bounds, beta_bounds) = data.fit(), data.intervals()
    assert (np.diff(np.column_stack([median_bounds[:, 0], medians, median_bounds[:, 1]])) > 0).all()
    assert beta_bounds[0] < beta < beta_bounds[1]
    for nudge in np.vstack([np.eye(3), -np.eye(3)]) * 1e-4:
        assert deviance(data, medians + nudge[:2], beta + nudge[2]) > deviance(data, medians, beta)
