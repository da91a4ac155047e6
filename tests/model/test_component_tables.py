"""Tables of components: rows that name links, joined columns, amounts on cut features, ids and bad rows."""

import contextlib

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from netrisk import (
    Ala2001,
    Components,
    Connectivity,
    CurveTable,
    Fixed,
    Given,
    Hazard,
    HazusBridge,
    InputError,
    Jwwa1998,
    Layer,
    Lognormal,
    Loss,
    NetriskWarning,
    PipeRate,
    read_network,
    simulate,
)
from netrisk.model.assets.inventory import Inventory
from netrisk.network.flat import Network
from netrisk.report.language import Language
from netrisk.report.sections.components import SECTION
from netrisk.run.prepared import PreparedStudy
from netrisk.run.snapping import snap_distances
from netrisk.service.places import locate

TRUE_SCALE = "+proj=tmerc +lat_0=36 +lon_0=140 +k=1 +ellps=GRS80 +units=m"
SHAKING = Hazard(Given("pgv", 60, tau=0, phi=0), "independent")
FIXED = Fixed(0.1)
RATE = PipeRate(im="pgv", coefficient=1 / 60)
"""One repair in a kilometre."""


def town(**columns):
    """A main of 2,000 m, which a branch of 100 m cuts into 500 and 1,500 m."""
    lines = shapely.linestrings([[(0, 0), (2000, 0)], [(500, 0), (500, 100)]])
    layer = gpd.GeoDataFrame({"id": ["M", "B"]} | columns, geometry=lines, crs=TRUE_SCALE)
    return read_network(layer, id="id", weight=next(iter(columns), None))


def group_of(graph, *file, **keys):
    return Inventory.of([Components(*file, **keys)], graph and Network.of(graph)).groups[0]


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "net.inp"
    path.write_text(
        "[JUNCTIONS]\nA 0 1\nB 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\n1.1 R A 1000 100 100\n1.10 A B 1000 300 100"
        "\n[OPTIONS]\nUnits LPS\n"
    )
    (tmp_path / "materials.csv").write_text("id,material\n1.10,CIP\n1.1,DIP\n")
    return read_network(path)


@pytest.mark.parametrize("joined", [False, True])
def test_materials_come_from_a_table_by_pipe_id(model, tmp_path, joined):
    file = tmp_path / "materials.csv"
    keys = {"on": "links", "join": {"file": file, "on": "id"}} if joined else {"file": file, "links": "id"}
    result = simulate(model, Components(fragility=Ala2001(material="material"), **keys), SHAKING, trials=64)
    per_km = 0.00187 * 60 / 2.54 / 0.3048
    repairs = result.links["repairs"] if joined else result.components["repairs"][::-1]
    assert repairs.tolist() == pytest.approx([0.5 * per_km, per_km])


def test_a_row_takes_the_columns_of_its_link_that_it_lacks(model, tmp_path):
    fragility = Jwwa1998(material="material", diameter="diam_mm", diameter_unit="mm")
    curves = group_of(model, tmp_path / "materials.csv", links="id", fragility=fragility).mode
    assert np.bincount(curves.pipe, curves.exposure_km) == pytest.approx([1.0 * 0.8, 0.3 * 1.0])


def test_a_row_that_lists_several_links_has_the_length_of_each(model):
    curves = group_of(model, pd.DataFrame({"on": ["1.1|1.10"]}), links="on", fragility=RATE).mode
    assert curves.part_km.sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("columns", "length_m", "km"),
    [({}, None, 2), ({"length_m": [2400]}, None, 2.4), ({"laid": [2400]}, "laid", 2.4), ({}, 2400, 2.4)],
)
def test_a_row_that_names_a_cut_link_is_a_pipe_for_each_piece(columns, length_m, km):
    rows, fragility = (
        pd.DataFrame({"id": ["M"], "yen": [80]} | columns),
        PipeRate(**vars(RATE) | {"length_m": length_m}),
    )
    group = group_of(town(), rows, links="id", fragility=fragility)
    assert group.mode.length_km == pytest.approx([km / 4, km * 3 / 4], rel=1e-5)
    assert group.amounts("value", "yen") == pytest.approx([20, 60], rel=1e-5)
    assert shapely.get_x(group.sites.features.geometry).mean() == pytest.approx(1000, abs=1)
    assert (group.ids, group.on_links.row.tolist()) == (["M", "M"], [0, 1])


