import numpy as np
import pytest
from scipy.spatial.distance import cdist

from netrisk.errors import InputError
from netrisk.fitting.correlation import StationPairs, Variogram, bootstrap_interval, fit_correlation
from netrisk.hazard.shaking import Hazard
from netrisk.hazard.si_midorikawa_1999 import SiMidorikawa1999


def hazard(folder, kind, magnitude, depth_km):
    rupture = folder / "rupture.json"
    quake = SiMidorikawa1999(type=kind, magnitude=magnitude, depth_km=depth_km, rupture=rupture, vs30=400)
    return Hazard(quake, stations=folder / "stationlist.json.gz", max_distance_km=200)


@pytest.mark.parametrize(
    ("name", "source", "distance_km"),
    [("tohoku_2011", ("interface", 9, 29), 25.6), ("kumamoto_2016", ("crustal", 7, 10), 34.6)],
)
def test_real_earthquakes(data, name, source, distance_km):
    summary = fit_correlation(hazard(data / name, *source)).summary
    assert summary["distance_km"] == pytest.approx(distance_km, rel=0.2)
    assert summary["loo_rmse_log10"] < summary["model_rmse_log10"]
    assert 0.86 <= summary["loo_coverage90"] <= 0.94
    assert name != "tohoku_2011" or summary["loo_rmse_log10"] <= 0.16
    assert 0.86 <= summary["conditioned_run"]["loo_coverage90"] <= 0.94
    assert summary["vs30_trend"]["loo_rmse_log10"] < 0.9 * summary["loo_rmse_log10"]


def test_too_few_stations(data):
    with pytest.raises(InputError, match="too few stations"):
        fit_correlation(hazard(data / "kobe_1995", "crustal", 6.9, 16))


def test_a_simulated_distance_is_within_its_interval():
    rng, hits = np.random.default_rng(1), 0
    xy = rng.uniform(0, 200, (150, 2))
    apart = cdist(xy, xy)
    pairs = StationPairs(apart)
    for _ in range(8):
        field = np.linalg.cholesky(np.exp(-apart / 20)) @ rng.standard_normal(len(xy))
        estimate = pairs.distance_km(pairs.correlogram(field))
        low, high = bootstrap_interval(pairs, apart, Variogram.fitted(apart, field), estimate)
        hits += low < 20 < high
    assert hits >= 6  # At 95%, fewer has a chance of 0.6%.


def test_a_trend_is_recovered_and_refitted_for_each_station_left_out():
    rng = np.random.default_rng(2)
    xy, drift, model = rng.uniform(0, 100, (80, 2)), rng.normal(2.6, 0.2, 80), Variogram(0.04, 20, 0.2)
    apart = cdist(xy, xy)
    covariance = model.covariance(apart)
    field = 0.5 * drift + np.linalg.cholesky(covariance) @ rng.standard_normal(80)
    slope, error = Variogram.fitted(apart, field, drift).slope(apart, field, drift)
    assert abs(slope - 0.5) < 3 * error < 0.25
    trend = np.column_stack([np.ones(80), drift])
    system = np.block([[covariance[1:, 1:], trend[1:]], [trend[1:].T, np.zeros((2, 2))]])
    weights = np.linalg.solve(system, np.append(covariance[1:, 0], trend[0]))[:-2]
    assert model.leave_one_out(apart, field, drift)[0][0] == pytest.approx(field[0] - weights @ field[1:])
