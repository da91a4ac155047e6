import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from netrisk.estimates.intervals import bounds, mean_estimate


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (10, 10), (1, 1), (3, 50), (999_990, 1_000_000)])
def test_a_probability_gets_clopper_and_pearsons_interval(hits, trials):
    assert bounds(hits, hits, trials) == pytest.approx(
        tuple(stats.binomtest(hits, trials).proportion_ci()), abs=1e-9
    )


@pytest.mark.parametrize("chance", [0.001, 0.3])
def test_a_mean_is_covered_even_when_losses_are_rare(chance):
    rng = np.random.default_rng(1)
    values = rng.random((2000, 1000)) * (rng.random((2000, 1000)) < chance)
    low, high = bounds(values.sum(axis=1), (values**2).sum(axis=1), 1000)
    assert np.mean((low <= chance / 2) & (chance / 2 <= high)) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 2000)


@given(st.lists(st.floats(0, 5), min_size=1, max_size=50))
def test_an_interval_holds_its_value_and_stays_in_range(values):
    found = mean_estimate(sum(values), sum(value**2 for value in values), len(values), 5)
    assert 0 <= found["low"] <= found["value"] <= found["high"] <= 5 + 1e-12
