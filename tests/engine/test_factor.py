"""Fields against the correlation function that they stand for."""

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial import distance

from netrisk.engine import factor
from netrisk.engine.field import Field


def exponential(b_km):
    return lambda h_km: np.exp(-h_km / b_km)


def sites(layout, count):
    """Synthetic sites in a 100 km square, on a tilted plane far from the origin, as on the Earth."""
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 100, (count, 2))
    if layout == "clustered":
        xy = xy[rng.integers(min(count, 20), size=count)] + rng.normal(0, 1.5, (count, 2))
    elif layout == "line":
        xy[:, 1] = 0
    elif layout == "grid":
        xy = np.column_stack(np.divmod(np.arange(count), 45)) * 2.0
    return xy @ np.array([[0.6, 0.8, 0], [-0.48, 0.36, 0.8]]) + [-3900, 3300, 3700]


def covariance_of(field):
    """By dense algebra, and so independent of `Field.covariance`."""
    root = linalg.solve_triangular(
        np.eye(len(field)) - field.weights.toarray(), np.diag(field.sd), lower=True
    )
    return root @ root.T


def error_of(xyz, b_km):
    field, row = factor.spatial_field(xyz, exponential(b_km))
    return covariance_of(field)[np.ix_(row, row)] - np.exp(-distance.cdist(xyz, xyz) / b_km)


@pytest.mark.parametrize("b_km", [3, 10, 35.6])
@pytest.mark.parametrize("layout", ["uniform", "clustered", "grid"])
def test_sparse_correlations_are_close_for_every_pair(layout, b_km):
    error = error_of(sites(layout, 2000), b_km)
    assert np.abs(error).max() < 0.05
    assert np.sqrt(np.mean(error**2)) < 0.003
    assert np.abs(np.diag(error)).max() < 0.01


def test_sparse_correlations_are_close_along_a_line():
    assert np.abs(error_of(sites("line", 600), 10)).max() < 0.003


@pytest.mark.parametrize("count", [1, 2, factor.EXACT_SITES])
def test_few_sites_are_exact(count):
    assert np.abs(error_of(sites("clustered", count), 35.6)).max() < 1e-8


def test_many_sites_get_a_sparse_recipe_with_a_stream_each():
    field, _ = factor.spatial_field(sites("uniform", factor.EXACT_SITES + 1), exponential(10))
    assert np.diff(field.weights.indptr).max() == factor.NEIGHBOURS
    assert not np.triu(field.weights.toarray()).any()
    assert sorted(field.stream) == list(range(len(field)))


@pytest.mark.parametrize("count", [1, 2, factor.NEIGHBOURS + 1])
def test_the_sparse_factor_is_exact_when_every_predecessor_is_a_neighbour(count):
    xyz = sites("uniform", count)
    field, row = factor.sparse_field(xyz, exponential(35.6))
    exact = np.exp(-distance.cdist(xyz, xyz) / 35.6)
    assert covariance_of(field)[np.ix_(row, row)] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("count", [20, 400])
def test_coincident_sites_share_a_row(count):
    field, row = factor.spatial_field(np.tile(sites("uniform", count), (3, 1)), exponential(10))
    assert len(field) == len(set(row)) == count
    assert (row.reshape(3, count) == row[:count]).all()


@pytest.mark.parametrize("b_km", [35.6, 1e6])
@pytest.mark.parametrize("count", [20, 400])
def test_sites_that_all_but_coincide_stay_accurate(count, b_km):
    xyz = sites("uniform", count)
    assert np.abs(error_of(np.concatenate([xyz, xyz + 1e-9, xyz + 1.2e-4]), b_km)).max() < 0.05


@pytest.mark.parametrize("count", [100, 400])
def test_a_function_that_is_no_correlation_is_refused(count):
    with pytest.raises(np.linalg.LinAlgError):
        factor.spatial_field(sites("uniform", count), lambda h_km: np.where(h_km < 30, 1.0, 0.0))


def test_a_joined_field_has_independent_blocks():
    first, second = np.array([[4, 1], [1, 2.0]]), np.array([[1, -0.5], [-0.5, 1]])
    field = Field.exact(first).followed_by(Field.independent(1)).followed_by(Field.exact(second))
    assert field.covariance(np.array([4, 0, 2])) == pytest.approx(
        linalg.block_diag(first, 1, second)[:, [4, 0, 2]]
    )
    assert len(set(field.stream)) == 5
