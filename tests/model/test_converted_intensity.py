"""An intensity that is converted from PGV, against quadrature over the PGV."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

from netrisk import Components, Connectivity, Exponential, Given, Hazard, LiveDamage, Lognormal, simulate

Z = np.linspace(-9, 9, 4001)
WEIGHT = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()
SD = np.hypot(0.2, 0.5)


def intensity(log_pgv):
    log10 = log_pgv / np.log(10)
    return np.where(log10 < 0.82, 2.165 + 2.262 * log10, 2.002 + 2.603 * log10 - 0.213 * log10**2)


def asset(name, *curve, **unit):
    table = pd.DataFrame({"id": [name], "lon": [140.0], "lat": [37.0]})
    return Components(table, fragility=Lognormal(*curve, **unit), name=name)


def both_fail(assets, hazard, trials):
    routes = Connectivity(routes={"one": ["a"], "other": ["b"]})
    found = simulate(None, assets, hazard, routes, trials=trials).summary["connectivity"]["routes"]
    return 1 - found["p_connected"]["value"]


@pytest.mark.parametrize("correlation", ["full", Exponential(10)])
@pytest.mark.parametrize("with_pga", [False, True])
def test_the_intensity_moves_with_its_pgv(correlation, with_pga):
    pgv, pga = Given("pgv", 50, tau=0.2, phi=0.5), Given("pga", 400, unit="gal", tau=0.2, phi=0.5)
    assets = [asset("a", "pgv", 100, 0.1), asset("b", "jma", 6.356, 0.0765)]
    assets += [asset("c", "pga", 800, 0.1, unit="gal")] * with_pga
    x, trials = np.log(50) + SD * Z, 800_000
    exact = WEIGHT @ (special.ndtr((x - np.log(100)) / 0.1) * special.ndtr((intensity(x) - 6.356) / 0.0765))
    found = both_fail(assets, Hazard(Given(measures=[pgv, pga]), correlation), trials)
    assert exact == pytest.approx(0.085, abs=1e-3)
    assert found == pytest.approx(exact, abs=4 * np.sqrt(exact / trials))


def test_a_third_measure_keeps_its_own_correlation():
    pgv, pga = Given("pgv", 50, tau=0.2, phi=0.5), Given("pga", 400, unit="gal", tau=0.2, phi=0.5)
    at_median = float(intensity(np.log(50)))
    assets = [
        asset("c", "pgv", 50, 0),
        asset("a", "jma", at_median, 0),
        asset("b", "pga", 400, 0, unit="gal"),
    ]
    found = both_fail(assets, Hazard(Given(measures=[pgv, pga]), "full", cross_correlation=0.6), 100_000)
    assert found == pytest.approx(0.25 + np.arcsin(0.6) / (2 * np.pi), abs=4 * 0.5 / np.sqrt(100_000))


def test_an_intensity_that_is_given_is_not_tied_to_the_pgv():
    given = Given(measures=[Given("pgv", 50, tau=0.2, phi=0.5), Given("jma", 5.5, tau=0.2, phi=0.5)])
    found = both_fail([asset("a", "pgv", 50, 0), asset("b", "jma", 5.5, 0)], Hazard(given, "full"), 100_000)
    assert found == pytest.approx(0.25 + np.arcsin(0.7) / (2 * np.pi), abs=4 * 0.5 / np.sqrt(100_000))


@pytest.mark.parametrize("pgv", [10, 30, 150])
@pytest.mark.parametrize(("median", "beta"), [(5.5, 0.05), (6.4, 0.1), (6.4, 0.5)])
def test_the_far_tail_follows_the_curved_conversion(pgv, median, beta):
    exact = WEIGHT @ special.ndtr((intensity(np.log(pgv) + SD * Z) - median) / beta)
    hazard = Hazard(Given("pgv", pgv, tau=0.2, phi=0.5), "full")
    (found,) = LiveDamage(None, asset("a", "jma", median, beta), hazard).p_prior
    assert found == pytest.approx(exact, rel=0.04)


def test_a_recorded_intensity_meets_the_curve_as_it_is(tmp_path):
    pd.DataFrame({"lon": [140.0], "lat": [37.0], "jma": [6.3]}).to_csv(tmp_path / "s.csv", index=False)
    hazard = Hazard(Given("pgv", 10, tau=0.2, phi=0.5), Exponential(10), nugget=0)
    (found,) = LiveDamage(
        None, asset("a", "jma", 6.4, 0.1), replace(hazard, stations=tmp_path / "s.csv")
    ).p_prior
    assert found == pytest.approx(special.ndtr(-1), abs=1e-3)


@pytest.mark.parametrize(("prior", "record"), [(60, 15), (20, 80)])
@pytest.mark.parametrize("km", [0, 2])
@pytest.mark.parametrize("convert", [None, "geomean"])
def test_the_conversion_follows_a_pgv_that_records_have_moved(tmp_path, prior, record, km, convert):
    """A record of the geometric mean stands for a larger horizontal that is 1 / 0.85 of it."""
    peak = {"pgv_geomean_cms": [0.85 * record]} if convert else {"pgv_cms": [record]}
    pd.DataFrame({"lon": [140.0], "lat": [37 + km / 110.98], **peak}).to_csv(tmp_path / "s.csv", index=False)
    shaking = Given("pgv", prior, tau=0.2, phi=0.5)
    hazard = Hazard(
        shaking,
        Exponential(20),
        tmp_path / "s.csv",
        nugget=0.2,
        horizontal="larger",
        convert_horizontal=convert,
    )
    rho = (0.04 + 0.25 * (0.8 * np.exp(-km / 20) if km else 1)) / SD**2
    log_pgv = np.log(prior) + rho * np.log(record / prior) + SD * np.sqrt(max(1 - rho**2, 0)) * Z
    for median, beta in (6.0, 0.3), (6.5, 0.5):
        (found,) = LiveDamage(None, asset("a", "jma", median, beta), hazard).p_prior
        assert found == pytest.approx(WEIGHT @ special.ndtr((intensity(log_pgv) - median) / beta), rel=0.04)


def test_records_that_fix_only_the_event_term_need_no_positions_of_the_sites(tmp_path):
    pd.DataFrame({"lon": [140.0], "lat": [37.0], "pgv_cms": [100]}).to_csv(tmp_path / "s.csv", index=False)
    hazard = Hazard(Given("pgv", 40, tau=0.2, phi=0.5), "full", tmp_path / "s.csv")
    unplaced = Components(pd.DataFrame({"id": ["a"]}), fragility=Lognormal("jma", 6.0, 0.3))
    share = 0.04 / SD**2
    log_pgv = np.log(40) + share * np.log(2.5) + np.sqrt(0.04 * (1 - share) + 0.25) * Z
    (found,) = simulate(None, unplaced, hazard, trials=100_000).components["p_fail"]
    assert found == pytest.approx(WEIGHT @ special.ndtr((intensity(log_pgv) - 6.0) / 0.3), rel=0.04)
