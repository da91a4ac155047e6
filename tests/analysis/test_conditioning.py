import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from netrisk.analysis.components import Components
from netrisk.analysis.conditioning import Readings
from netrisk.analysis.earthquakes import Sites, shaking_field
from netrisk.analysis.marginals import marginal_levels
from netrisk.analysis.simulation import simulate
from netrisk.engine.field import Field
from netrisk.fragility.basic import Lognormal
from netrisk.gis.layers import read_features
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.shaking import Hazard, Shaking
from netrisk.hazard.stations import positions_km
from netrisk.measures import JMA, PGV

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.notes.NetriskWarning")


class Flat:
    def shaking(self, sites, measure):
        return Shaking(np.array(3.0), np.array(0.3), np.array(0.5))


def places(count, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"lon": rng.uniform(140, 140.5, count), "lat": rng.uniform(37, 37.5, count)})
    return table.assign(pgv_cms=rng.lognormal(3.3, 0.5, count))


def moments(field: Field, levels):
    rows = np.arange(len(field))
    unit = np.eye(len(field))
    load = np.vstack([x.tau[:, None] * unit[x.event_row] + x.phi[:, None] * unit[x.site_row] for x in levels])
    assert sparse.triu(field.weights).count_nonzero() == 0
    mean = np.linalg.solve(unit - field.weights.toarray(), field.shift)
    return np.concatenate([x.median for x in levels]) + load @ mean, load @ field.covariance(rows) @ load.T


@pytest.mark.parametrize(("count", "tolerance"), [(60, 1e-5), (700, 0.01)])
def test_the_field_has_the_dense_posterior(tmp_path, count, tolerance):
    records = places(40, 1)
    records.to_csv(tmp_path / "s.csv", index=False)
    sites = read_features(places(count, 2), crs=4326)
    hazard = Hazard(Flat(), Exponential(20), stations=tmp_path / "s.csv", nugget=0.2)
    readings = [Readings(sites.take(np.arange(5)), PGV, np.full(5, 4.0), np.full(5, 0.1))]
    xyz = np.vstack([positions_km(read_features(records, crs=4326)), positions_km(sites)])
    prior = 0.09 + 0.25 * (0.8 * np.exp(-cdist(xyz, xyz) / 20) + 0.2 * np.eye(len(xyz)))
    gain = np.linalg.solve(prior[:45, :45] + np.diag([0] * 40 + [0.1] * 5), prior[:45, 40:]).T
    mean = 3 + gain @ (np.append(np.log(records.pgv_cms), [4.0] * 5) - 3)
    covariance = prior[40:, 40:] - gain @ prior[:45, 40:]
    got = moments(*shaking_field(hazard, [Sites(sites, PGV)], readings))
    assert np.abs(got[0] - mean).max() < 1e-4
    assert np.abs(got[1] - covariance).max() < tolerance
    expected = np.array([mean, np.sqrt(np.diag(covariance))])
    assert np.array(marginal_levels(hazard, sites, PGV, readings)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", ["full", "independent"])
def test_without_distance_records_fix_the_event_term(tmp_path, kind):
    records = places(10, 1)
    records.to_csv(tmp_path / "s.csv", index=False)
    hazard = Hazard(Flat(), kind, stations=tmp_path / "s.csv")
    mean, covariance = moments(*shaking_field(hazard, [Sites(read_features(places(3, 2), crs=4326), PGV)]))
    variance = 1 / (1 / 0.09 + 10 / 0.25)
    assert mean == pytest.approx(3 + variance * (np.log(records.pgv_cms) - 3).sum() / 0.25, abs=1e-4)
    assert covariance[0, :2] == pytest.approx(variance + 0.25 * np.array([1, kind == "full"]), abs=1e-4)


@pytest.mark.parametrize("count", [20, 320])
@pytest.mark.parametrize("recorded", [False, True])
def test_two_measures_have_the_stated_correlation(tmp_path, count, recorded):
    places(15, 1).assign(jma=4.0).to_csv(tmp_path / "s.csv", index=False)
    stations = tmp_path / "s.csv" if recorded else None
    hazard = Hazard(Flat(), Exponential(20), stations=stations, nugget=0.1, cross_correlation=0.6)
    sites = read_features(places(count, 2), crs=4326)
    mean, both = moments(*shaking_field(hazard, [Sites(sites, PGV), Sites(sites, JMA)]))
    alone = moments(*shaking_field(hazard, [Sites(sites, JMA)]))
    assert np.abs(both - np.kron([[1, 0.6], [0.6, 1]], alone[1])).max() < 1e-5
    assert mean[count:] == pytest.approx(alone[0], abs=1e-5)


@pytest.mark.parametrize("count", [30, 400])
def test_a_run_fails_components_at_the_posterior_rate(tmp_path, count):
    places(40, 1).to_csv(tmp_path / "s.csv", index=False)
    table, trials = places(count, 2), 20_000
    hazard = Hazard(Flat(), Exponential(20), stations=tmp_path / "s.csv")
    parts = Components(
        read_features(table, crs=4326).table, fragility=Lognormal(im="pgv", median=30, beta=0.3)
    )
    result = simulate(None, [parts], hazard, trials=trials, seed=1, compare_correlation=True)
    mean, sd = marginal_levels(hazard, read_features(table, crs=4326), PGV)
    expected = ndtr((mean - np.log(30)) / np.hypot(sd, 0.3))
    assert result.components["p_fail"].to_numpy() == pytest.approx(expected, abs=4.5 * 0.5 / trials**0.5)
    assert "correlation_comparison" in result.summary
