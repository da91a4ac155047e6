import json
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import integrate, stats

from netrisk import Components, Exponential, Given, Hazard, InputError, Layer, Lognormal, load_study, simulate
from netrisk.analysis.outage import GammaCurve, Outage
from netrisk.analysis.outage.districts import Spread
from netrisk.analysis.updating import Updating
from netrisk.gis.layers import read_features
from netrisk.hazard.shaking import Shaking
from netrisk.measures import Measure
from netrisk.model.demand.conditioning import marginal_levels

TOWN = Path(__file__).parents[3] / "networks" / "water-town"
BY_SHAPE = GammaCurve(beta0=30, beta1=5, beta2=-0.012, shape=1.8)


def wards(gal, **columns):
    points = shapely.points(135 + 0.01 * np.arange(len(gal)), 35)
    return gpd.GeoDataFrame({"gal": gal, **columns}, geometry=points, crs=4326)


def run(gal, sigma=0.0, columns=None, **keys):
    hazard = Hazard(
        Given(im="pga", unit="gal", median="gal", tau=0.6 * sigma, phi=0.8 * sigma), "independent"
    )
    return simulate(None, hazard=hazard, analyses=Outage(districts=wards(gal, **columns or {}), **keys))


def kobe(gal):
    return stats.gamma(42.4 / (1 + np.exp(6.9656 - 0.018013 * gal)) / 16.62, scale=16.62)


def by_shape(gal):
    return stats.gamma(1.8, scale=30 / (1 + np.exp(5 - 0.012 * gal)) / 1.8)


def averaged(function, mean, sd):
    z = np.linspace(-7, 7, 561)
    return integrate.simpson(function(np.exp(mean + sd * z)) * stats.norm.pdf(z), x=z)


def test_the_three_figures_of_the_paper():
    result = run([180, 800, 3000], days=[73])
    found = result.layers["districts"]
    assert round(found["outage_d"][0], 3) == 1
    assert round(found["p_out_73"][1], 3) == 0.124
    assert found["outage_d"][2] == pytest.approx(42.4, abs=1e-9)
    assert found["p_out_73"].to_numpy() == pytest.approx(kobe(found["gal"]).sf(73), rel=1e-9)
    assert found["outage_90"].to_numpy() == pytest.approx(kobe(found["gal"]).ppf(0.9), rel=1e-3)
    assert any("reconstructed" in text for text in result.summary["assumptions"])
    json.dumps(result.summary, allow_nan=False)


@pytest.mark.parametrize("count", [3, 60], ids=["own levels", "grid"])
@pytest.mark.parametrize(("curve", "days_at"), [(None, kobe), (BY_SHAPE, by_shape)])
def test_uncertain_shaking_agrees_with_quadrature(curve, days_at, count):
    found = run(np.linspace(200, 700, count), 0.7, curve=curve).layers["districts"]
    for row in found.iloc[[0, -1]].itertuples():

        def over(days, row=row):
            return averaged(lambda gal: days_at(gal).sf(days), np.log(row.gal), 0.7)

        assert row.outage_d == pytest.approx(
            averaged(lambda x: days_at(x).mean(), np.log(row.gal), 0.7), 1e-4
        )
        assert row.p_out_14 == pytest.approx(over(14), abs=1e-4)
        assert over(1.001 * row.outage_90) < 0.1 < over(0.999 * row.outage_90)
        assert row.outage_10 == 0 if over(1e-3) < 0.9 else over(row.outage_10) == pytest.approx(0.9, abs=1e-3)


def test_leaving_the_range_of_the_data_is_told():
    assert not run([277, 757]).summary["warnings"]
    summary = run([270, 500, 800]).summary
    assert summary["outage"]["outside_range"] == 2
    assert "277 to 757 gal" in summary["warnings"][0]
    own = run([270, 500, 800], curve=BY_SHAPE).summary
    assert not own["warnings"]
    assert not own["outage"]["reconstructed"]


def test_the_summary_and_the_curve_follow_the_weights():
    result = run([300, 600], columns={"people": [3, 1]}, weight="people")
    days, shares = kobe(np.array([300, 600])), np.array([0.75, 0.25])
    assert result.summary["outage"]["mean_days"] == pytest.approx(shares @ days.mean())
    assert result.summary["outage"]["share_out"]["14"] == pytest.approx(shares @ days.sf(14))
    assert result.tables["restoration"].set_index("day")["supplied"][28] == pytest.approx(
        shares @ days.cdf(28)
    )


def test_nodes_stand_in_for_districts():
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: 300, 1: 500}, "gal")
    hazard = Hazard(Given(im="pga", unit="gal", median="gal"), "full")
    assert simulate(graph, (), hazard, Outage()).nodes["outage_d"].tolist() == pytest.approx(
        kobe(np.array([300, 500])).mean()
    )


class Basin:
    """700 gal within 0.03 degrees of the middle, and 300 gal elsewhere."""

    def shaking(self, sites, measure):
        inside = np.abs(sites.lonlat - [135, 35]).max(axis=1) < 0.03
        return Shaking(np.log(np.where(inside, 700.0, 300.0)), np.zeros(len(sites)), np.zeros(len(sites)))


def test_a_district_is_judged_by_its_area_and_not_its_centroid():
    whole, middle = (shapely.box(135 - half, 35 - half, 135 + half, 35 + half) for half in (0.06, 0.03))
    districts = gpd.GeoDataFrame(geometry=[whole - middle, shapely.Point(135, 35), whole], crs=4326)
    found = simulate(None, (), Hazard(Basin(), "full"), Outage(districts=districts)).layers["districts"]
    weak, strong = kobe(300).mean(), kobe(700).mean()
    assert found["outage_d"].tolist() == pytest.approx([weak, strong, 0.75 * weak + 0.25 * strong])


