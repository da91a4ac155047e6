"""The two commands, on synthetic layers and on every real network."""

import json
import sqlite3
import tomllib
import zipfile
from contextlib import closing
from functools import cache
from pathlib import Path

import geopandas as gpd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from netrisk import notes
from netrisk.engine.sampler import Sampler
from netrisk.gis.layers import each_file_once
from netrisk.gis.shakemap import read_grid
from netrisk.network.collector import collector_paused
from netrisk.report.toml_text import toml_comment, toml_value
from netrisk.study.checking import check_study
from netrisk.study.loading import load_study
from netrisk.study.study import Study

SQUARE = [[(0, 0), (900, 0)], [(900, 0), (900, 900)], [(900, 900), (0, 900)], [(0, 900), (0, 0)]]
STUDY = """\
[network]
links = "roads.gpkg"
[[components]]
file = "bridges.gpkg"
fragility = { model = "fixed", p = 0.1 }
[connectivity]
sources = [0]
"""


@pytest.fixture
def draft(command):
    def draft(*arguments):
        code, out, err = command("init", *arguments)
        assert code == 0, err
        assert "does not run" not in out, out
        return tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))

    return draft


@pytest.fixture
def no_picture(monkeypatch):
    for name in ("map_figure", "write_figure"):
        monkeypatch.setattr(f"netrisk.report.check_map.{name}", lambda *_: None)


def save(name, shapes, layer=None, crs=6677, **columns):
    geometry = [
        shapely.LineString(one)
        if isinstance(one, list)
        else shapely.Point(one)
        if isinstance(one, tuple)
        else one
        for one in shapes
    ]
    Path(name).parent.mkdir(exist_ok=True)
    gpd.GeoDataFrame(columns, geometry=geometry, crs=crs).to_file(name, layer=layer)


def test_japanese_layers_of_one_file_get_their_roles_and_columns(draft):
    pipes = {
        "管路番号": [1, 2, 3, 4],
        "管種": ["DIP", "塩ビ", "鋳鉄管", "謎"],
        "口径（ｍｍ）": [100, 150, 0, 100],
    }
    save("市.gpkg", SQUARE, "管路", **pipes)
    save("市.gpkg", [(0, 5)], "配水池")
    save("市.gpkg", [(900, 800), (300, 1600)], "病院", 病床数=[20, 300])
    save("市.gpkg", [shapely.box(0, 0, 900, 900)], "町丁目", 人口=[1200])
    study = draft("市.gpkg")
    assert study["network"] == {"links": "市.gpkg!管路", "id": "管路番号"}
    assert study["components"][0]["fragility"] == {
        "model": "jwwa-1998",
        "im": "pga",
        "material": "管種",
        "materials": {"謎": "cast-iron"},
        "diameter": "口径（ｍｍ）",
        "diameter_unit": "mm",
        "missing_diameter": 100,
    }
    places = {
        "sources": "市.gpkg!配水池",
        "targets": "市.gpkg!病院",
        "weight": "病床数",
        "max_distance_m": 800,
    }
    assert study["connectivity"] == places
    assert study["outage"] == {"districts": "市.gpkg!町丁目", "model": "kobe-gamma", "weight": "人口"}
    assert all(word in " ".join(study["assumptions"]) for word in ("earthquake", "謎", "no diameter"))


def test_placeholders_reach_the_results(draft, command):
    save("roads.shp", SQUARE)
    study = draft(*sorted(Path().glob("roads.*")))
    assert Path("study.toml").read_text().count("!!! PLACEHOLDER") == len(study["assumptions"]) - 1 == 3
    code, out, _ = command("run", "study.toml", "--trials", 64)
    assert (code, "NOT A REAL RESULT" in out.splitlines()[0]) == (0, True)
    assert json.loads(Path("results/summary.json").read_text())["assumptions"][:4] == study["assumptions"]
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert page.index("NOT A REAL RESULT") < page.index('id="answers"')
    assert command("init", ".", "-o", "again/study.toml")[0] == 0  # The results are not taken for input.
    assert tomllib.loads(Path("again/study.toml").read_text())["network"] == {"links": "../roads.shp"}


