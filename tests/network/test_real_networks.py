"""Published networks, read as they are. The counts are those of the files, found with GeoPandas alone."""

import numpy as np
import pytest
import shapely

from netrisk import InputError
from netrisk.gis.layers import each_file_once, read_features
from netrisk.network import attach
from netrisk.network.collector import collector_paused


@pytest.fixture(autouse=True)
def _each_file_once():
    with each_file_once(), collector_paused():
        yield


def test_alameda_bridges_name_their_links(data, build):
    path = data / "alameda-roads-bridges/hwy_inventory.geojson"
    network = build(path, id="id", from_node="StartNode", to_node="EndNode")
    assert (len(network.links), len(network.nodes), network.islands) == (4203, 2723, 3)
    bridges = read_features(path, where="type = 'Bridge'")
    found = attach.to_named_links(network, bridges, "RoadID")
    assert [network.link_ids[link] for link in found.link] == [
        int(name) for cell in bridges.table["RoadID"] for name in cell.split(",")
    ]


def test_both_copies_of_a_memphis_road_close_with_their_bridge(data, build):
    network = build(data / "memphis-roads-bridges/edges.shp")
    assert (len(network.links), len(network.nodes), network.islands) == (22733, 11696, 1)
    assert (network.copies() != np.arange(22733)).sum() == 9618
    bridges = read_features(data / "memphis-roads-bridges/nbsrbridges.shp")
    with pytest.raises(InputError, match="889 m"):
        attach.to_nearest_links(network, bridges, 500)
    lines = shapely.to_wkb(shapely.normalize(network.links.geometry)).tolist()
    closed = set(attach.to_nearest_links(network, bridges, 1000).link.tolist())
    shapes = {lines[link] for link in closed}
    assert {link for link, line in enumerate(lines) if line in shapes} == closed


def test_japans_expressways_join_at_their_t_junctions(data, build):
    path = data / "japan-ksj/N06-23_HighwaySection.shp"
    network = build(path, where="N06_003 = 9999")
    assert network.links.table["src_fid"].nunique() == 1267
    assert "北陸自動車道" in set(network.links.table["N06_007"])
    assert network.islands < build(path, where="N06_003 = 9999", noding="ends").islands == 130


def test_baltimores_junctions_are_its_shared_nodes_and_not_its_overpasses(data, build):
    path = data / "baltimore-osm/baltimore.osm.pbf"
    network = build(path, where="highway IS NOT NULL", oneway="oneway", noding="crossings")
    links = network.links.table
    assert links["src_fid"].nunique() == 3841
    assert links.loc[links["bridge"].notna(), "src_fid"].nunique() == 126
    bridges = np.flatnonzero(links["bridge"] == "yes")
    ways = read_features(path, layer="lines").table.geometry
    vertices = set(map(tuple, shapely.get_coordinates(ways[links["src_fid"].iloc[bridges]])))
    nodes = network.nodes.geometry[np.append(network.tail[bridges], network.head[bridges])]
    assert vertices.issuperset(map(tuple, shapely.get_coordinates(nodes)))
    overpasses = shapely.STRtree(network.links.geometry).query(network.links.geometry[bridges], "crosses")
    assert overpasses.shape[1] > 100


@pytest.mark.parametrize(
    ("pattern", "settings"),
    [
        ("shelby-water-power/Mem_water_pipeline*.shp", {"from_node": "fromnode", "to_node": "tonode"}),
        ("shelby-water-power/Mem_power_link5.shp", {}),
        ("memphis-roads-bridges/_Edges_.csv", {"from_node": "fromnode", "to_node": "tonode"}),
        ("gisoer-zipped/network.zip", {}),
        ("wntr-water/ky4_p*.geojson", {"from_node": "start_node_name", "to_node": "end_node_name"}),
    ],
)
def test_is_one_piece(data, build, pattern, settings):
    assert build(sorted(data.glob(pattern)), **settings).islands == 1


def test_micropolis_asks_for_its_crs_or_unit(data, build):
    path = data / "micropolis-noprj/watermains_v0.shp"
    with pytest.raises(InputError, match=r"Set `crs`.*local-ft"):
        build(path)
    network = build(path, crs="local-ft")
    assert network.lines.length_m == pytest.approx(shapely.length(network.links.geometry) * 0.3048)
