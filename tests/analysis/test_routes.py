import numpy as np
import pandas as pd
import pytest
from scipy import special

from netrisk import Components, Connectivity, Fixed, Given, Hazard, InputError, Lognormal, simulate
from tests.oracles import SOMA_ROUTES, any_route_whole, assert_near, over_normal

BRIDGES = pd.DataFrame({"id": range(1, 41)})
ROUTES = Connectivity(routes=SOMA_ROUTES)


def p_connected(summary):
    return summary["connectivity"]["routes"]["p_connected"]


@pytest.mark.parametrize(("p", "published"), [(0.05, 0.9567584), (0.01, 0.9992809)])
def test_independent_bridges_match_inclusion_and_exclusion(p, published):
    exact = any_route_whole(SOMA_ROUTES, p)
    assert exact == pytest.approx(published, abs=5e-8)
    result = simulate(None, Components(BRIDGES, fragility=Fixed(p)), analyses=ROUTES, trials=1_000_000)
    assert_near(p_connected(result.summary)["value"], exact, 1_000_000)
    assert_near(result.summary["connectivity"]["routes"]["each"]["i"]["value"], (1 - p) ** 11, 1_000_000)


def test_shaking_with_no_and_with_full_correlation_matches_quadrature():
    def exact(shared, own):
        return over_normal(
            lambda z: any_route_whole(SOMA_ROUTES, special.ndtr((np.log(60 / 140) + shared * z) / own))
        )

    none, full = exact(0.2, np.hypot(0.5, 0.3)), exact(np.hypot(0.2, 0.5), 0.3)
    assert (none, full) == pytest.approx((0.8141429, 0.8388809), abs=2e-7)
    bridges = Components(BRIDGES, fragility=Lognormal("pgv", 140, 0.3))
    hazard = Hazard(Given("pgv", 60, tau=0.2, phi=0.5), "independent")
    result = simulate(None, bridges, hazard, ROUTES, trials=500_000, compare_correlation=True)
    sides = result.summary["correlation_comparison"]
    assert_near(p_connected(result.summary)["value"], none, 500_000)
    assert_near(p_connected(sides["full"])["value"], full, 500_000)
    assert sides["given"] == sides["independent"]
    assert_near(result.components["p_fail"], 0.0846435, 500_000)


def test_intervals_cover_about_95_percent_of_200_seeds():
    exact, bridges = any_route_whole(SOMA_ROUTES, 0.05), Components(BRIDGES, fragility=Fixed(0.05))
    runs = [
        simulate(None, bridges, analyses=ROUTES, trials=4000, seed=s, threads=1).summary for s in range(200)
    ]
    covered = np.mean([p_connected(run)["low"] <= exact <= p_connected(run)["high"] for run in runs])
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_an_unknown_id_is_named():
    with pytest.raises(InputError, match="Route 'a' lists 41"):
        simulate(
            None, Components(BRIDGES, fragility=Fixed(0.1)), analyses=Connectivity(routes={"a": [1, 41]})
        )


def test_an_id_in_two_groups_must_say_which():
    groups = [Components(BRIDGES, name=name, fragility=Fixed(p)) for name, p in (("old", 1), ("new", 0))]
    with pytest.raises(InputError, match="'old:7'"):
        simulate(None, groups, analyses=Connectivity(routes={"a": [7]}))
    result = simulate(None, groups, analyses=Connectivity(routes={"a": ["old:7"], "b": ["new:007"]}))
    each = result.summary["connectivity"]["routes"]["each"]
    assert (each["a"]["value"], each["b"]) == (0, {"value": 1, "low": 1, "high": 1})
