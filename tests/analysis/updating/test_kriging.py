"""The recursion against the batch solve of equation 6."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from netrisk import Components, Exponential, Fixed, Given, Hazard, InputError, NetriskWarning, simulate
from netrisk.analysis.updating import Updating
from netrisk.analysis.updating.kriging import Kriging, fitted_distance_km
from netrisk.model.assets.inspection import InspectionUnits
from netrisk.model.assets.inventory import Inventory


def sites(count, twins=0):
    rng = np.random.default_rng(1)
    xy, prior = rng.uniform(0, 20_000, (count, 2)), rng.uniform(0.05, 0.6, count)
    xy[:twins] = xy[twins : 2 * twins]
    layer = gpd.GeoDataFrame({"p": prior}, geometry=shapely.points(xy), crs=6677)
    components = Components(layer, fragility=Fixed("p"))
    return components, InspectionUnits(Inventory.of([components], None)), prior


def batch(units, prior, reports, distance_km=4.0):
    seen = list(reports)
    cross = np.exp(-cdist(units.xyz_km, units.xyz_km[seen]) / distance_km)
    residual = np.array(list(reports.values()), float) - prior[seen]
    return prior + cross @ np.linalg.pinv(cross[seen], 1e-12, hermitian=True) @ residual


@pytest.mark.parametrize("twins", [0, 100])
def test_a_thousand_reports_in_any_order_equal_the_batch_solve(twins):
    (_, units, prior), rng = sites(1200, twins), np.random.default_rng(2)
    reports = {item: bool(rng.random() < 0.3) for item in range(1000)}
    expected = batch(units, prior, reports)
    assert expected.min() < 0
    for order in (range(1000), rng.permutation(1000).tolist()):
        kriging = Kriging(units, prior, 4.0)
        for item in order:
            kriging.update({item: reports[item]})
        assert np.abs(kriging.estimates() - expected).max() < 1e-8


@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from([True, False, None])), max_size=40))
def test_corrections_and_withdrawals_leave_no_trace(log):
    _, units, prior = sites(14, twins=2)
    kriging = Kriging(units, prior, 4.0)
    for item, state in log:
        kriging.update({item: state})
    standing = {item: state for item, state in dict(log).items() if state is not None}
    assert kriging.estimates() == pytest.approx(
        batch(units, prior, standing) if standing else prior, abs=1e-10
    )


def test_a_run_shows_the_clipped_values_and_its_trials_follow_them():
    components, units, prior = sites(200)
    reports = {item: item % 4 == 0 for item in range(60)}
    table = pd.DataFrame({"id": list(reports), "damaged": list(reports.values())})
    result = simulate(
        None, components, None, Updating(reports=table, method="indicator-kriging", distance_km=4)
    )
    expected = batch(units, prior, reports)
    assert result.components["p_prior"].to_numpy() == pytest.approx(prior)
    assert result.components["p_fail"].to_numpy() == pytest.approx(expected.clip(0, 1), abs=1e-8)
    assert result.summary["updating"]["clipped"] == (np.abs(expected[60:] - 0.5) > 0.5).sum() > 0
    sampled = result.summary["components"]["components"]["expected_failures"]["value"]
    assert sampled == pytest.approx(expected.clip(0, 1).sum(), abs=4 * 140**0.5 / 2 / 100)


def test_the_fitted_distance_is_that_of_the_priors():
    rng = np.random.default_rng(3)
    xyz_km = rng.uniform(0, [60, 60, 0], (900, 3))
    lower = np.linalg.cholesky(np.exp(-cdist(xyz_km, xyz_km) / 3))
    fits = [fitted_distance_km(xyz_km, 0.4 + 0.1 * lower @ rng.standard_normal(900), None) for _ in range(7)]
    assert np.median(fits) == pytest.approx(3, rel=0.25)


def test_equal_priors_have_no_distance_to_fit():
    xyz_km, prior = np.random.default_rng(4).uniform(0, 9, (30, 3)), np.full(30, 0.1)
    with pytest.raises(InputError, match="Give `distance_km`"):
        fitted_distance_km(xyz_km, prior, None)
    with pytest.warns(NetriskWarning, match="that of the shaking, 7 km"):
        assert fitted_distance_km(xyz_km, prior, Hazard(Given(im="pgv", median=9), Exponential(7))) == 7
