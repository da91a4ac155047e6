"""JMA intensity from PGV."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk import Boore2014, Given, ShakeMap, notes
from netrisk.hazard.intensity import fujimoto_midorikawa_2005
from netrisk.measures import JMA, PGV
from tests.hazard.synthetic import ORIGIN, sites, write_grid


def test_values_by_hand():
    assert fujimoto_midorikawa_2005(np.log([0.1, 6.55, 10])) == pytest.approx([-0.097, 4, 4.392])
    assert fujimoto_midorikawa_2005(-np.inf) == -np.inf


@given(st.floats(-5, 7), st.floats(1e-6, 0.1))
def test_intensity_never_falls_or_jumps(level, step):
    assert 0 <= np.diff(fujimoto_midorikawa_2005([level, level + step]))[0] <= step


@pytest.mark.parametrize("pgv", [1, 25, 80])
def test_the_straight_line_is_within_005_of_the_curve_at_two_sigma(pgv):
    with notes.collecting() as said:
        found = Given("pgv", pgv, tau=0.318, phi=0.424).shaking(sites(), JMA)
    z = np.array([-2, 0, 2])
    exact = fujimoto_midorikawa_2005(np.log(pgv) + 0.53 * z)
    assert found.median + np.hypot(found.tau, found.phi) * z == pytest.approx(exact, abs=0.05)
    assert "converted from PGV" in said.assumptions[-1]


def test_models_of_pgv_serve_intensity(tmp_path):
    grid = write_grid(tmp_path / "grid.xml", {"PGV": ("cm/s", 30)})
    for model in (ShakeMap(grid, sigma=0.5), Boore2014(magnitude=6, epicenter=ORIGIN, vs30=400)):
        pgv = model.shaking(sites(), PGV).median
        assert model.shaking(sites(), JMA).median == pytest.approx(fujimoto_midorikawa_2005(pgv))
