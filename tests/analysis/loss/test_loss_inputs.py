"""The loss with records, reports, several measures, polygons, pipes and real layers."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special, stats

import netrisk as nr
from netrisk.analysis.updating import Updating
from netrisk.report.language import Language
from netrisk.report.sections.loss import SECTION

TRIALS = 20_000
CURVE = nr.Lognormal("pgv", 50, 0.3)
TWO = pd.DataFrame({"id": ["a", "b"], "lon": [140, 140.05], "lat": 38, "cost": [1, 2]})
Z = np.linspace(-8, 8, 801)


def loss(assets, hazard, *others, graph=None, trials=TRIALS, **keys):
    return nr.simulate(graph, assets, hazard, [nr.Loss(sweep=[], **keys), *others], trials=trials)


def near(found, p):
    return np.all(np.abs(np.asarray(found) - p) <= 4 * np.sqrt(p * (1 - p) / TRIALS))


def test_a_record_is_honoured_or_refused(tmp_path):
    (tmp_path / "s.csv").write_text("lon,lat,pgv\n140,38,70\n")
    hazard = nr.Hazard(nr.Given("pgv", 30, 0.2, 0.5), nr.Exponential(10), tmp_path / "s.csv", nugget=0)
    assets = nr.Components(TWO, fragility=CURVE, value="cost")
    shared = np.array([1, (0.04 + 0.25 * np.exp(-0.43916)) / 0.29])  # The second is 4.3916 km away.
    p = special.ndtr((np.log(30 / 50) + shared * np.log(70 / 30)) / np.sqrt(0.09 + 0.29 * (1 - shared**2)))
    chances = np.outer([1 - p[1], p[1]], [1 - p[0], p[0]]).ravel()
    assert near(loss(assets, hazard).tables["loss_curve"]["p"], chances)
    with pytest.raises(nr.InputError, match="station records"):
        loss(assets, hazard, method="exact")


def test_a_report_moves_the_other_assets_loss():
    curves = nr.Lognormal("pgv", [40, 80], 0.4, closes="ds1")
    assets = nr.Components(TWO, fragility=curves, value=1, loss_ratios=[0.2, 1])
    reports = Updating(reports=pd.DataFrame({"id": ["a"], "damaged": [1]}))
    found = loss(assets, nr.Hazard(nr.Given("pgv", 30, 0.2, 0.3), "full"), reports).components["loss_mean"]
    light, heavy = special.ndtr((np.log(30 / np.array([[40], [80]])) + np.sqrt(0.13) * Z) / 0.4)
    weight = stats.norm.pdf(Z) * light
    means = np.average([0.2 + 0.8 * heavy / light, 0.2 * light + 0.8 * heavy], axis=1, weights=weight)
    assert found.tolist() == pytest.approx(means, abs=4 * 0.3 / np.sqrt(TRIALS))


def test_two_measures_are_sampled_with_their_correlation():
    model = nr.Boore2014(magnitude=7, depth_km=10, epicenter=(140, 38.1), vs30=400)
    hazard = nr.Hazard(model, "full", cross_correlation=0.6)
    curves = CURVE, nr.Lognormal("pga", 0.3, 0.3, unit="g")
    assets = [nr.Components(TWO[:1], fragility=curve, value=n) for n, curve in enumerate(curves, 1)]
    alone = [loss(one, hazard, trials=64).components["p_exact"].item() for one in assets]
    result = loss(assets, hazard, pair=["components:a", "components_2:a"])
    rho = result.summary["loss"]["pair"]["exact"]
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(special.ndtri(alone))
    assert 0.4 < rho < 0.6
    assert near(
        result.tables["failures"]["p"], np.array([1 - sum(alone) + both, sum(alone) - 2 * both, both])
    )
    with pytest.raises(nr.InputError, match="measure"):
        loss(assets, hazard, method="exact")


def test_a_footprint_is_shaken_as_its_centre_is():
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(TWO.lon, TWO.lat, crs=4326)).to_crs(32654)
    model = nr.SiMidorikawa1999(magnitude=7, depth_km=10, type="crustal", epicenter=(139.9, 38), vs30=300)
    as_points, as_polygons = (
        loss(nr.Components(layer, fragility=CURVE, value=3), nr.Hazard(model, "full"), trials=64).components
        for layer in (points, points.set_geometry(points.buffer(400)))
    )
    assert as_polygons["loss_mean"].tolist() == pytest.approx(as_points["loss_mean"].tolist())
    assert set(as_polygons.geom_type) == {"Polygon"}


def test_a_feature_that_is_cut_at_a_junction_keeps_one_value():
    lines = [[(140, 38), (140.01, 38), (140.04, 38)], [(140.01, 38), (140.01, 38.01)]]
    layer = gpd.GeoDataFrame({"cost": [100, 7]}, geometry=list(map(shapely.LineString, lines)), crs=4326)
    links = nr.Components(on="links", fragility=nr.Fixed(0.5), value="cost")
    result = loss(links, None, graph=nr.read_network(layer, noding="vertices"), trials=64)
    assert sorted(result.links["loss_mean"]) == pytest.approx([3.5, 12.5, 37.5], rel=1e-5)


def pipes(cuts):
    table = pd.DataFrame({"id": ["a", "b"], "m": "x", "length_m": [4000, 12000], "cost": [1, 2]})
    return nr.Components(
        table, fragility=nr.Ala2001(material="m", materials={"x": 1.0}, cuts=cuts, part_m=1e5)
    )


@pytest.mark.parametrize("cuts", ["repairs", "breaks"])
def test_priced_repairs_are_compound_poisson(cuts):
    hazard = nr.Hazard(nr.Given("pgv", 80, 0.2, 0.3), "full")
    result = loss(pipes(cuts), hazard, repair_cost="cost", break_cost=5)
    table, found = result.components, result.summary["loss"]
    # Panjer's recursion at each shaking. The rate of this model is proportional to PGV.
    rates = np.outer([*table["leaks"], table["breaks"].sum()], np.exp(np.sqrt(0.13) * Z - 0.065))
    given = [np.exp(-rates.sum(axis=0))]
    for n in range(1, 120):
        given.append(
            sum(c * rate * given[n - c] for c, rate in zip((1, 2, 5), rates, strict=True) if c <= n) / n
        )
    below = np.average(given, axis=1, weights=stats.norm.pdf(Z)).cumsum()
    curve = result.tables["loss_curve"]
    assert np.abs(1 - curve["p_exceed"] - below[curve["loss"].astype(int)]).max() < 1.95 / np.sqrt(TRIALS)
    means = table["leaks"] * [1, 2] + 5 * table["breaks"]
    assert table["loss_mean"].tolist() == pytest.approx(means, abs=4 * found["total"]["sd"] / np.sqrt(TRIALS))
    assert table["loss_tail"].sum() == pytest.approx(found["total"]["tail_mean90"])
    assert "each repair" in SECTION.answers(result, Language("en"))[0]
    assert set(SECTION.charts(result, Language("en"))) == {"loss_curve", "failures"}
    json.dumps(result.summary, allow_nan=False)


def test_a_pipe_that_is_reported_cut_needs_at_least_one_repair():
    reports = Updating(reports=pd.DataFrame({"id": ["a", "b"], "damaged": [1, 0]}))
    hazard = nr.Hazard(nr.Given("pgv", 80, 0, 0), "full")
    rate = loss(pipes("repairs"), hazard, repair_cost=1, trials=64).components["repairs"][0]
    found = loss(pipes("repairs"), hazard, reports, repair_cost=1).components["loss_mean"]
    assert found.tolist() == pytest.approx([rate / -np.expm1(-rate), 0], abs=4 * np.sqrt(rate / TRIALS))


def test_a_repair_cost_is_refused_where_it_means_nothing():
    with pytest.raises(nr.InputError, match="needs pipes"):
        loss(nr.Components(TWO, fragility=nr.Fixed(0.1)), None, repair_cost=1)
    with pytest.raises(nr.InputError, match="needs `repair_cost`"):
        nr.Loss(break_cost=1)
    with pytest.raises(nr.InputError, match="`sweep` does not cover"):
        nr.Loss(repair_cost=1, sweep=[0.3])


def test_seasides_repairs_cost_what_their_expected_number_says(data):
    graph = nr.read_network(data / "seaside-water-power/Seaside_water_pipelines_wgs84.shp")
    links = nr.Components(on="links", fragility=nr.HazusPipe(material="pipelinesc"))
    hazard = nr.Hazard(nr.Given("pgv", 40, 0.3, 0.5), nr.Exponential(10))
    summary = loss(links, hazard, graph=graph, trials=8000, repair_cost=3, break_cost=8).summary
    (counts,), total = summary["pipes"].values(), summary["loss"]["total"]
    expected = 3 * counts["leaks"] + 8 * counts["breaks"]
    assert total["mean"] == pytest.approx(expected, abs=4 * total["sd"] / np.sqrt(8000))


def test_the_methods_agree_on_alamedas_bridges(data):
    bridges = data / "alameda-roads-bridges/aiBridges.geojson"
    columns = {"year": "YearBuilt", "spans": "NumOfSpans", "max_span_m": "MaxSpanLength", "skew": "Skew"}
    curves = nr.HazusBridge(nbi_type="BridgeClass", length_m="STRUCTURE_LEN_MT", state="StateCode", **columns)
    assets = nr.Components(bridges, fragility=curves, value="DECK_AREA", loss_ratios=[0.03, 0.08, 0.25, 1])
    hazard = nr.Hazard(nr.Given("sa(1.0)", 0.5, 0.3, 0.5, unit="g"), "full")
    exact, sampled = (loss(assets, hazard, method=m).summary["loss"] for m in ("exact", "monte-carlo"))
    for key in ("mean", "pml90"):
        found = sampled["intervals"]["total"][key]
        slack = found["high"] - found["low"] + exact["rounding"]["bound"]
        assert exact["total"][key] == pytest.approx(found["value"], abs=slack)
