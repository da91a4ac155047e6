"""Ruptures from planes and from ``fault.txt``."""

import numpy as np
import pytest

from netrisk import InputError, Rupture, load_study
from netrisk.hazard.rupture import Earthquake, Plane
from tests.hazard.synthetic import ORIGIN, from_km, sites

PLANE = {"corner": ORIGIN, "top_km": 2, "strike": 0, "dip": 30, "length_km": 40, "width_km": 20}
RING = [(30, 40, 1), (31, 40, 1), (31, 41, 9), (30, 41, 9), (30, 40, 1)]


def written(tmp_path, text):
    (tmp_path / "fault.txt").write_text(text)
    return Rupture.read(tmp_path / "fault.txt")


def lines(ring, order=(0, 1, 2), east=0):
    return "".join(" ".join(str((x + east, y, z)[i]) for i in order) + "\n" for x, y, z in ring)


@pytest.mark.parametrize("strike", [0, 90, 217])
def test_distances_to_a_dipping_plane_by_hand(strike):
    sin, cos = np.sin(np.radians(strike)), np.cos(np.radians(strike))
    right_ahead = np.array([(-5, 20), (10, 20), (0, 50), (40, 20)])
    places = sites(from_km(right_ahead @ [[cos, -sin], [sin, cos]]))
    event = Earthquake(magnitude=7, rupture=Plane(**PLANE | {"strike": strike}))
    beyond = 40 - 10 * 3**0.5
    rrup = [np.hypot(5, 2), 10 / 2 + 3**0.5, np.hypot(10, 2), np.hypot(beyond, 12)]
    assert event.distance_km(places) == pytest.approx(rrup, abs=0.01)
    assert event.distance_km(places, to_surface=True) == pytest.approx([5, 0, 10, beyond], abs=0.01)


def test_a_study_takes_several_planes(tmp_path):
    plane = "[[hazard.rupture]]\ncorner = [140, 37]\ntop_km = 0\ndip = 90\nlength_km = 30\nwidth_km = 15\n"
    head = '[hazard]\nmodel = "boore-2014"\nmagnitude = 7\n'
    (tmp_path / "study.toml").write_text(f"{head}{plane}strike = 0\n{plane}strike = 90\n")
    event = load_study(tmp_path / "study.toml").hazard.ground_motion
    assert event.distance_km(sites(from_km([(3, 20), (20, 4)]))) == pytest.approx([3, 4], abs=0.01)


@pytest.mark.parametrize(
    "settings", [{"dip": 120}, {"length_km": 40_000}, {"corner": (37, 140)}, {"top_km": -2}]
)
def test_bad_planes(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Plane(**PLANE | settings)


@pytest.mark.parametrize(
    ("comment", "order", "east"),
    [
        ("", (0, 1, 2), 100),
        ("", (1, 0, 2), 100),
        ("# lon lat depth", (0, 1, 2), 0),
        ("#Latitude, Longitude", (1, 0, 2), 0),
    ],
)
def test_fault_text_in_either_order(tmp_path, comment, order, east):
    found = written(tmp_path, f"{comment}\n{lines(RING, order, east)}>\n{lines(RING, order, east + 1)}")
    assert np.array(found.outlines) == pytest.approx(np.add(RING, [[[east, 0, 0]], [[east + 1, 0, 0]]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(RING), "could come first"),
        (lines(RING[:3], east=100), "not closed"),
        ("# a fault\n130 40\n", "line 2: is not a vertex"),
        (">\n", "no vertices"),
    ],
)
def test_bad_fault_text(tmp_path, text, message):
    with pytest.raises(InputError, match=f"fault.txt.*{message}"):
        written(tmp_path, text)


def test_the_northridge_fault_lies_under_its_epicentre(data):
    fault = Rupture.read(data / "northridge_1994/northridge_fault.txt")
    assert fault.surface_km(np.array([[-118.537, 34.213]])) == pytest.approx([0], abs=1e-9)
