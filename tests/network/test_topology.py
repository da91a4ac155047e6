import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from netrisk import load_study
from netrisk.network.fixes import read_on_trial, suggested_fixes
from netrisk.report.check_text import check_lines
from netrisk.run.findings import Findings

SQUARE = [[(0, 0), (200, 0)], [(200, 0), (200, 200)], [(200, 200), (0, 200)], [(0, 200), (0, 0)]]


def errors_of(lines, columns=None, **settings):
    table = gpd.GeoDataFrame(columns or {}, geometry=[shapely.LineString(one) for one in lines], crs=6677)
    return read_on_trial({"links": table} | settings)


def changes(found):
    return [dict(fix.changes) for fix in suggested_fixes(found)]


def test_a_sound_network_has_no_faults_and_needs_no_mending():
    found = errors_of([*SQUARE, [(100, 0), (100, -3)]])  # A short stub is no near miss.
    assert [found.count(kind) for kind in ("islands", "near_misses", "crossings", "duplicates")] == [0] * 4
    assert suggested_fixes(found) == []


def test_the_snap_is_just_wide_enough_to_join_an_island():
    found = errors_of([*SQUARE, [(100, 2.5), (100, 192)]])
    assert found.piece_links.tolist() == [4, 1]
    assert found.near_misses["gap_m"].tolist() == pytest.approx([2.5, 8], abs=0.01)
    (fix,) = suggested_fixes(found)
    assert (fix.changes, fix.left) == ({"snap_m": 3}, {"near_misses": 1, "islands": 0})


def test_ends_that_face_each_other_are_one_near_miss():
    found = errors_of([[(0, 0), (98, 0)], [(102, 0), (200, 0)], *SQUARE[1:]])
    assert found.near_misses["gap_m"].tolist() == pytest.approx([4], abs=0.01)
    assert not found.near_misses["joins"].any()


def test_a_stub_in_several_pieces_is_no_near_miss():
    assert errors_of([*SQUARE, *([(100, y), (100, y + 3)] for y in (0, 3, 6))]).count("near_misses") == 0


def test_a_snap_that_would_not_help_is_not_suggested():
    high = [[(x, y, 0) for x, y in line] for line in SQUARE] + [[(100, 3, 9), (100, 100, 9)]]
    found = errors_of(high)
    assert (found.count("near_misses"), changes(found)) == (1, [])


def test_crossings_are_told_from_overpasses_and_overshoots():
    lines = [*SQUARE, [(50, -50), (50, 50)], [(150, -50), (150, 50)], [(100, -0.5), (100, 60)]]
    found = errors_of(lines, {"bridge": ["no"] * 5 + ["yes", "no"]})
    assert found.crossings.sort_values("x")[["x", "apart"]].to_numpy().tolist() == [[50, False], [150, True]]
    (fix,) = suggested_fixes(found)
    assert (fix.changes, fix.left) == ({"noding": "crossings"}, {"crossings": 0, "islands": 1})


def test_settings_that_each_join_some_islands_are_also_tried_together():
    found = errors_of([*SQUARE, [(50, -50), (50, 50)], [(100, 2.5), (100, 100)]])
    assert changes(found)[-1] == {"snap_m": 3, "noding": "crossings"}
    assert suggested_fixes(found)[-1].left == {"islands": 0}


def test_wrong_node_ids_are_mended_by_geometry():
    found = errors_of(SQUARE[:2], {"a": [1, 3], "b": [2, 4]}, from_node="a", to_node="b")
    assert changes(found) == [{"from_node": None, "to_node": None}]


def test_copies_are_left_out_by_id_or_by_edition():
    lines = [*SQUARE, SQUARE[0]]
    named = errors_of(lines, {"road id": ["a", "b", "c", "d", "it's"]}, id="road id")
    assert named.duplicates.to_numpy().tolist() == [[4, 0, True]]
    assert changes(named) == [{"where": """"road id" IS NULL OR "road id" NOT IN ('it''s')"""}]
    assert changes(errors_of(lines, {"until": [9999] * 4 + [2005]})) == [{"where": "until = 9999"}]


def test_opposed_links_are_no_duplicates_and_overlaps_are():
    assert errors_of([SQUARE[0], SQUARE[0][::-1]]).count("duplicates") == 0
    twice = errors_of([SQUARE[0], SQUARE[0][::-1]] * 2, directed=True)
    assert twice.count("duplicates") == twice.network.parallels.twins == 1
    assert errors_of([SQUARE[0], SQUARE[0][::-1]], directed=True).count("duplicates") == 0
    overlap = errors_of([SQUARE[0], [(0, 0), (90, 0)]], noding="ends")
    assert overlap.duplicates["copy"].tolist() == [False]


@given(st.integers(0, 2**32 - 1))
def test_pieces_and_crossings_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    points, graph = rng.uniform(0, 1e4, (12, 2)), nx.gnm_random_graph(12, 9, seed)
    lines = [points[list(edge)] for edge in graph.edges]
    found = errors_of(
        lines, dict(zip("ab", np.array(graph.edges).T, strict=True)), from_node="a", to_node="b"
    )
    sizes = sorted(graph.subgraph(nodes).number_of_edges() for nodes in nx.connected_components(graph))
    assert found.piece_links.tolist() == [size for size in sizes[::-1] if size]
    shapes = shapely.linestrings(lines)
    assert found.count("crossings") == shapely.crosses(shapes[:, None], shapes).sum() / 2


def test_a_junction_that_z_prevents_is_named_and_mended():
    found = errors_of([[(0, 0, 52), (50, 0, 53), (100, 0, 54)], [(50, 0, 40), (50, 90, 41)]])
    assert found.near_misses["z_gap"].tolist() == [13]
    assert changes(found) == [{"use_z": False}]
    assert "0.0 m from feature 0 (Z differs by 13.0)" in "".join(check_lines(Findings([], found)))


def test_check_and_run_count_alike(command, tmp_path):
    (tmp_path / "links.csv").write_text("a,b\nS,A\nA,S\nB,A\nC,D\n")
    (tmp_path / "nodes.csv").write_text("id\nS\nA\nB\nC\nD\nalone\n")
    (tmp_path / "study.toml").write_text(
        'trials = 64\n[network]\nlinks = "links.csv"\nnodes = "nodes.csv"\nfrom_node = "a"\nto_node = "b"\n'
        'directed = true\n[[components]]\non = "links"\nfragility = { model = "fixed", p = 0.1 }\n'
        '[connectivity]\nsources = ["S"]\n'
    )
    _, out, _ = command("check", "study.toml")
    summary = load_study(tmp_path / "study.toml").run().summary
    assert (summary["connectivity"]["cut_off_before"], summary["network"]["islands"]) == (4, 3)
    for words in ("no source reaches: 4", "4 links, 6 nodes, in 3 pieces", "for each direction: 1"):
        assert words in " ".join(out.split())
