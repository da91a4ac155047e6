import pickle
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy import integrate, stats

from netrisk import Components, Exponential, Given, Hazard, HazusPipe, Lognormal, simulate
from netrisk.engine import bits
from netrisk.engine.blocks import Span
from netrisk.fragility.pipes import PipeRate
from netrisk.model.damage.modes import FailureMode
from netrisk.run.prepared import PreparedStudy

TRIALS = 40_000
POWER = {"im": "pgv", "coefficient": 3.11e-3, "exponent": 1.3, "threshold": 15}
CURVES = [
    (POWER, lambda v: 3.11e-3 * max(v - 15, 0) ** 1.3),
    ({"im": "pgv", "coefficient": 1e-4, "exponent": 2.25}, lambda v: 1e-4 * v**2.25),
    ({"im": "pgv", "unit": "m/s", "coefficient": 0.5, "threshold": 0.2}, lambda v: max(v - 20, 0) / 200),
    (
        {"im": "pgv", "points": [(20, 0), (40, 0.5), (80, 0.6)]},
        lambda v: np.interp(v, [20, 40, 80], [0, 0.5, 0.6]),
    ),
]


def line(*stops_m, **columns):
    shapes = [shapely.LineString([(a, 0), (b, 0)]) for a, b in pairwise(stops_m)]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=6677)


def model_of(groups, correlation="full", **shaking):
    hazard = Hazard(
        Given(im="pgv", **{"median": 40, "tau": 0.3, "phi": 0.4} | shaking), correlation=correlation
    )
    return PreparedStudy.of(None, groups, hazard).model()


def closed(model, trials=TRIALS):
    return bits.unpack(model.source.draw(Span(0, trials)).closed, Span(0, trials))


def averaged(function):
    return integrate.quad(lambda z: function(40 * np.exp(0.5 * z)) * stats.norm.pdf(z), -8, 9, limit=200)[0]


@pytest.mark.parametrize(("settings", "rate"), CURVES)
def test_chance_and_repairs_match_quadrature(settings, rate):
    hazard = Hazard(Given(im="pgv", median=40, tau=0.3, phi=0.4), correlation="full")
    result = simulate(None, Components(line(0, 2000), fragility=PipeRate(**settings)), hazard, trials=TRIALS)
    pipe = result.layers["components"].iloc[0]
    assert pipe.p_fail == pytest.approx(averaged(lambda v: -np.expm1(-2 * rate(v))), abs=2 / TRIALS**0.5)
    assert pipe.repairs == pytest.approx(2 * averaged(rate), rel=4e-3)
    assert result.summary["pipes"]["components"]["breaks"] == pytest.approx(0.2 * pipe.repairs)


def test_a_threshold_is_exact_for_each_pipes_own_median():
    steep = PipeRate(im="pgv", coefficient=1e6, exponent=0.1, threshold=15)
    pipes = Components(line(0, 900, 1800, pgv=[14.999, 15.001]), fragility=steep)
    assert closed(model_of([pipes], median="pgv", tau=0, phi=1e-7), 640).mean(axis=1).tolist() == [0, 1]
    assert model_of([pipes], median="pgv", tau=0, phi=0).can_fail.tolist() == [False, True]


def test_cutting_a_trunk_line_into_features_changes_nothing():
    def chance(stops, part_m=100):
        pipes = Components(line(*stops), fragility=PipeRate(**POWER, part_m=part_m, factor=0.4))
        return closed(model_of([pipes], Exponential(2), tau=0, phi=0.8)).any(axis=0).mean()

    whole, error = chance([0, 12_000]), 4 * (0.4 / TRIALS) ** 0.5
    assert chance([0, 30, 777, 5000, 5010, 9321, 12_000]) == pytest.approx(whole, abs=error)
    assert chance([0, 12_000], part_m=20_000) < whole - 5 * error


def test_groups_share_no_stream_and_keep_their_own_curves():
    groups = [Components(line(0, 950, 2000), fragility=PipeRate(**settings)) for settings, _ in CURVES]
    groups.insert(1, Components(line(0, 10, 20), fragility=Lognormal("pgv", [50, 60], [0.3, 2.0])))
    model = model_of(groups, tau=0, phi=0)
    assert len(set(model.closing.limit_states.stream)) == 4 * 21 + 2
    expected = []
    for _, mode, at in model.modes(FailureMode):
        level = np.tile(at.median[:, None], 3)
        logs = mode.log_survival(level)[:, 2]
        expected.extend(-np.expm1(np.bincount(mode.owner, logs)))
    assert closed(model).mean(axis=1) == pytest.approx(expected, abs=2 / TRIALS**0.5)


