"""The hazard's correlation, and its check on what a model gives."""

from types import SimpleNamespace

import numpy as np
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.given import Given
from netrisk.hazard.shaking import Hazard, Shaking
from netrisk.measures import Measure
from tests.hazard.synthetic import ORIGIN, sites

PGV = Measure("pgv")


@pytest.mark.parametrize(
    ("correlation", "expected"),
    [(None, np.exp(-1)), (Exponential(17.8), np.exp(-2)), ("independent", 0), ("full", 1)],
)
def test_correlation_at_35_6_km_and_only_the_default_is_an_assumption(correlation, expected):
    with notes.collecting() as said:
        model = Hazard(Given("pgv", 50), correlation).spatial_correlation()
    assert model.between(np.array([0, 35.6]), PGV) == pytest.approx([1, expected])
    assert len(said.assumptions) == (correlation is None)


@pytest.mark.parametrize("correlation", ["exponential", 35.6, {"distance_km": 35.6}])
def test_an_unknown_correlation(correlation):
    with pytest.raises(InputError, match="is not known"):
        Hazard(Given("pgv", 50), correlation)


def test_a_correlation_distance_must_be_positive():
    with pytest.raises(InputError, match="distance_km = 0"):
        Exponential(0)


def own_model(median, tau, phi):
    model = SimpleNamespace(shaking=lambda *_: Shaking(np.array([1, median]), np.array([0, tau]), phi))
    return Hazard(model).shaking(sites([ORIGIN] * 2), PGV)


def test_a_users_model_may_give_no_shaking_and_one_scatter_for_all():
    shaking = own_model(-np.inf, 0, 0.5)
    assert (list(shaking.median), list(shaking.phi)) == ([1, -np.inf], [0.5, 0.5])


@pytest.mark.parametrize(("median", "tau"), [(np.nan, 0), (np.inf, 0), (1, np.nan), (1, -0.1), (1, np.inf)])
def test_an_invalid_value_cannot_pass_for_no_failure(median, tau):
    with pytest.raises(InputError, match="feature 1: the hazard gives no valid pgv"):
        own_model(median, tau, 0.5)
