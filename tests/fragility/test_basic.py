"""Lognormal and fixed fragilities against the probabilities that they state."""

import numpy as np
import pytest
from scipy import special, stats

from netrisk import notes
from netrisk.errors import InputError
from netrisk.fragility.basic import Fixed, Lognormal
from tests.hazard.synthetic import ORIGIN, sites

BRIDGES = sites([ORIGIN] * 3, strength=[0.3, 0.6, 0.9], spread=[0.2, 0.4, 0.6], chance=[0, 0.05, 1])


def p_fail(curves, level):
    return special.ndtr((level - curves.median) / curves.beta)[:, curves.closes]


def test_lognormal_from_columns_in_g_at_500_gal():
    with notes.collecting() as said:
        curves = Lognormal("SA(1)", "strength", "spread", unit="g").curves(BRIDGES)
    expected = stats.lognorm.cdf(500 / 980.665, [0.2, 0.4, 0.6], scale=[0.3, 0.6, 0.9])
    assert p_fail(curves, np.log(500)) == pytest.approx(expected)
    assert str(curves.measure) == "sa(1.0)"
    assert not said.warnings


def test_jma_is_normal_in_the_intensity():
    assert p_fail(Lognormal("jma", 6, 0.5).curves(BRIDGES), 6.5) == pytest.approx([0.841345] * 3)


def test_fixed_gives_back_its_probability_also_at_0_and_1():
    curves = Fixed("chance").curves(BRIDGES)
    assert curves.measure is None
    assert p_fail(curves, 0) == pytest.approx([0, 0.05, 1], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("im", "median", "unit"), [("pga", 0.6, "gal"), ("pga", 600, "g"), ("pgv", 1.4, None)]
)
def test_a_median_in_the_wrong_unit_is_a_warning(im, median, unit):
    with pytest.warns(notes.NetriskWarning, match="Check its unit"):
        Lognormal(im, median, 0.5, unit).curves(BRIDGES)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (Lognormal, ("pga", 600, 0.5), "needs its unit"),
        (Lognormal, ("pgv", "chance", 0.5), "sites.shp, feature 0: column 'chance'"),
        (Lognormal, ("pgv", "strenght", 0.5), "Did you mean 'strength'"),
        (Lognormal, ("pgv", 140, 30), "beta = 30"),
        (Fixed, (5,), "from 0 to 1"),
    ],
)
def test_bad_input(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model(*arguments).curves(BRIDGES)
