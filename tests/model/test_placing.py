"""Points go to the link on their own level, and a doubtful choice is reported."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from netrisk import Components, Fixed, HazusBridge, HazusPump, HazusTunnel, notes, read_network
from netrisk.model.assets.inventory import Inventory
from netrisk.network.flat import Network
from netrisk.service.places import locate

TRUE_SCALE = "+proj=tmerc +lat_0=36 +lon_0=140 +k=1 +ellps=GRS80 +units=m"
EAST, NORTH = [(-200, 0), (200, 0)], [(0, -200), (0, 200)]
FIXED = Fixed(0.1)


def layer(*shapes, **columns):
    made = [shapely.LineString(one) if isinstance(one, list) else shapely.Point(one) for one in shapes]
    return gpd.GeoDataFrame(columns, geometry=made, crs=TRUE_SCALE)


def network(*lines, **columns):
    return Network.of(read_network(layer(*lines, **columns), id="id", noding="ends"))


def closed(roads, points, fragility=FIXED, **keys):
    """The ids of the links that the points close, and the notes."""
    with notes.collecting() as noted:
        found = Inventory.of([Components(points, fragility=fragility, **keys)], roads)
    return [roads.link_ids[link] for link in found.on_links.row], noted


@pytest.fixture(scope="module")
def crossing():
    """A viaduct runs east over a street, and a tunnel runs beside the street, 6 m to the west."""
    under = [(-6, -200), (-6, 200)]
    marks = {"bridge": ["yes", None, None], "tunnel": [None, None, "yes"]}
    return network(EAST, NORTH, under, id=["viaduct", "street", "tunnel"], **marks)


@pytest.mark.parametrize(
    ("columns", "keys", "link"),
    [
        ({}, {"fragility": HazusBridge(class_=17)}, "viaduct"),
        ({}, {"fragility": HazusTunnel("bored")}, "tunnel"),
        ({}, {"fragility": HazusPump("small")}, "street"),
        ({}, {"name": "道路橋"}, "viaduct"),
        ({}, {"name": "OldTunnels"}, "tunnel"),
        ({}, {"name": "Cambridge"}, "street"),
        ({}, {"name": "高架水槽"}, "street"),
        ({"type": ["Tunnel"]}, {"name": "bridges"}, "tunnel"),
        ({"bridge": ["yes"]}, {}, "viaduct"),
        ({"bridge": ["yes"]}, {"kind": "tunnel"}, "tunnel"),
        ({}, {"name": "bridges", "kind": "any"}, "street"),
        ({}, {"kind": "bridge", "max_distance_m": 5}, "street"),
    ],
)
def test_a_point_takes_the_link_of_its_kind(crossing, columns, keys, link):
    links, noted = closed(crossing, layer((1, 9), **columns), **keys)
    assert links == [link]
    assert any("level marks" in note for note in noted.assumptions) == (link != "street")


def test_a_point_of_unknown_kind_takes_a_structure_that_is_about_as_near_and_says_so(crossing):
    links, noted = closed(crossing, layer((1.8, 4.4)))
    assert links == ["viaduct"]
    assert "Set `kind`" in noted.warnings[0]


def test_a_marked_link_that_is_a_little_too_far_is_mentioned(crossing):
    links, noted = closed(crossing, layer((1, 30), (1, 150)), kind="bridge")
    assert links == ["street", "street"]
    assert "row 0: put on the nearest link, though one that is marked as a bridge" in noted.warnings[0]


def test_of_two_viaducts_a_point_takes_the_one_on_its_own_level():
    roads = network(
        EAST, NORTH, [(300, 0), (400, 0)], id=[1, 2, 3], bridge=["yes", "yes", None], layer=[1, 2, 0]
    )
    assert closed(roads, layer((1, 3), layer=[1]), kind="bridge")[0] == [1]
    assert "about equally near" in closed(roads, layer((1, 3)), kind="bridge")[1].warnings[0]


def test_a_bridge_does_not_take_the_underpass():
    roads = network(EAST, NORTH, id=["over", "under"], layer=[0, -1])
    assert closed(roads, layer((1, 3)), kind="bridge")[0] == ["over"]


def test_a_bridge_that_is_drawn_as_a_line_takes_the_road_that_it_follows():
    links, noted = closed(network(EAST, NORTH, id=["along", "across"]), layer([(-30, 2), (30, 2)]))
    assert (links, noted.warnings) == (["along"], [])


@pytest.mark.parametrize(
    ("other", "point", "doubtful"),
    [
        (NORTH, (1.8, 4.4), True),
        (NORTH, (1.8, 9), False),
        ([(-200, 12), (200, 12)], (50, 5), True),
        ([(200, 0), (300, 0)], (200, 0), False),
        (EAST[::-1], (50, 5), False),
        ([(-200, 0), (-190, 12), (190, 12), (200, 0)], (50, 5), True),
    ],
    ids=["overpass", "clear", "dual carriageway", "in series", "copy", "ring"],
)
def test_a_near_tie_is_reported(other, point, doubtful):
    _, noted = closed(network(EAST, other, id=[1, 2]), layer(point))
    assert any("about equally near" in warning for warning in noted.warnings) == doubtful


@pytest.mark.parametrize(
    ("point", "link", "warns"), [((20, 3), "street", False), ((150, 3), "viaduct", True)]
)
def test_a_town_does_not_join_a_viaduct_if_a_street_is_near(crossing, point, link, warns):
    with notes.collecting() as noted:
        found = locate(crossing, "targets", layer(point), 500)
    assert [crossing.link_ids[row] for row in found.between.link] == [link]
    assert any("in mid-span" in warning for warning in noted.warnings) == warns


def test_a_place_that_is_put_on_a_bridge_stays_there():
    roads = network(EAST, [(200, 0), (300, 0)], id=[1, 2], bridge=["yes", None])
    assert locate(roads, "targets", layer((190, 0)), 500).between.along_m == pytest.approx([390], abs=0.01)


def test_a_station_on_a_viaduct_is_not_moved_to_the_line_below(crossing):
    with notes.collecting() as noted:
        found = locate(crossing, "targets", layer((20, 0)), 500)
    assert [crossing.link_ids[row] for row in found.between.link] == ["viaduct"]
    assert "one that is on the ground is not much farther" in noted.warnings[0]


@pytest.mark.parametrize(("point", "doubtful"), [((0, 5), True), ((195, 3), False)])
def test_a_place_between_two_roads_is_in_doubt_unless_they_meet_close_by(point, doubtful):
    roads = network(EAST, [(-200, 0), (-190, 12), (190, 12), (200, 0)], id=[1, 2])
    with notes.collecting() as noted:
        locate(roads, "targets", layer(point), 500)
    assert any("about equally near" in warning for warning in noted.warnings) == doubtful


@pytest.mark.parametrize("drawn", [True, False])
def test_a_point_beside_a_link_that_is_only_drawn_straight_is_noted(drawn):
    links, nodes = layer(EAST, u=[1], v=[2]), layer(*EAST, id=[1, 2])
    graph = read_network(links if drawn else links[["u", "v"]], from_node="u", to_node="v", nodes=nodes)
    _, noted = closed(Network.of(graph), layer((0, 30)))
    assert any("only drawn straight" in note for note in noted.assumptions) != drawn


def test_a_pump_takes_a_node_on_the_ground():
    roads = network(EAST, [(190, 10), (190, 300)], id=[1, 2], bridge=["yes", None])
    pump = Components(layer((199, 1)), fragility=HazusPump("small"), attach="nodes")
    assert Inventory.of([pump], roads).groups[0].moved_m == pytest.approx([np.hypot(9, 9)], abs=0.01)


def test_no_component_stands_on_a_zones_connector():
    graph = read_network(layer(EAST, NORTH, id=[1, 2], connector=[True, False]), id="id", noding="ends")
    graph.graph["connectors"] = "connector"
    assert closed(Network.of(graph), layer((90, 0)))[0] == [2]


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from([None, "bridge", "ground"]))
def test_neither_the_order_of_rows_nor_the_direction_of_lines_matters(seed, kind):
    random = np.random.default_rng(seed)
    lines = [
        [(x, y), (x + a, y + b)] for x in (0, 40, 80) for y in (0, 40, 80) for a, b in ((40, 0), (0, 40))
    ]
    bridge, points = random.random(len(lines)) < 0.3, layer(*map(tuple, random.integers(0, 9, (20, 2)) * 10))
    order = random.permutation(len(lines))
    turned = [lines[row][:: random.choice([1, -1])] for row in order]
    one, other = (
        network(*lines, id=range(len(lines)), bridge=bridge),
        network(*turned, id=order, bridge=bridge[order]),
    )
    assert closed(one, points, kind=kind)[0] == closed(other, points, kind=kind)[0]


def test_points_scattered_round_baltimores_bridges_land_on_bridges(data):
    roads = Network.of(
        read_network(data / "baltimore-osm/baltimore.osm.pbf", where="highway NOT IN ('service', 'footway')")
    )
    bridge = roads.links.table["bridge"].notna().to_numpy()
    middles = roads.links.table[bridge].to_crs(32618).interpolate(0.5, normalized=True)
    xy = shapely.get_coordinates(middles) + np.random.default_rng(1).normal(0, 5, (len(middles), 2))
    points = gpd.GeoDataFrame(geometry=shapely.points(xy), crs=32618)
    nearest, by_level = (
        bridge[Inventory.of([Components(points, fragility=FIXED, kind=kind)], roads).on_links.row].mean()
        for kind in ("any", "bridge")
    )
    assert nearest < 0.9
    assert by_level == 1