def test_files_that_say_everything_need_no_placeholder(draft):
    save("roads.gpkg", SQUARE, road_id=list("abcd"), 一方通行=["あり", "なし", "なし", "なし"])
    save("bridges.gpkg", [(450, 0), (0, 450), (5e4, 0)], id=[7, 8, 9], links=list("add"), p_fail=[0.1] * 3)
    save("depot.gpkg", [(0, 0)])
    study = draft(".")
    assert set(study) == {"trials", "network", "components", "connectivity"}
    assert study["network"]["oneway"] == "一方通行"
    group = study["components"][0]
    assert (group["links"], group["bad_rows"]) == ("links", "skip")


def test_a_zip_of_tables_is_a_network(draft):
    with zipfile.ZipFile("net.zip", "w") as zipped:
        zipped.writestr("a/links.csv", "始点,終点\nA,B\nB,C\n".encode("cp932"))
        zipped.writestr(
            "a/nodes.csv", "node_id,lon,lat,population\nA,140,37,1\nB,140.1,37,2\nC,140.1,37.1,3\n"
        )
        zipped.writestr("a/broken.geojson", "{")
    study = draft("net.zip")
    assert (study["network"]["from_node"], study["network"]["nodes"]) == ("始点", "net.zip!a/nodes.csv")
    assert study["connectivity"]["weight"] == "population"
    assert "broken.geojson" in Path("study.toml").read_text(encoding="utf-8").partition("Not used")[2]


def test_a_table_with_no_positions_runs(draft):
    Path("pipes.csv").write_text("from,to\nA,B\nB,C\n")
    Path("sources.csv").write_text("node,name\nC,well\n")
    study = draft(".")
    assert study["hazard"]["correlation"] == "independent"
    assert study["connectivity"]["sources"] == {"file": "sources.csv", "node": "node"}


def test_users_text_stays_text(draft):
    odd = "a\"\\\n[hazard]\nb'"
    save("it's #1 pipes.gpkg", SQUARE, material=["PVC", odd, "PVC", "PVC"])
    study = draft(".")
    assert study["components"][0]["fragility"]["materials"] == {odd: "cast-iron"}


@given(st.text(), st.text())
def test_any_text_survives_toml(key, text):
    assert tomllib.loads(f"# {toml_comment(text)}\nx = {toml_value({key: [text]})}") == {"x": {key: [text]}}


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_init_asks_and_never_overwrites(command):
    save("roads.shp", SQUARE, crs=None)
    save("points.gpkg", [(0, 0)])
    Path("mine.toml").write_text("mine")
    Path("fault.txt").write_text("140 37 0\n140.1 37 0\n140.1 37 9\n140 37 9\n140 37 0\n")
    for arguments, words in [
        (["roads.shp"], "--crs local-m"),
        (["roads.shp", "--crs", "nonsense"], "is not known"),
        (["roads.shp", "fault.txt", "--crs", "local-m"], "no known place on Earth"),
        (["rods.shp"], "Did you mean 'roads.shp'"),
        (["points.gpkg"], "No network was found"),
        (["roads.shp", "--crs", "6677", "-o", "mine.toml"], "never overwritten"),
    ]:
        code, _, err = command("init", *arguments)
        assert (code, words in err) == (2, True), err
    assert (Path("mine.toml").read_text(), Path("study.toml").exists()) == ("mine", False)


def test_a_rupture_of_unknown_size_gets_placeholders(draft):
    save("roads.gpkg", SQUARE)
    Path("fault.txt").write_text("140 36 0\n140.1 36 0\n140.1 36 9\n140 36 9\n140 36 0\n")
    study = draft(".")
    assert (study["hazard"]["model"], study["hazard"]["rupture"]) == ("si-midorikawa-1999", "fault.txt")
    assert all(key in " ".join(study["assumptions"]) for key in ("magnitude", "depth_km", "vs30"))


