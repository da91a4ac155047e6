"""Jayaram & Baker's correlation."""

import numpy as np
import pytest

from netrisk import Given, Hazard
from netrisk.hazard.correlation import JayaramBaker
from netrisk.measures import Measure


@pytest.mark.parametrize(
    ("im", "clustered", "range_km"),
    [
        ("pga", False, 8.5),
        ("pga", True, 40.7),
        ("sa(0.3)", False, 13.66),
        ("sa(0.3)", True, 36.2),
        ("sa(3)", True, 33.1),
        ("pgv", False, 25.7),
    ],
)
def test_the_correlation_falls_to_5_percent_at_the_published_range(im, clustered, range_km):
    found = JayaramBaker(clustered).between(np.array([0, range_km]), Measure.parse(im))
    assert found == pytest.approx([1, 0.0498], abs=2e-5)


def test_it_can_be_named():
    assert Hazard(Given("pgv", 50), "jayaram-baker").spatial_correlation() == JayaramBaker()