def test_points_lie_inside_awkward_districts():
    sliver = shapely.LineString([(0, 0), (9000, 9000), (18_000, 0)]).buffer(5)
    islands = shapely.MultiPolygon([shapely.box(0, 0, 3000, 1000), shapely.box(90_000, 0, 91_000, 1000)])
    bow_tie = shapely.Polygon([(0, 0), (2000, 2000), (2000, 0), (0, 2000)])
    districts = read_features(gpd.GeoDataFrame(geometry=[sliver, islands, bow_tie], crs=6674))
    spread = Spread.of(districts)
    assert shapely.intersects(
        shapely.make_valid(districts.geometry)[spread.district], spread.sites.geometry
    ).all()
    assert np.bincount(spread.district, spread.share) == pytest.approx([1, 1, 1])
    assert spread.share[shapely.get_x(spread.sites.geometry) > 50_000].sum() == pytest.approx(0.25)


@pytest.mark.parametrize(("exact_work", "tolerance"), [(2e9, 1e-3), (0, 0.02)], ids=["exact", "drawn"])
def test_station_records_narrow_the_outage(tmp_path, monkeypatch, exact_work, tolerance):
    monkeypatch.setattr("netrisk.model.demand.ground_motion_field._MOST_EXACT_WORK", exact_work)
    (tmp_path / "stations.csv").write_text("id,lon,lat,pga_gal\na,135.001,35,650\nb,135.04,35.01,480\n")
    motion = Given(im="pga", unit="gal", median=300, tau=0.3, phi=0.5)
    hazard = Hazard(motion, Exponential(5), stations=tmp_path / "stations.csv", nugget=0.05)
    districts = wards(np.zeros(8))
    found = simulate(None, (), hazard, Outage(districts=districts)).layers["districts"]
    mean, sd = marginal_levels(hazard, read_features(districts), Measure("pga"))
    expected = [averaged(lambda gal: kobe(gal).mean(), *pair) for pair in zip(mean, sd, strict=True)]
    assert found["outage_d"].tolist() == pytest.approx(expected, rel=tolerance)
    assert found["outage_d"][0] > 38


@pytest.mark.parametrize("damaged", [0, 1])
def test_an_inspection_report_moves_the_outage_as_bayes_does(damaged):
    hazard = Hazard(Given(im="pga", unit="gal", median=350, tau=0.3, phi=0.4), Exponential(5))
    pump = Components(wards([0], id=["p"]), fragility=Lognormal("pga", 400, 0.4, unit="gal"))
    analyses = [
        Outage(districts=wards([0])),
        Updating(reports=pd.DataFrame({"id": ["p"], "damaged": [damaged]})),
    ]
    found = simulate(None, pump, hazard, analyses, trials=64, threads=1).layers["districts"]

    def likelihood(gal):
        return stats.norm.cdf((2 * damaged - 1) * np.log(gal / 400) / 0.4)

    weighted = averaged(lambda gal: kobe(gal).mean() * likelihood(gal), np.log(350), 0.5)
    assert found["outage_d"][0] == pytest.approx(weighted / averaged(likelihood, np.log(350), 0.5), abs=0.5)


def test_a_study_needs_only_a_hazard_and_districts(tmp_path):
    (tmp_path / "study.toml").write_text(
        '[hazard]\nmodel = "given"\nim = "pga"\nunit = "g"\nmedian = 0.5\n'
        f'[outage]\nmodel = "kobe-gamma"\ndistricts = "{(TOWN / "districts.geojson").as_posix()}"\n'
        "curve = { beta0 = 30, beta1 = 5, beta2 = -0.012, shape = 1.8, range_gal = [100, 900] }\n"
    )
    result = load_study(tmp_path / "study.toml").run()
    assert result.layers["districts"]["p_out_28"].tolist() == pytest.approx([by_shape(490.3325).sf(28)] * 12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Outage(model="kobe"), "not known"),
        (lambda: Outage(crews=3), 'set model = "repair"'),
        (lambda: Outage(days=7), "is a list"),
        (lambda: Outage(days=[7, 7.0]), "repeats"),
        (lambda: Outage(days=[-1]), "out of range"),
        (lambda: Outage(days=[10.125]), "too long a column name"),
        (lambda: Outage(where="a = 1"), "there are none"),
        (lambda: GammaCurve(beta0=1, beta1=1, beta2=-1, scale=1, shape=1), "Give one of them"),
        (lambda: GammaCurve(beta0=1, beta1=1, beta2=-1, scale=1, range_gal=(9, 1)), "the lower first"),
        (lambda: simulate(None, analyses=Outage()), "has no places"),
        (lambda: simulate(None, analyses=Outage(districts=wards([1]))), r"Add a \[hazard\]"),
        (lambda: simulate(None, (), Given("pgv", 50), Outage(districts=wards([1]))), "pga"),
    ],
)
def test_bad_settings_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_districts_take_reading_options():
    table = pd.DataFrame({"E": [135, 135.1, None], "N": [35, 35, None], "gal": 400, "people": [1, "?", 1]})
    hazard = Hazard(Given(im="pga", unit="gal", median="gal"), "independent")
    outage = Outage(districts=Layer(table, lon="E", lat="N", bad_rows="skip"), weight="people")
    result = simulate(None, hazard=hazard, analyses=outage)
    assert result.layers["districts"]["outage_d"].tolist() == pytest.approx([kobe(400).mean()], rel=1e-3)
    with pytest.raises(InputError, match="both beside `districts` and inside"):
        Outage(districts=Layer(table, where="gal > 1"), where="gal > 2")
