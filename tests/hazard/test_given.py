"""Shaking that the user states."""

import numpy as np
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.given import Given
from netrisk.measures import Measure
from tests.hazard.synthetic import ORIGIN, sites


def shake(im="pgv", median=50, **settings):
    places = sites([ORIGIN] * 2, peak=[0.5, 0], spread=[0.4, 0.6], gaps=[1, None])
    with notes.collecting() as said:
        return Given(im, median, **settings).shaking(places, Measure.parse(im)), said


def test_columns_and_numbers_in_a_stated_unit():
    shaking, said = shake("pga", "peak", unit="g", tau=0.2, phi="spread")
    assert np.exp(shaking.median) == pytest.approx([490.3325, 0])
    assert (list(shaking.tau), list(shaking.phi)) == ([0.2, 0.2], [0.4, 0.6])
    assert said.assumptions == said.warnings == []


def test_jma_intensity_is_not_logged():
    assert list(shake("jma", 5.5)[0].median) == [5.5, 5.5]


def test_scatter_that_is_left_out_is_zero_and_says_so():
    shaking, said = shake(phi=0.5)
    assert not shaking.tau.any()
    assert said.assumptions == ["The hazard gives no tau, so that scatter is taken as 0."]


@pytest.mark.parametrize(("share", "expected"), [(None, 0.25), (0, 0), (0.4, 0.4), (1, 1)])
def test_a_total_is_split_by_variance(share, expected):
    shaking, said = shake(sigma="spread", inter_event_share=share)
    assert shaking.tau**2 == pytest.approx(expected * np.array([0.16, 0.36]))
    assert np.hypot(shaking.tau, shaking.phi) == pytest.approx([0.4, 0.6])
    assert len(said.assumptions) == (share is None)


def test_g_given_as_gal_is_a_warning():
    assert shake("pga", 0.4, unit="gal")[1].warnings == ["The given pga is at most 0.4 gal. Check its unit."]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"im": "pga"}, "needs its unit"),
        ({"im": "pga", "median": 400, "unit": "g"}, r"median \(g\) = 400 is out of range"),
        ({"median": -1}, "out of range"),
        ({"median": "gaps"}, "sites.shp, feature 1: column 'gaps' holds nothing"),
        ({"tau": np.nan}, "tau = nan"),
        ({"sigma": 0.5, "tau": 0}, "not both"),
        ({"phi": 0.5, "inter_event_share": 0.2}, "Give sigma"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        shake(**settings)


def test_another_measure_is_not_converted():
    with pytest.raises(InputError, match="gives pgv, but a fragility needs pga"):
        Given("pgv", 50).shaking(sites(), Measure("pga"))
