"""Si & Midorikawa 1999 against the GEM Foundation's verification tables, and the Tohoku records."""

import numpy as np
import pandas as pd
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.si_midorikawa_1999 import SiMidorikawa1999
from netrisk.measures import Measure
from tests.hazard.synthetic import ORIGIN, from_km, sites

PGV, PGA = Measure("pgv"), Measure("pga")


def model(type="crustal", magnitude=6.8, depth_km=10, **settings):
    return SiMidorikawa1999(type=type, magnitude=magnitude, depth_km=depth_km, epicenter=ORIGIN, **settings)


def test_every_verified_median(data):
    table = pd.read_csv(data / "verification" / "si_midorikawa_1999_median.csv")
    logs = [model(r.event_type, r.mw, r.depth_km).log_bedrock(r.im, r.rrup_km) for r in table.itertuples()]
    assert 10 ** np.array(logs) * table.factor.values == pytest.approx(table["median"].values, rel=1e-4)


def test_every_verified_sigma(data):
    table = pd.read_csv(data / "verification" / "si_midorikawa_1999_pgv_sigma.csv")
    for row in table.itertuples():
        quake = model(row.event_type, row.mw, row.depth_km, sigma="hazard-map")
        assert quake.total_sigma("pgv", np.array([row.rrup_km])) == pytest.approx([row.sigma_ln], rel=1e-6), (
            row
        )


@pytest.mark.parametrize(
    ("measure", "source", "rrup_km", "expected"),
    [
        (PGV, ("crustal", 7, 0), 30, 18.6114 / 1.41),
        (PGV, ("interface", 7, 0), 30, 17.7738 / 1.41),
        (PGV, ("intraslab", 8, 0), 30, 62.4872 / 1.41),
        (PGA, ("crustal", 7, 10), 60.8, 119.518),
        (PGA, ("interface", 7, 50), 60.8, 181.734),
        (PGA, ("intraslab", 7, 50), 60.8, 294.737),
    ],
)
def test_published_medians_from_positions(measure, source, rrup_km, expected):
    place = sites(from_km([(np.sqrt(rrup_km**2 - source[2] ** 2), 0)]))
    assert np.exp(model(*source).shaking(place, measure).median) == pytest.approx([expected], rel=1e-4)


def test_soft_ground_amplifies_pgv_and_not_pga():
    places = sites([ORIGIN] * 2, ground=[600, 400])
    with notes.collecting() as said:
        pgv, pga = (model(vs30="ground").shaking(places, measure).median for measure in (PGV, PGA))
    assert np.exp(pgv - model().shaking(places, PGV).median) == pytest.approx([1, 1.41], abs=0.005)
    assert pga[0] == pga[1]
    assert any("no site term" in note for note in said.assumptions)
    assert not said.warnings


@pytest.mark.parametrize(
    ("measure", "sigma", "expected_log10"),
    [(PGV, "paper", 0.23), (PGA, "paper", 0.27), (PGV, "hazard-map", 0.20), (PGV, np.log(10) / 2, 0.5)],
)
def test_the_total_scatter_is_split_by_a_stated_assumption(measure, sigma, expected_log10):
    with notes.collecting() as said:
        shaking = model(sigma=sigma).shaking(sites(from_km([(50, 0)])), measure)
    assert np.r_[shaking.tau, shaking.phi] == pytest.approx(
        expected_log10 * np.log(10) * np.sqrt([0.25, 0.75])
    )
    assert any("25%" in note and "inter_event_share" in note for note in said.assumptions)


def test_the_magnitude_is_capped_and_says_so():
    with notes.collecting() as said:
        capped = model(magnitude=9, inter_event_share=0.2).shaking(sites(), PGV).median
    assert capped == model(magnitude=8.3).shaking(sites(), PGV).median
    assert capped < model(magnitude=9, magnitude_cap=9).shaking(sites(), PGV).median
    assert len(said.assumptions) == 1
    assert "caps the magnitude at 8.3 (9 was given)" in said.assumptions[0]


@pytest.mark.parametrize(
    ("settings", "east_km", "message"),
    [
        ({"vs30": None}, 0, "No vs30"),
        ({"magnitude": 5}, 0, "magnitude reaches 5,"),
        ({"depth_km": 200}, 0, "depth in km reaches 200"),
        ({}, 500, "at 1 of 2 sites: the distance in km reaches 500"),
    ],
)
def test_warnings(settings, east_km, message):
    with pytest.warns(notes.NetriskWarning, match=message):
        model(**{"vs30": 400} | settings).shaking(sites(from_km([(0, 0), (east_km, 0)])), PGV)


@pytest.mark.parametrize(
    ("settings", "im", "message"),
    [
        ({"type": "interplate"}, "pgv", "Did you mean 'interface'"),
        ({"depth_km": None}, "pgv", "Set depth_km"),
        ({"sigma": "hazard-map"}, "pga", "PGV only"),
        ({"sigma": 30}, "pgv", "natural-log units"),
        ({"inter_event_share": 25}, "pgv", "from 0 to 1"),
        ({}, "sa(1.0)", "gives pgv, pga and jma"),
    ],
)
def test_bad_input(settings, im, message):
    with pytest.raises(InputError, match=message):
        model(**settings).shaking(sites(), Measure.parse(im))


def test_residuals_of_the_tohoku_records_have_the_models_scatter(data):
    folder = data / "tohoku_2011"
    table = pd.read_csv(folder / "stations.csv").query(
        "flagged == 0 and rrup_km <= 200 and pgv_larger_cms > 0"
    )
    table = table.drop_duplicates(["lon", "lat"])
    quake = SiMidorikawa1999(
        type="interface", magnitude=9, depth_km=29, rupture=folder / "rupture.json", vs30="vs30"
    )
    median = quake.shaking(sites(table[["lon", "lat"]].values, vs30=table.vs30_ms.values), PGV).median
    residual = np.log10(table.pgv_larger_cms / np.exp(median))
    assert (residual.mean(), residual.std()) == pytest.approx((-0.05, 0.20), abs=0.01)