def test_check_maps_the_network_though_a_point_is_too_far_and_its_advice_works(command):
    save("roads.gpkg", [*SQUARE, [(400, 2.5), (400, 300)]])
    save("bridges.gpkg", [(100, -20), (-704, 400)])
    Path("study.toml").write_text(STUDY)
    code, out, err = command("check", "study.toml")
    assert (code, "That is too far" in err) == (2, True)
    assert all(
        words in out for words in ("Islands: 1", "snap_m = 3", "max_distance_m = 710 in components[1]")
    )
    points = gpd.read_file("results/check.gpkg", layer="points").query("group == 'bridges'")
    assert points["moved_m"].tolist() == pytest.approx([20, 704], abs=0.1)
    moves = gpd.read_file("results/check.gpkg", layer="moves")
    assert shapely.get_coordinates(moves.geometry)[3] == pytest.approx([0, 400], abs=0.01)
    with closing(sqlite3.connect("results/check.gpkg")) as database:
        styled = {name for (name,) in database.execute("SELECT f_table_name FROM layer_styles")}
    assert styled == {"links", "islands", "near_misses", "points", "moves"}
    assert Path("results/check.png").read_bytes().startswith(b"\x89PNG")

    mended = STUDY.replace("[[c", "snap_m = 3\n[[c").replace("fragility", "max_distance_m = 710\nfragility")
    Path("study.toml").write_text(mended)
    code, out, _ = command("check", "study.toml")
    assert (code, "Islands: none" in out, "Near misses: none" in out) == (0, True, True)


def test_check_has_the_notes_of_a_run_and_none_of_its_trial_readings(command):
    save("roads.shp", [*SQUARE, [(400, 2.5), (400, 300)]])
    Path("roads.shx").unlink()
    save("bridges.gpkg", [(100, 0)])
    Path("study.toml").write_text(STUDY.replace("roads.gpkg", "roads.shp"))
    with notes.collecting() as noted:
        assert check_study(load_study("study.toml")).fixes
    assert noted.warnings == load_study("study.toml").run(trials=64).summary["warnings"]
    assert ".shx" in noted.warnings[0]


@pytest.mark.usefixtures("no_picture")
def test_check_maps_targets_behind_one_way_links(command):
    save("roads.gpkg", [SQUARE[0], SQUARE[1][::-1]])
    save("bridges.gpkg", [(100, 0)])
    Path("study.toml").write_text(STUDY.replace("[[c", "directed = true\n[[c"))
    assert "Targets that no source reaches: 1" in command("check", "study.toml")[1]
    assert gpd.read_file("results/check.gpkg", layer="cut_off").geometry.tolist() == [shapely.Point(900, 900)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"fixed", p = 0.1', '"lognormal", im = "pgv", median = 90, beta = 0.3'),
        ("p = 0.1", 'p = "nothing"'),
        ("sources = [0]", "sources = [77]"),
        ("[network]", "trials = 0\n[network]"),
        ("sources = [0]", 'sources = [0]\n[importance]\nbudget = 1\ncost = "price"'),
    ],
)
def test_check_gives_the_error_that_a_run_would(command, old, new):
    save("roads.gpkg", SQUARE)
    save("bridges.gpkg", [(100, 0)])
    Path("study.toml").write_text(STUDY.replace(old, new))
    code, _, err = command("run", "study.toml")
    errors = check_study(load_study("study.toml")).errors
    assert (code, [f"Error: {error}" for error in errors]) == (2, err.splitlines())


@pytest.mark.parametrize(
    "example", ["water-town/inspections", "building-portfolio/study", "coast-railway/study"]
)
def test_checking_an_example_draws_no_trial(example, monkeypatch):
    study = Path(__file__).parents[2] / "networks" / f"{example}.toml"
    monkeypatch.setattr(Sampler, "draw", lambda *_: pytest.fail("A trial was drawn."))
    assert check_study(load_study(study)).errors == []


