"""The user's own equation and amplification, against the built-in model that they can restate."""

import numpy as np
import pytest

from netrisk import InputError, SiMidorikawa1999, load_study, notes
from netrisk.hazard.custom import Coefficients, Custom
from netrisk.hazard.site import Amplification
from netrisk.measures import JMA, PGV, Measure
from tests.hazard.synthetic import ORIGIN, from_km, sites

PLACES = sites(from_km([(0, 0), (30, 0), (0, 120)]), v=[150, 400, 900])
EVENT = {"magnitude": 6.8, "epicenter": ORIGIN, "depth_km": 12}
SI = {"a": 0.58, "h": 0.0038, "c": -1.29, "d": 0.0028, "b": 0.002}


def custom(**settings):
    usual = {"im": "pgv", "coefficients": Coefficients(**SI), "sigma": 0.23, "sigma_unit": "log10"}
    return Custom(**EVENT | usual | settings)


@pytest.mark.parametrize("measure", [PGV, JMA])
def test_a_study_can_restate_si_and_midorikawa(tmp_path, measure):
    (tmp_path / "study.toml").write_text(
        '[hazard]\nmodel = "custom"\nim = "pgv"\nmagnitude = 6.8\nepicenter = [140, 37]\ndepth_km = 12\n'
        "coefficients = { a = 0.58, h = 0.0038, c = -1.29, d = 0.0028, b = 0.002 }\n"
        'sigma = 0.23\nsigma_unit = "log10"\nvs30 = "v"\n'
        "amplification = { intercept = 2.367, slope = -0.852, vs30_range = [100, 1500] }\n"
    )
    found = load_study(tmp_path / "study.toml").hazard.shaking(PLACES, measure)
    expected = SiMidorikawa1999(**EVENT, type="crustal", vs30="v").shaking(PLACES, measure)
    for part in ("median", "tau", "phi"):
        assert getattr(found, part) == pytest.approx(getattr(expected, part))


def test_units_of_the_median_and_the_scatter():
    in_m_s = Coefficients(**SI | {"c": SI["c"] - 2})
    found = custom(coefficients=in_m_s, unit="m/s", sigma=None, tau=0.2, phi=0.5, sigma_unit="ln").shaking(
        PLACES, PGV
    )
    assert found.median == pytest.approx(custom().shaking(PLACES, PGV).median)
    assert (found.tau[0], found.phi[0]) == (0.2, 0.5)


def test_intensity_by_hand():
    terms = Coefficients(a=1, q=-0.01, b=0.005, c=1, d=0, n=2)
    model = custom(im="jma", coefficients=terms, sigma_unit=None, depth_km=10, magnitude_cap=6)
    assert model.shaking(sites(), JMA).median == pytest.approx([6 - 0.36 + 1 - 2 - 0.05])


def test_an_amplification_changes_only_its_own_measure():
    def medians(**settings):
        model = SiMidorikawa1999(**EVENT, type="crustal", vs30="v", **settings)
        return np.array([model.shaking(PLACES, measure).median for measure in (PGV, Measure("pga"))])

    with pytest.warns(notes.NetriskWarning, match="1 sites is outside vs30_range"):
        own = medians(
            amplification=Amplification(intercept=1.35, slope=-0.47, vs30_range=(200, 1500), im="pga")
        )
    assert np.exp(own - medians()) == pytest.approx(
        np.array([[1, 1, 1], 10**1.35 * np.array([200, 400, 900]) ** -0.47])
    )


@pytest.mark.parametrize("settings", [{"magnitude_range": (5, 6.5)}, {"distance_range_km": (0, 100)}])
def test_leaving_the_stated_range_gives_a_warning(settings):
    with pytest.warns(notes.NetriskWarning, match="extrapolated"):
        custom(**settings).shaking(PLACES, PGV)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sigma_unit": None}, "Set sigma_unit"),
        ({"tau": 0.1}, "tau and phi, or else"),
        ({"vs30": 400}, "both or neither"),
        ({"depth_km": None}, "Set depth_km"),
        ({"magnitude_range": (8, 5)}, "not a range"),
        ({"im": "pga", "unit": "gal"}, "gives pga, but a fragility needs pgv"),
        ({"coefficients": Coefficients(**SI | {"c": 1.29})}, "beyond any record"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        custom(**settings).shaking(PLACES, PGV)


def test_mistaken_signs_are_refused():
    with pytest.raises(InputError, match="subtracts b X"):
        Coefficients(**SI | {"b": -0.002})
    with pytest.raises(InputError, match="Check the signs"):
        Amplification(intercept=2.367, slope=0.852)