def test_a_bridge_with_no_position_is_shaken_at_the_middle_of_its_link():
    group = group_of(town(), pd.DataFrame({"on": ["M"]}), links="on", fragility=Lognormal("pgv", 90, 0.4))
    assert group.features.table.interpolate(0.5, normalized=True).x.item() == pytest.approx(1000)
    assert group.amounts("value", "length_m") == pytest.approx([2000], rel=1e-5)


@pytest.mark.parametrize(
    ("column", "where", "expected"),
    [
        ("length_m", None, [500, 1500, 100]),
        ("LENGTH_M", None, [500, 1500, 100]),
        ("yen", None, [20, 60, 7]),
        ("link_wt", None, [20, 60, 7]),
        ("per_link", None, [1000, 3000, 200]),
        ("yen", "length_m > 1000", [60]),
    ],
)
def test_an_amount_is_shared_among_the_pieces_of_a_feature_once(column, where, expected):
    graph = town(yen=[80, 7])
    for *_, link in graph.edges(data=True):
        link["per_link"] = 2 * link["length_m"]
    pipes = group_of(graph, on="links", where=where, fragility=PipeRate(**vars(RATE) | {"length_m": column}))
    assert pipes.amounts("cost", column) == pytest.approx(expected, rel=1e-5)
    assert pipes.mode.length_km * 1e3 == pytest.approx(expected, rel=1e-5)


def test_the_loss_of_a_cut_road_is_valued_at_its_length():
    result = simulate(town(), Components(on="links", value="length_m", fragility=FIXED), analyses=Loss())
    loss = result.summary["loss"]
    assert (loss["value"], loss["total"]["mean"]) == pytest.approx((2100, 210), rel=1e-4)


def test_nodes_take_columns_by_their_ids(model):
    join = {"file": pd.DataFrame({"node_id": ["B", "A"], "p": [1, 0]}), "on": "node_id"}
    nodes = Components(on="nodes", join=join, where="p IS NOT NULL", fragility=Fixed("p"))
    asked = Connectivity(targets=Layer(join=join, where="p = 1"))
    assert simulate(model, nodes, analyses=asked, trials=64).layers["targets"]["p_cutoff"].tolist() == [1]


@pytest.mark.parametrize("links", [["a", "b", "c"], ["a", "b", "b"]], ids=["distinct", "shared"])
def test_where_on_the_network_keeps_the_spelling_of_a_joined_column(tmp_path, links):
    graph = nx.path_graph(4)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, links, strict=True)), "id")
    (tmp_path / "links.csv").write_text("id,route\na,1.1\nb,1.10\nc,2\n")
    join = {"file": tmp_path / "links.csv", "on": "id"}
    group = group_of(graph, on="links", join=join, where="route = '1.10'", fragility=FIXED)
    assert group.ids == ["b"] * links.count("b")


def test_where_on_nodes_keeps_the_spelling_of_a_joined_column(tmp_path):
    (tmp_path / "nodes.csv").write_text("node_id,zone\nB,1.1\nC,1.10\n")
    targets = Layer(join={"file": tmp_path / "nodes.csv", "on": "node_id"}, where="zone = '1.10'")
    assert locate(Network.of(nx.path_graph("ABC")), "targets", targets, 500).node.tolist() == [2]