def test_checking_rare_events_an_outage_and_a_retrofit_plan_draws_no_trial(command, monkeypatch):
    save("roads.gpkg", SQUARE)
    save("bridges.gpkg", [(100, 0), (0, 100)])
    Path("study.toml").write_text(
        STUDY + 'rare = true\n[importance]\nbudget = 1\n[outage]\nmodel = "repair"\n'
        "restoration_days = { bridges = 30 }\n"
    )
    monkeypatch.setattr(Sampler, "draw", lambda *_: pytest.fail("A trial was drawn."))
    assert check_study(load_study("study.toml")).errors == []


REAL = {  # The files, and words that the draft and the check must have.
    "alameda": ("alameda*/hwy* shakemap_loma_prieta_1989", 'length_unit = "in"', "Islands: 2,"),
    "baltimore": ("baltimore-osm", "amenity = 'hospital'", "Unjoined crossings: none. Overpasses"),
    "gisoer": ("gisoer-zipped", "network.zip!network/hospital.shp", "Points of targets: 5,"),
    "japan-ksj": ("japan-ksj tohoku_2011/rupture.json", 'where = "N06_003 = 9999"', "Points of sources: 1"),
    "memphis": ("memphis-roads-bridges", "nbsrbridges.shp", "each direction: 9,618."),
    "micropolis": ("micropolis-noprj", 'material = "PIPEMAT"', "snap_m = 2\n"),
    "micropolis-roads": ("micropolis-noprj/roads*", 'noding = "crossings"', "Unjoined crossings: none"),
    "seaside-water": ("seaside-water-power", "hazus-pipe", "The links are one piece"),
    "seaside-power": ("seaside-water-power/Refactored*", "hazus-substation", "The links are one piece"),
    "shelby-water": ("shelby-water-power/Mem_water*", "ala-2001", "71 links, 49 nodes"),
    "shelby-power": ("shelby-water-power", "utilfcltyc = 'EPPL'", "73 links"),
    "tohoku-rail": ("tohoku-rail", "仙山線", "The links are one piece"),
    "wntr-layers": ("wntr-water", 'weight = "base_demand"', "1,158 links, 964 nodes"),
    "wntr-epanet": ("wntr-water/Net3.inp", 'diameter = "diam_mm"', "97 nodes"),
}


@pytest.fixture
def no_work_twice(monkeypatch):
    """`init` leaves its check to `check`, and the run takes the graph and the ShakeMap that `check` read."""
    graphs, read = [], Study.graph

    def graph(study):
        graphs[:] = graphs or [read(study)]
        return graphs[0]

    monkeypatch.setattr(Study, "graph", graph)
    monkeypatch.setattr("netrisk.study.drafting.writing._errors", lambda _: [])
    monkeypatch.setattr("netrisk.hazard.shakemap.read_grid", cache(read_grid))


@pytest.mark.parametrize("name", REAL)
@each_file_once()
@collector_paused()
@pytest.mark.usefixtures("no_picture", "no_work_twice")
def test_a_real_network_goes_through_init_check_and_run(name, data, command, monkeypatch):
    patterns, drafted, checked = REAL[name]
    if name in ("alameda", "baltimore", "memphis", "tohoku-rail"):  # Large, and no advice is expected.
        monkeypatch.setattr("netrisk.study.checking.suggested_fixes", lambda _: [])
    files = [path for pattern in patterns.split() for path in sorted(data.glob(pattern))]
    if name.startswith("micropolis"):
        code, _, err = command("init", *files)
        assert (code, "--crs local-m, local-ft" in err) == (2, True)
        files += ["--crs", "local-ft"]
    assert command("init", *files)[0] == 0
    assert drafted in Path("study.toml").read_text(encoding="utf-8")
    code, out, err = command("check", "study.toml")
    assert (code, checked in out) == (0, True), out + err
    summary = load_study("study.toml").run(trials=64, threads=1).summary
    assert summary["trials"] == 64
    assert f"Network: {summary['network']['links']:,} links" in out
