import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.geodesy import Frame
from netrisk.gis.layers import read_features
from netrisk.network.chainage import Chainage

GRID = Frame("local-m")
ZIGZAG = np.array([[0, 0], [3, 4], [6, 0], [9, 4], [12, 0], [15, 4], [18, 0]]) * 1e3  # 5 km a leg.


def lonlat(*xy):
    return GRID.lonlat(np.array(xy, float))


def measured(*parts, crs=GRID.crs, **keys):
    features = read_features(gpd.GeoDataFrame(geometry=[shapely.LineString(p) for p in parts], crs=crs))
    with notes.collecting() as noted:
        line = Chainage.of(features, **keys)
    return line, " ".join(noted.warnings)


def km_of(line, *xy):
    return line.locate(lonlat(*xy))[0].tolist()


@settings(max_examples=12)
@given(st.permutations([*range(6), 1, 4]), st.lists(st.booleans(), min_size=8, max_size=8))
def test_order_direction_and_repeats_of_features_change_nothing(order, flips):
    parts = [ZIGZAG[at : at + 2][:: -1 if flip else 1] for at, flip in zip(order, flips, strict=True)]
    line, warned = measured(*parts, start=lonlat([0, 0])[0])
    assert km_of(line, *ZIGZAG) == [0, 5, 10, 15, 20, 25, 30]
    assert not warned


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [0, 5, 30]),
        ({"reverse": True}, [30, 25, 0]),
        ({"start_km": 78.61}, [78.61, 83.61, 108.61]),
        ({"start": lonlat([18e3, 0])[0]}, [30, 25, 0]),
        ({"end": lonlat([0, 0])[0]}, [30, 25, 0]),
        ({"start_km": 100, "end_km": 69.7}, [100, 94.95, 69.7]),
    ],
)
def test_start_and_direction(keys, expected):
    assert km_of(measured(ZIGZAG, **keys)[0], *ZIGZAG[[0, 1, 6]]) == expected


def test_a_guessed_direction_is_that_of_most_of_the_length_and_is_told():
    line, warned = measured(ZIGZAG[:3], ZIGZAG[2:][::-1])
    assert km_of(line, [18e3, 0]) == [0]
    assert "both directions" in warned


def test_both_ends_inside_one_segment():
    line, warned = measured([[0, 0], [9e3, 0]], start=lonlat([7e3, 20])[0], end=lonlat([2e3, 0])[0])
    assert km_of(line, [7e3, 0], [3e3, 99]) == [0, 4]
    assert "left out" in warned


def test_gaps_count_and_are_told_and_wide_ones_are_refused():
    parts = [[0, 0], [4e3, 0]], [[9e3, 0], [4.3e3, 0]]
    line, warned = measured(*parts, start=lonlat([0, 0])[0])
    assert km_of(line, [9e3, 0]) == [9]
    assert "300 m at km 4.0" in warned
    with pytest.raises(InputError, match=r"2 pieces, with a gap of about 300 m.*max_gap_m"):
        measured(*parts, max_gap_m=100)
    with pytest.raises(InputError, match="does not lead"):
        measured(*parts, max_gap_m=100, start=lonlat([0, 0])[0], end=lonlat([9e3, 0])[0])


def test_many_hairline_gaps_do_not_cut_a_curve():
    angle = np.linspace(0, np.pi, 41)
    arc = 400 * np.column_stack([np.cos(angle), np.sin(angle)])
    line, _ = measured(*([arc[at], arc[at + 1] + 0.01] for at in range(40)))
    assert line.km[-1] == pytest.approx(0.4 * np.pi, abs=0.002)


@pytest.mark.parametrize(
    "parts",
    [
        ([[0, 0], [6e3, 0]], [[5e3, 0], [9e3, 0]]),
        ([[0, 0], [9e3, 0]], [[9e3, 4], [0, 4]]),
        ([[0, 0], [9e3, 0]], [[0, 0], [4e3, 4], [9e3, 0]]),
    ],
    ids=["overlap", "double track", "second copy"],
)
def test_track_that_is_there_twice_is_measured_once(parts):
    line, warned = measured(*parts)
    assert line.km[-1] == pytest.approx(9, abs=0.005)
    assert "left out" not in warned


def test_a_branch_and_a_hairpin_are_told():
    line, warned = measured(ZIGZAG, [[6e3, 0], [6e3, -2e3]])
    assert line.km[-1] == pytest.approx(30, abs=1e-3)
    assert "2.0 km of lines are off the course" in warned
    assert "runs back beside itself" in measured([[0, 0], [5e3, 0], [0, 4]])[1]


def test_points_and_pieces_undo_locate():
    line, _ = measured(ZIGZAG)
    assert shapely.get_coordinates(line.points(np.array([7.5]))) == pytest.approx(
        np.array([[4500, 2000]]), abs=0.1
    )
    pieces = line.pieces(np.array([2.0, 28, 40]), np.array([12.0, 38, 50]))
    assert shapely.length(pieces[:2]) == pytest.approx([10e3, 2e3], abs=0.1)
    assert pieces[2] is None


def test_degrees_are_measured_on_the_ellipsoid_across_the_date_line():
    line, _ = measured([[179.9, 60], [180, 60]], [[-180, 60], [-179.9, 60]], crs=4326)
    assert line.km[-1] == pytest.approx(Geod(ellps="WGS84").inv(179.9, 60, -179.9, 60)[2] / 1e3, abs=1e-3)


@pytest.mark.parametrize(
    ("part", "keys", "message"),
    [
        ([[0, 0], [1e3, 0], [0, 1e3], [0, 0]], {}, "ring"),
        ([[0, 0], [0, 0]], {}, "no length"),
        (ZIGZAG, {"start": [1, 1]}, "km from the line"),
        (ZIGZAG, {"start": [0, 0], "reverse": True}, "Remove `reverse`"),
        (ZIGZAG, {"end_km": 300}, "30.00 km long"),
    ],
)
def test_bad_lines(part, keys, message):
    with pytest.raises(InputError, match=message):
        measured(part, **keys)


def test_the_tohoku_shinkansen_has_its_real_length(data):
    features = read_features(data / "tohoku-rail" / "東日本旅客鉄道東北新幹線.geojson")
    stations = features.take((features.table.geom_type == "Point").to_numpy())
    line = Chainage.of(features, start=stations.lonlat[0])
    km = dict(zip(stations.table["name"], line.locate(stations.lonlat)[0], strict=True))
    assert list(km.values()) == sorted(km.values())
    real = {
        "東京": 0,
        "八戸": 593.0,
        "新青森": 674.9,
    }  # Published lengths of the track, not of the fare table.
    assert {name: km[name] for name in real} == pytest.approx(real, abs=0.3)