@pytest.mark.parametrize("file", ["links.csv", "nodes.csv"])
def test_spellings_that_the_network_cannot_keep_are_reported(tmp_path, file):
    second = {"links.csv": "1.2", "nodes.csv": "1.2"} | {file: "1.10"}
    (tmp_path / "links.csv").write_text(f"u,v,code\nA,B,1.1\nB,C,{second['links.csv']}\nC,A,\n")
    (tmp_path / "nodes.csv").write_text(f"id,code\nA,1.1\nB,{second['nodes.csv']}\nC,\n")
    with pytest.warns(NetriskWarning) as caught:
        read_network(tmp_path / "links.csv", nodes=tmp_path / "nodes.csv", from_node="u", to_node="v")
    (warning,) = [str(one.message) for one in caught if "one number" in str(one.message)]
    assert f"{file}: in column 'code', 1.1 and 1.10 become one number" in warning


def test_a_warning_of_where_names_the_link_and_not_its_position():
    graph = nx.Graph([(0, 1, {"id": "a", "year": "1970"}), (1, 2, {"id": "b", "year": "old"})])
    with pytest.warns(NetriskWarning, match="link b: column 'year' holds no number"):
        group_of(graph, on="links", where="year < 1975", fragility=FIXED)


@pytest.fixture
def survey(tmp_path):
    """Two good rows, and one for each kind of fault."""
    path = tmp_path / "survey.csv"
    path.write_text(
        "code,E,N,p,yen\n01,100,2,0.1,5\n1,900,2,0.2,5\n,300,2,0.1,5\nA,east,2,0.1,5\nB,300,2,high,5\n"
        "C,300,9000,0.1,5\nD,300,2,0.1,\n"
    )
    return {"file": path, "x": "E", "y": "N", "crs": TRUE_SCALE}


def test_all_bad_rows_are_listed_at_once_or_skipped_and_counted(survey):
    keys = survey | {"id": "code", "value": "yen", "fragility": Fixed("p")}
    with pytest.raises(InputError, match="5 of 7 rows") as caught:
        simulate(town(), Components(**keys), analyses=Loss())
    assert all(f"line {line}:" in str(caught.value) for line in range(4, 9))

    result = simulate(town(), Components(**keys, bad_rows="skip"), analyses=Loss())
    assert result.components["comp_id"].tolist() == ["01", 1]
    assert result.summary["components"]["survey"]["skipped_rows"] == 5
    assert result.summary["loss"]["total"]["mean"] == pytest.approx(1.5)
    assert "not counted: 5" in SECTION.answers(result, Language("en"))[0]


def test_bad_targets_are_skipped_too(survey):
    asked = Connectivity(sources=[0], targets=Layer(**survey, bad_rows="skip"), weight="yen")
    result = simulate(town(), Components(on="links", fragility=FIXED), analyses=asked, trials=64)
    assert len(result.layers["targets"]) == 4
    assert result.summary["connectivity"]["skipped_rows"] == {"targets": 3}
    assert ("Rows left out, targets", "3") in SECTION.rows(result, Language("en"))


def test_targets_with_positions_join_a_network_without_any_by_their_ids():
    graph = read_network(pd.DataFrame({"u": [1, 2], "v": [2, 3]}), from_node="u", to_node="v")
    asked = Connectivity(sources=[1], targets=pd.DataFrame({"id": [3], "site_lon": 140, "site_lat": 36}))
    result = simulate(graph, Components(on="links", where="u = 2", fragility=Fixed(1)), analyses=asked)
    assert result.summary["connectivity"]["ccl"]["value"] == 1
    assert any("column 'id' is taken to hold node ids" in text for text in result.summary["warnings"])