@pytest.mark.parametrize("cuts", ["repairs", "breaks"])
def test_counts_are_poisson_and_agree_with_the_closed_bits(cuts):
    fragility = PipeRate(im="pgv", coefficient=0.05, cuts=cuts, break_share=0.3)
    first = Components(line(0, 5), fragility=Lognormal("pgv", 40, 0.3))
    model = model_of([first, Components(line(0, 150, 1650), fragility=fragility)], tau=0, phi=0)
    repairs, span = pickle.loads(pickle.dumps(model.pipe_repairs)), Span(0, 20_001)
    leaks, breaks = np.zeros((2, 3, span.trials), int)
    for word in model.source.draw(span).words():
        found = repairs.draw(word)
        at = found.component, found.trial + word.span.start
        leaks[at], breaks[at] = found.leaks, found.breaks
    assert ((breaks + leaks * (cuts == "repairs") > 0) == closed(model, span.trials))[1:].all()
    for counts, mean in ((leaks[1], 0.21), (breaks[1], 0.09), (leaks[2], 2.1), (breaks[2], 0.9)):
        shares = np.bincount(counts, minlength=6)[:6] / span.trials
        assert shares == pytest.approx(stats.poisson.pmf(range(6), mean), abs=2 / span.trials**0.5)
    assert abs(np.corrcoef(leaks[2], breaks[2])[0, 1]) < 4 / span.trials**0.5
    later = repairs.draw(model.source.draw(Span(640, 64)))
    assert (leaks[later.component, later.trial + 640] == later.leaks).all()


def test_a_record_at_the_median_narrows_the_expected_repairs(tmp_path):
    pipe, path = line(0, 50), tmp_path / "stations.csv"
    (lon, lat), hazard = pipe.centroid.to_crs(4326).get_coordinates().iloc[0], Given("pgv", 40, 0.3, 0.6)
    path.write_text(f"id,lon,lat,pgv\nK1,{lon},{lat},40\n")
    pipes = Components(pipe, fragility=PipeRate(im="pgv", coefficient=1e-3, exponent=2))
    result = simulate(None, pipes, Hazard(hazard, Exponential(10), stations=path, nugget=0), trials=1)
    assert result.components["repairs"][0] == pytest.approx(0.05 * 1e-3 * 40**2, rel=0.01)


def test_where_a_leak_cuts_so_does_a_break():
    leaks, repairs = (
        closed(model_of([Components(line(0, 900), fragility=PipeRate(**POWER, cuts=cuts))]), 640)
        for cuts in ("leaks", "repairs")
    )
    assert leaks.any()
    assert (leaks == repairs).all()


def test_independent_shaking_says_how_much_the_parts_length_matters():
    pipes = Components(line(0, 2000), fragility=PipeRate(im="pgv", coefficient=0.01, part_m=2001))
    result = simulate(None, pipes, Hazard(Given("pgv", 40, 0, 0.5), "independent"), trials=1)
    more = -np.expm1(-averaged(lambda v: 0.02 * v)) / averaged(lambda v: -np.expm1(-0.02 * v)) - 1
    assert any(f"cut {more:.1%} more pipes" in text for text in result.summary["assumptions"])


@pytest.mark.parametrize("median", [10, 25, 40])
def test_the_share_of_repairs_from_beyond_the_curves_data_is_given(median):
    """For a rate that is a power k of a lognormal, it is Φ(k·σ - ln(limit / median) / σ)."""
    pipes = Components(line(0, 1000), fragility=HazusPipe(material="brittle"))
    summary = simulate(None, pipes, Hazard(Given("pgv", median, tau=0.3, phi=0.4), "full"), trials=64).summary
    share = stats.norm.cdf(2.25 * 0.5 - np.log(50 / median) / 0.5)
    assert summary["pipes"]["components"]["share_beyond_data"] == pytest.approx(share, rel=0.02)
    assert any("pgv above 50 cm/s" in text for text in summary["warnings"]) == (share > 0.25)
