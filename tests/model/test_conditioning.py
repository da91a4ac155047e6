from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from netrisk import notes
from netrisk.engine.field import Field
from netrisk.errors import InputError
from netrisk.fragility.basic import Lognormal
from netrisk.fragility.hazus_bridge import HazusBridge
from netrisk.gis.layers import read_features
from netrisk.hazard.correlation import Exponential, JayaramBaker
from netrisk.hazard.given import Given
from netrisk.hazard.shaking import Hazard, Shaking
from netrisk.hazard.stations import positions_km
from netrisk.measures import JMA, PGV, Measure
from netrisk.model.assets.components import Components
from netrisk.model.assets.inventory import Inventory
from netrisk.model.demand.conditioning import Posterior, marginal_levels
from netrisk.model.demand.ground_motion_field import Sites, shaking_field
from netrisk.report.language import Language
from netrisk.report.section import sections_of
from netrisk.run.simulation import simulate
from tests.dense import joint_levels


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
    xyz = np.vstack([positions_km(read_features(records, crs=4326)), positions_km(sites)])
    prior = 0.09 + 0.25 * (0.8 * np.exp(-cdist(xyz, xyz) / 20) + 0.2 * np.eye(len(xyz)))
    gain = np.linalg.solve(prior[:40, :40], prior[:40, 40:]).T
    mean = 3 + gain @ (np.log(records.pgv_cms.to_numpy()) - 3)
    covariance = prior[40:, 40:] - gain @ prior[:40, 40:]
    got = moments(*shaking_field(hazard, [Sites(sites, PGV)]))
    assert np.abs(got[0] - mean).max() < 1e-4
    assert np.abs(got[1] - covariance).max() < tolerance
    expected = np.array([mean, np.sqrt(np.diag(covariance))])
    assert np.array(marginal_levels(hazard, sites, PGV)) == pytest.approx(expected, abs=1e-4)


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


PGA = Measure("pga")


def recorded(tmp_path, count, sites):
    """A file of records, and the prior covariance of them and the sites, for `Flat` with a nugget of 0.2."""
    records = places(count, 1)
    records.to_csv(tmp_path / "s.csv", index=False)
    xyz = np.vstack([positions_km(read_features(records, crs=4326)), positions_km(sites)])
    prior = 0.09 + 0.25 * (0.8 * np.exp(-cdist(xyz, xyz) / 20) + 0.2 * np.eye(len(xyz)))
    hazard = Hazard(Flat(), Exponential(20), stations=tmp_path / "s.csv", nugget=0.2, cross_correlation=0.6)
    return hazard, np.log(records.pgv_cms.to_numpy()) - 3, prior


@pytest.mark.parametrize(("count", "tolerance"), [(20, 1e-5), (320, 0.01)])
@pytest.mark.parametrize(("measure", "cross"), [(PGV, 1), (PGA, 0.6)])
def test_a_measure_without_records_is_cokriged(tmp_path, count, tolerance, measure, cross):
    sites = read_features(places(count, 2), crs=4326)
    hazard, residual, prior = recorded(tmp_path, 30, sites)
    gain = np.linalg.solve(prior[:30, :30], cross * prior[:30, 30:]).T
    mean, covariance = 3 + gain @ residual, prior[30:, 30:] - cross * gain @ prior[:30, 30:]
    with notes.collecting() as noted:
        drawn = moments(*shaking_field(hazard, [Sites(sites, measure)]))
    assert any("no station gives pga" in warning for warning in noted.warnings) == (measure == PGA)
    for got in (drawn, joint_levels(hazard, sites, measure)):
        assert np.abs(got[0] - mean).max() < 1e-4
        assert np.abs(got[1] - covariance).max() < tolerance
    assert marginal_levels(hazard, sites, measure)[1] == pytest.approx(np.diag(covariance) ** 0.5, abs=1e-4)


def test_converted_intensity_follows_the_recorded_pgv(tmp_path):
    record = places(1, 1).assign(pgv_cms=50.0)
    record.to_csv(tmp_path / "s.csv", index=False)
    hazard = Hazard(Given("pgv", 40, tau=0.3, phi=0.5), Exponential(20), stations=tmp_path / "s.csv")
    mean, sd = marginal_levels(hazard, read_features(record, crs=4326), JMA)
    assert mean == pytest.approx(2.002 + 2.603 * np.log10(50) - 0.213 * np.log10(50) ** 2, abs=0.005)
    assert sd < 0.01