def test_a_link_that_is_skipped_cannot_fail():
    links = Components(on="links", fragility=Fixed("p"), bad_rows="skip")
    assert simulate(town(yen=[1, 1], p=[None, 1]), links, trials=64).links["p_fail"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(("bad_rows", "far"), [("stop", 1), ("skip", 0)])
def test_the_check_shows_a_point_as_too_far_only_if_it_stops_the_run(survey, bad_rows, far):
    (moves,) = snap_distances(
        Network.of(town()), PreparedStudy.of(None, Components(**survey, fragility=FIXED, bad_rows=bad_rows))
    )
    assert (moves.moved_m > moves.limit_m).sum() == far


def test_the_check_counts_the_points_that_the_run_keeps(survey):
    groups = [Components(**survey, fragility=FIXED, value="yen", bad_rows="skip")]
    asked = [Loss(), Connectivity(sources=[0], targets=Layer(**survey, bad_rows="skip"), weight="yen")]
    result = simulate(town(), groups, analyses=asked, trials=64)
    found = snap_distances(Network.of(town()), PreparedStudy.of(None, groups, None, asked))
    counts = {one.name: len(one.features) for one in found}
    assert (counts["survey"], counts["targets"]) == (len(result.components), len(result.layers["targets"]))


def test_an_exact_id_comes_before_a_loose_one():
    groups = [
        Components(pd.DataFrame({"id": ids}), name=name, fragility=FIXED)
        for name, ids in {"old": ["01", "1.10", "007"], "new": ["1", "1.1"]}.items()
    ]
    found = Inventory.of(groups, None)
    names = ["01", 1, "1.10", "1.1", 7, "new:01", "old:1.1"]
    assert [found.find(name) for name in names] == [[0], [3], [1], [4], [2], [3], []]
    with pytest.raises(InputError, match="could be any of"):
        found.find("001")


def test_classes_and_materials_that_are_spelt_differently_stay_apart(tmp_path):
    (tmp_path / "curves.csv").write_text("class,median,beta\n1.1,50,0.4\n1.10,80,0.4\n")
    (tmp_path / "rows.csv").write_text("class,length_m\n1.10,1000\n1.1,1000\n")
    fragility = CurveTable(file=tmp_path / "curves.csv", class_="class", im="pgv")
    assert np.exp(
        group_of(None, tmp_path / "rows.csv", fragility=fragility).mode.median[:, 0]
    ) == pytest.approx([80, 50])
    pipes = Ala2001(material="class", materials={"1.1": 2, "1.10": 3}, part_m=1000)
    assert group_of(None, tmp_path / "rows.csv", fragility=pipes).mode.exposure_km.tolist() == [3, 2]


CELLS = st.one_of(st.none(), st.floats(), st.integers(-1, 120), st.text("MB01.,|[] e", max_size=4))


@settings(max_examples=12)
@given(st.lists(CELLS, min_size=1, max_size=3), st.sampled_from(["links", "node"]))
def test_any_cell_of_ids_gives_a_result_or_an_input_error(cells, key):
    with contextlib.suppress(InputError):
        group = group_of(town(), pd.DataFrame({"on": cells}), fragility=FIXED, **{key: "on"})
        assert len(np.unique((group.on_links + group.on_nodes).component)) == len(cells)


NBI = {
    "STATE_CODE_001": "06",
    "STRUCTURE_NUMBER_008": "X1",
    "RECORD_TYPE_005A": "1",
    "YEAR_BUILT_027": 1966,
    "DEGREES_SKEW_034": 0,
    "STRUCTURE_KIND_043A": 5,
    "STRUCTURE_TYPE_043B": "02",
    "MAIN_UNIT_SPANS_045": 3,
    "MAX_SPAN_LEN_MT_048": 18.0,
    "STRUCTURE_LEN_MT_049": 54.0,
}


def nbi_run(*rows, **keys):
    bridges = Components(pd.DataFrame([NBI | row for row in rows]), fragility=HazusBridge(**keys))
    hazard = Hazard(Given("sa(1.0)", 0.4, unit="g"), "independent")
    return simulate(None, bridges, hazard, trials=20_000)


@pytest.mark.parametrize("approach_spans", [0, 4])
def test_a_single_main_span_with_approach_spans_is_pointed_out(approach_spans):
    result = nbi_run({"MAIN_UNIT_SPANS_045": 1, "APPR_SPANS_046": approach_spans})
    assert result.components["hwb"].tolist() == ["HWB3"]
    assert any("approach spans" in text for text in result.summary["warnings"]) == (approach_spans > 0)


@pytest.mark.parametrize("nbi_type", [None, "STRUCTURE_KIND_043A", "STRUCTURE_TYPE_043B"])
def test_fhwas_columns_need_no_keys(nbi_type):
    result = nbi_run({}, nbi_type=nbi_type)
    assert result.components[["comp_id", "hwb"]].to_numpy().tolist() == [["X1", "HWB18"]]
    # Φ(ln(0.4 / (0.6 · 1.125)) / 0.6)
    assert result.components["p_fail"].item() == pytest.approx(0.1916, abs=0.011)
    assert not result.summary["warnings"]


@pytest.mark.parametrize("unknown", [0, None])
@pytest.mark.parametrize("column", [*list(NBI)[-3:], "YEAR_BUILT_027"])
def test_a_missing_item_is_filled_in_with_a_warning_that_names_the_bridge(column, unknown):
    result = nbi_run({}, {"STRUCTURE_NUMBER_008": "X2", column: unknown})
    assert result.components["hwb"].tolist() == ["HWB18", "HWB18"]
    assert result.components["p_fail"].tolist() == pytest.approx([0.1916] * 2, abs=0.011)
    assert "(X2)" in result.summary["warnings"][0]


def test_routes_under_a_structure_are_no_bridges_and_culverts_are_pointed_out():
    under = dict.fromkeys(list(NBI)[3:]) | {"RECORD_TYPE_005A": "A"}
    result = nbi_run({}, under, {"STRUCTURE_NUMBER_008": "X2", "STRUCTURE_TYPE_043B": "19"})
    assert result.components["hwb"].tolist() == ["HWB18", "HWB28"]
    assert [
        "pass under" in result.summary["warnings"][0],
        "(X2): culverts" in result.summary["warnings"][1],
    ] == [True] * 2


@settings(max_examples=12)
@given(st.dictionaries(st.sampled_from(list(NBI)), CELLS, max_size=4))
def test_any_cell_of_the_inventory_gives_ordered_curves_or_an_input_error(cells):
    rows = pd.DataFrame([NBI | cells, NBI | {"STRUCTURE_NUMBER_008": "X2"}])
    with contextlib.suppress(InputError):
        median = group_of(None, rows, fragility=HazusBridge()).mode.median
        assert np.isfinite(median).all()
        assert (np.diff(median) >= 0).all()


def test_alaskas_inventory_is_classified_as_published(data):
    path = data / "nbi_alaska_2019/AK19.txt.gz"
    raw = pd.read_csv(path, quotechar="'", encoding="latin-1", low_memory=False)
    hwb = group_of(None, path, fragility=HazusBridge()).mode.columns["hwb"]
    single = (raw["MAIN_UNIT_SPANS_045"] == 1) & (raw["MAX_SPAN_LEN_MT_048"] <= 150)
    assert (hwb == "HWB3").tolist() == (single & (raw["YEAR_BUILT_027"] < 1990)).tolist()
    girders = (raw["STRUCTURE_KIND_043A"] == 5) & raw["STRUCTURE_TYPE_043B"].between(1, 6) & ~single
    assert np.isin(hwb, ["HWB17", "HWB19"]).tolist() == girders.tolist()


@pytest.mark.parametrize(
    ("name", "keys", "links", "roads"),
    [
        ("SiouxFalls_net.tntp", {}, 76, 38),
        ("Anaheim_net.tntp", {}, 914, 634),
        ("anaheim.geojson", {"from_node": "init_node", "to_node": "term_node"}, 914, 634),
    ],
)
def test_a_traffic_model_has_a_component_for_each_pair_of_nodes(data, name, keys, links, roads):
    group = group_of(read_network(data / "tntp" / name, **keys), on="links", fragility=FIXED)
    assert (len(group.on_links.row), len(group)) == (links, roads)
