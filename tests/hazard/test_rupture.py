"""Distances against hand geometry, a dense mesh, and those that ShakeMap gives for real stations."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy import spatial

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.rupture import Earthquake, Rupture
from tests.hazard.synthetic import ORIGIN, from_km, sites

DIPPING = [(0, -20, 2), (0, 20, 2), (10, 20, 12), (10, -20, 12)]
"""East, north and depth in km of a plane that dips east at 45°."""


def outline(corners_km, origin=ORIGIN):
    corners_km = np.array(corners_km, float)
    return np.column_stack([from_km(corners_km[:, :2], origin), corners_km[:, 2]])


@pytest.mark.parametrize("origin", [ORIGIN, (179.97, -40)], ids=["japan", "date line"])
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 1, 2, 3, 0], [2, 1, 0, 3, 2], [1, 2, 3, 0]])
def test_a_dipping_plane(origin, order):
    rupture = Rupture([outline(DIPPING, origin)[order]])
    places = from_km([(-5, 0), (6, 3), (18, 0), (40, 0), (-3, 24)], origin)
    closest = [np.hypot(5, 2), 8 / np.sqrt(2), 20 / np.sqrt(2), np.hypot(30, 12), np.sqrt(9 + 16 + 4)]
    assert rupture.closest_km(places) == pytest.approx(closest, abs=2e-3)
    assert rupture.surface_km(places) == pytest.approx([5, 0, 8, 30, 5], abs=2e-3)


def test_a_bent_vertical_fault_does_not_cut_its_corner():
    trace = [(0, 30), (0, 0), (30, 0)]
    bent = outline([(*p, 3) for p in trace] + [(*p, 15) for p in reversed(trace)])
    pieces = [bent[[0, 1, 4, 5]], bent[[1, 2, 3, 4]]]
    places = from_km([(15, 15), (4, 20), (20, 4), (0, 0)])
    for rupture in (Rupture([bent]), Rupture(pieces)):
        assert rupture.surface_km(places) == pytest.approx([15, 4, 4, 0], abs=2e-3)
        assert rupture.closest_km(places) == pytest.approx([np.hypot(15, 3), 5, 5, 3], abs=2e-3)
    with pytest.raises(InputError, match="do not pair up"):
        Rupture([np.roll(bent, 1, axis=0)])


def test_a_point_source_and_its_warning():
    places = sites(from_km([(0, 0), (24, -32)]))
    with notes.collecting() as said:
        quake = Earthquake(magnitude=6.5, epicenter=ORIGIN, depth_km=30)
        assert quake.distance_km(places) == pytest.approx([30, 50])
        assert quake.distance_km(places, to_surface=True) == pytest.approx([0, 40], abs=1e-6)
    assert not said.warnings
    with pytest.warns(notes.NetriskWarning, match="M7.5 earthquake is treated as a point"):
        Earthquake(magnitude=7.5, epicenter=ORIGIN).distance_km(places)


def test_a_rupture_500_km_long_against_a_mesh_on_the_ellipsoid():
    corners = outline([(100, -250, 10), (100, 250, 10), (-100, 250, 50), (-100, -250, 50)])
    east, north = (a.ravel() for a in np.meshgrid(np.linspace(-100, 100, 101), np.linspace(-250, 250, 126)))
    mesh = outline(np.column_stack([east, north, 30 - east / 5]))
    places = from_km(np.random.default_rng(1).uniform(-400, 400, (300, 2)))
    to_xyz = pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform
    tree = spatial.KDTree(np.column_stack(to_xyz(*(mesh * [1, 1, -1e3]).T)))
    expected_m = tree.query(np.column_stack(to_xyz(*places.T, np.zeros(300))))[0]
    assert Rupture([corners]).closest_km(places) == pytest.approx(expected_m / 1e3, rel=0.01, abs=0.3)


@pytest.mark.parametrize(
    ("event", "worst_km"), [("kobe_1995", 0.1), ("kumamoto_2016", 0.6), ("tohoku_2011", 4.5)]
)
def test_real_stations_against_shakemaps_distances(data, event, worst_km):
    stations, rupture = (
        pd.read_csv(data / event / "stations.csv"),
        Rupture.read(data / event / "rupture.json"),
    )
    places = stations[["lon", "lat"]].to_numpy()
    assert np.abs(rupture.closest_km(places) - stations.rrup_km).max() < worst_km
    assert np.abs(rupture.surface_km(places) - stations.rjb_km).max() < worst_km


def test_tohoku_surface_distance_against_geodesics_to_its_outline(data):
    earth, rupture = pyproj.Geod(ellps="WGS84"), Rupture.read(data / "tohoku_2011" / "rupture.json")
    ring = rupture.outlines[0][:, :2]
    edge = np.concatenate([earth.npts(*ring[i], *ring[i + 1], 400, initial_idx=0) for i in range(4)])
    places = (
        pd.read_csv(data / "tohoku_2011" / "stations.csv")
        .query("10 < rjb_km < 300")[["lon", "lat"]]
        .values[::5]
    )
    expected_m = np.array([earth.inv(*edge.T, *np.broadcast_to(p, edge.shape).T)[2].min() for p in places])
    assert rupture.surface_km(places) == pytest.approx(expected_m / 1e3, abs=0.3)


@pytest.mark.parametrize("wrapping", ["geometry", "feature", "collection"])
@pytest.mark.parametrize(
    ("kind", "nest"),
    [
        ("Polygon", lambda a, b: [a, b]),
        ("MultiPolygon", lambda a, b: [[a, b]]),
        ("MultiPolygon", lambda a, b: [[a], [b]]),
    ],
)
def test_every_ring_of_a_file_is_a_segment(tmp_path, wrapping, kind, nest):
    rings = [outline(DIPPING).tolist(), outline(DIPPING, (141, 37)).tolist()]
    geometry = {"type": kind, "coordinates": nest(*rings)}
    feature = {"type": "Feature", "geometry": geometry}
    document = {"geometry": geometry, "feature": feature, "collection": {"features": [feature]}}[wrapping]
    (tmp_path / "rupture.json").write_text(json.dumps(document))
    assert [ring.tolist() for ring in Rupture.read(tmp_path / "rupture.json").outlines] == rings


def test_a_point_in_a_file(tmp_path):
    (tmp_path / "rupture.json").write_text('{"type": "Point", "coordinates": [140, 37, 12]}')
    rupture = Rupture.read(tmp_path / "rupture.json")
    assert rupture.is_point
    assert rupture.closest_km(from_km([(5, 0)])) == pytest.approx([13])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{\n140 37", "line 2: is not valid JSON"),
        ("[]", "is not a rupture"),
        ('{"features": []}', "is not a rupture"),
        ('{"features": [{"geometry": null}]}', "is not a rupture"),
        ('{"type": "LineString", "coordinates": [[140, 37, 0], [141, 37, 0]]}', "is not a rupture"),
        ('{"type": "Polygon", "coordinates": [[[140, 37], [141, 37], [141, 38]]]}', "depth_km"),
        ('{"type": "Point", "coordinates": [37, 140, 10]}', "longitude first"),
        ('{"type": "Point", "coordinates": [140, 37, 10000]}', "in km, downwards"),
        ('{"type": "Point", "coordinates": [140, 37, -10]}', "in km, downwards"),
        ('{"type": "Point", "coordinates": [140, 37, null]}', "in km, downwards"),
    ],
)
def test_a_bad_file(tmp_path, text, message):
    (tmp_path / "rupture.json").write_text(text)
    with pytest.raises(InputError, match=f"rupture.json.*{message}"):
        Rupture.read(tmp_path / "rupture.json")


@pytest.mark.parametrize("outlines", [[], [[]], [[(140, 37)]], [(140, 37, 5)], [[(140, 37, 5), (141, 37)]]])
def test_bad_outlines(outlines):
    with pytest.raises(InputError, match=r"\[lon, lat, depth_km\]"):
        Rupture(outlines)


def test_an_outline_drawn_with_no_depths_is_a_warning():
    with pytest.warns(notes.NetriskWarning, match="No vertex of the rupture is below the surface"):
        Rupture([outline(DIPPING) * [1, 1, 0]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"epicenter": None}, "Give one source"),
        ({"rupture": "rupture.json"}, "Give one source"),
        ({"epicenter": (37, 140)}, "longitude first"),
        ({"epicenter": (-140, 37)}, "km from the nearest site"),
        ({"magnitude": 70}, "magnitude = 70"),
        ({"depth_km": 24_000}, "in km"),
    ],
)
def test_a_bad_earthquake(settings, message):
    with pytest.raises(InputError, match=message):
        Earthquake(**{"magnitude": 6, "epicenter": ORIGIN} | settings).distance_km(sites())