def test_records_of_no_measure_that_the_model_has_are_refused(tmp_path):
    places(5, 1).to_csv(tmp_path / "s.csv", index=False)
    hazard = Hazard(Given("pga", 300, phi=0.5, unit="gal"), stations=tmp_path / "s.csv")
    with pytest.raises(InputError, match="no column of pga"):
        Posterior.of(hazard, PGA)


@pytest.mark.parametrize(("count", "tolerance"), [(25, 1e-5), (320, 0.01)])
def test_measures_of_unlike_lengths_keep_their_own_laws(count, tolerance):
    sites = read_features(places(count, 2), crs=4326)
    hazard = Hazard(Flat(), JayaramBaker(), cross_correlation=0.6)
    _, both = moments(*shaking_field(hazard, [Sites(sites, PGA), Sites(sites, PGV)]))
    apart = cdist(positions_km(sites), positions_km(sites))
    assert np.abs(both[:count, :count] - 0.09 - 0.25 * np.exp(-3 * apart / 8.5)).max() < tolerance
    assert np.abs(both[count:, count:] - 0.09 - 0.25 * np.exp(-3 * apart / 25.7)).max() < tolerance
    at_one_place = np.diag(both[:count, count:]) / 0.34
    assert 0.5 < at_one_place.min() < at_one_place.max() < 0.6 + tolerance
    assert np.linalg.eigvalsh(both).min() > 0


@pytest.mark.parametrize(("nugget", "terms"), [(0, 1), (0.2, 33)])
def test_a_station_costs_no_more_in_a_trial_than_a_site(tmp_path, nugget, terms):
    sites = read_features(places(310, 2), crs=4326)
    field, _ = shaking_field(replace(recorded(tmp_path, 400, sites)[0], nugget=nugget), [Sites(sites, PGV)])
    assert field.weights.count_nonzero() <= 400 * terms + 33 * 310


def test_leave_one_out_is_kriging_from_the_others(tmp_path):
    hazard, residual, prior = recorded(tmp_path, 12, read_features(places(1, 2), crs=4326))
    error, sd = Posterior.of(hazard, PGV).leave_one_out()
    gain = np.linalg.solve(prior[1:12, 1:12], prior[1:12, 0])
    expected = residual[0] - gain @ residual[1:], np.sqrt(0.34 - gain @ prior[1:12, 0])
    assert (error[0], sd[0]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("nugget", [0, None])
def test_too_small_a_nugget_is_warned_of(tmp_path, nugget):
    places(100, 1).to_csv(tmp_path / "s.csv", index=False)
    with notes.collecting() as noted:
        Posterior.of(Hazard(Flat(), Exponential(20), stations=tmp_path / "s.csv", nugget=nugget), PGV)
    assert any("too certain" in warning for warning in noted.warnings) == (nugget == 0)


def test_a_mistyped_record_is_named(tmp_path):
    records = places(20, 1)
    records.loc[4, "pgv_cms"] /= 100
    records.to_csv(tmp_path / "s.csv", index=False)
    with notes.collecting() as noted:
        Posterior.of(Hazard(Flat(), Exponential(20), stations=tmp_path / "s.csv"), PGV)
    assert any("line 6: pgv is over 5 standard deviations" in warning for warning in noted.warnings)


def test_the_shape_factor_follows_the_records(tmp_path):
    here = places(1, 1).assign(sa03_gal=100.0, sa10_gal=10.0)
    here.to_csv(tmp_path / "s.csv", index=False)
    hazard = Hazard(Flat(), Exponential(20), stations=tmp_path / "s.csv")
    bridges = Components(here, fragility=HazusBridge(class_=3))
    slight = Inventory.of([bridges], None, hazard).groups[0].mode.median[0, 0]
    assert np.exp(slight) == pytest.approx(0.8 * 980.665 * 2.5 * 10 / 100, rel=1e-3)


def test_the_summary_and_its_section_give_the_event_term(tmp_path):
    hazard, residual, prior = recorded(tmp_path, 12, read_features(places(1, 2), crs=4326))
    parts = [Components(places(3, 2), fragility=Lognormal(im="pgv", median=30, beta=0.3))]
    result = simulate(None, parts, hazard, trials=64)
    event_term = 0.3 * np.linalg.solve(prior[:12, :12], residual).sum()
    assert result.summary["conditioning"]["pgv"]["event_term"] == pytest.approx(event_term, abs=1e-4)
    section = next(one for one in sections_of(result) if one.title[0] == "Station records")
    assert "12 観測点" in section.answers(result, Language("ja"))[0]
    assert section.tables(result, Language("en"))["Conditioning"].iloc[0, 3].startswith(f"{event_term:+.2f}")
