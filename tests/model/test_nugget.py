"""Each site's own noise on top of a smooth field, judged on what users read: the number of failures."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from netrisk import Components, Exponential, Given, Hazard, LiveDamage, Lognormal, Loss, simulate
from tests.field_accuracy import BETA, both_moments, capacity_for, layout, number_failed, points


def mean_and_sd(mean, covariance, capacity):
    """Of the number failed, with no sampling: Mehler's series gives the chance of each pair."""
    sd = np.sqrt(np.diag(covariance) + BETA**2)
    index, correlation = (capacity - mean) / sd, covariance / np.outer(sd, sd)
    np.fill_diagonal(correlation, 0)
    p, power = special.ndtr(-index), np.ones_like(correlation)
    variance = (p * (1 - p)).sum()
    for n in range(1, 25):
        term, power = stats.norm.pdf(index) * special.eval_hermitenorm(n - 1, index), power * correlation
        variance += term @ power @ term / special.factorial(n)
    return p.sum(), np.sqrt(variance)


@pytest.mark.parametrize("nugget", [0, 0.35])
@pytest.mark.parametrize(
    ("kind", "sites", "stations"),
    [
        ("town", 300, 0),
        ("town", 300, 30),
        ("town", 301, 0),
        ("town", 301, 30),
        ("roads", 700, 0),
        ("roads", 500, 320),
    ],
)
def test_the_number_failed_is_that_of_the_dense_formulas(tmp_path, kind, sites, stations, nugget):
    rng = np.random.default_rng(2)
    drawn, exact = both_moments(*layout(kind, sites, stations, rng), nugget, tmp_path / "s.csv", rng)
    capacity = capacity_for(*exact)
    assert mean_and_sd(*drawn, capacity) == pytest.approx(mean_and_sd(*exact, capacity), rel=0.01)
    q99 = [number_failed(*moments, capacity, 4000)[2] for moments in (drawn, exact)]
    assert q99[0] == pytest.approx(q99[1], rel=0.02, abs=1)


@pytest.mark.parametrize("nugget", [0.35, 1])
@pytest.mark.parametrize(("sites", "stations"), [(20, 30), (320, 30), (100, 320)])
def test_a_site_on_a_station_has_its_record(tmp_path, sites, stations, nugget):
    rng = np.random.default_rng(3)
    elsewhere, recorded = layout("town", sites, stations, rng)
    places = pd.concat([recorded, elsewhere], ignore_index=True)
    drawn, exact = both_moments(places, recorded, nugget, tmp_path / "s.csv", rng)
    assert drawn[0][:stations] == pytest.approx(np.log(pd.read_csv(tmp_path / "s.csv")["pgv_cms"]), abs=1e-4)
    assert np.abs(drawn[1][:stations]).max() < 1e-4
    assert np.diag(drawn[1])[stations:] == pytest.approx(np.diag(exact[1])[stations:], rel=0.02)


def metres(xy):
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(xy[:, 0] + 5e5, xy[:, 1] + 4e6), crs=32654)


@pytest.mark.parametrize("count", [40, 400])
def test_sites_a_few_centimetres_apart_are_one_site(count):
    xy = np.random.default_rng(0).random((count, 2)) * 10_000
    xy[:6] = 5000 + np.arange(6)[:, None] * [0.08, 0]
    hazard, trials = Hazard(Given("pgv", 60, tau=0.2, phi=0.5), Exponential(10), nugget=0.3), 20_000
    found = simulate(None, Components(metres(xy), fragility=Lognormal("pgv", 120, 0)), hazard, trials=trials)
    p, expected = found.components["p_fail"].to_numpy(), special.ndtr(np.log(0.5) / np.hypot(0.2, 0.5))
    assert p == pytest.approx(expected, abs=4.5 * np.sqrt(expected * (1 - expected) / trials))
    assert np.ptp(p[:6]) <= 1 / trials


def test_a_flat_correlation_with_a_nugget_has_the_tail_of_its_one_factor_form():
    assets = Components(
        metres(np.random.default_rng(1).uniform(0, 5000, (1500, 2))), fragility=Lognormal("pgv", 140, 0.3)
    )
    spatial = Hazard(Given("pgv", 60, tau=0.2, phi=0.5), Exponential(1e6), nugget=0.5)
    one_factor = Hazard(Given("pgv", 60, tau=np.sqrt(0.04 + 0.125), phi=np.sqrt(0.125)), "independent")
    drawn, exact = (
        simulate(None, assets, hazard, Loss(levels=[0.99], sweep=[]), trials=30_000).summary["loss"]
        for hazard in (spatial, one_factor)
    )
    assert (drawn["method"], exact["method"]) == ("monte-carlo", "exact")
    for name, interval in drawn["intervals"]["failures"].items():
        assert abs(interval["value"] - exact["failures"][name]) <= interval["high"] - interval["low"], name


def test_a_report_moves_its_neighbours_by_the_smooth_part_alone():
    """Given one failure, another's chance is a ratio of bivariate and univariate normal probabilities."""
    table = points(np.random.default_rng(4).uniform(0, 5, (350, 2))).assign(id=range(350))
    hazard = Hazard(Given("pgv", 60, tau=0.2, phi=0.5), Exponential(1e6), nugget=0.5)
    live = LiveDamage(None, Components(table, id="id", fragility=Lognormal("pgv", 60, 0.3)), hazard)
    live.report(0, True)
    both = 0.25 + np.arcsin((0.04 + 0.125) / (0.04 + 0.25 + 0.09)) / (2 * np.pi)
    assert np.asarray(live.p_fail)[1:] == pytest.approx(both / 0.5, abs=0.003)


@pytest.mark.parametrize("correlation", ["full", Exponential(5)])
def test_a_nugget_that_has_no_effect_is_reported_but_not_in_a_comparison(correlation):
    hazard = Hazard(Given("pgv", 60, tau=0.2, phi=0.5), correlation, nugget=0.3)
    assets = Components(metres(np.eye(2)), fragility=Lognormal("pgv", 120, 0.3))
    warnings = simulate(None, assets, hazard, trials=64, compare_correlation=True).summary["warnings"]
    assert any("`nugget` has no effect" in text for text in warnings) == (correlation == "full")
