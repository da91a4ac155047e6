"""Single output files keep every column, and text stays text."""

import csv
import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from netrisk import notes
from netrisk.gis.styles import Classes, Column
from netrisk.gis.writing import write_csv, write_geojson, write_geopackage, write_json, write_shapefile

WRITERS = {
    "gpkg": lambda layer, path: write_geopackage({"roads": layer}, path),
    "shp": write_shapefile,
    "geojson": write_geojson,
}


def points(columns, crs=4326):
    table = pd.DataFrame(columns)
    return gpd.GeoDataFrame(table, geometry=[shapely.Point(140 + i, 37) for i in range(len(table))], crs=crs)


def written(layer, path):
    WRITERS[path.suffix[1:]](layer, path)
    return pyogrio.read_dataframe(path).drop(columns="geometry")


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.filterwarnings("ignore:Several features with id")
def test_awkward_names_lose_no_column(tmp_path, suffix):
    names = [
        "fid",
        "geom",
        "id",
        "Name",
        "NAME",
        "population_2020",
        "population_2021",
        "橋梁の名称",
        "橋梁の名前",
        "",
        5,
    ]
    layer = points({name: [at, at] for at, name in enumerate(names)})
    with notes.collecting() as noted:
        back = written(layer, tmp_path / f"roads.{suffix}")
    assert back.iloc[1].tolist() == list(range(len(names)))
    assert list(back)[:4] == ["fid", "geom", "id", "Name"]
    assert "'NAME' is 'NAME_2'" in noted.warnings[0]


@pytest.mark.parametrize("suffix", WRITERS)
def test_awkward_values_are_kept(tmp_path, suffix):
    layer = points(
        {
            "osmid": [[1, 2], 3],
            "mixed": ["007", 7.5],
            "gaps": pd.Series([1, None], dtype=object),
            "long": pd.Series([2**53 + 1, None], dtype=object),
            "huge": pd.Series([2**70, 1], dtype=object),
            "kind": pd.Categorical(["鋼", "RC"]),
            "other": gpd.GeoSeries([shapely.Point(1, 2), None]),
            "vast": [-1.5e300, 0],
            "nothing": [None, None],
            "built": pd.to_datetime(["1964-06-16 13:01", None]),
        }
    )
    path = tmp_path / f"roads.{suffix}"
    first = written(layer, path).iloc[0]
    assert str(first["osmid"]).replace(",", "") == "[1 2]"
    assert first[["mixed", "gaps", "huge", "kind"]].tolist() == ["007", 1, str(2**70), "鋼"]
    assert float(first["vast"]) == -1.5e300
    assert first["other"] == "POINT (1 2)"
    assert pd.Timestamp(first["built"]) == pd.Timestamp("1964-06-16 13:01")
    assert pyogrio.read_dataframe(path, max_features=1)["long"].tolist() == [2**53 + 1]


@given(st.lists(st.text("aAb橋_ :2", max_size=12), min_size=1, max_size=8, unique=True))
def test_any_names_fit_a_shapefile_and_results_keep_theirs(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("shp") / "roads.shp"
    layer = points({name: [at] for at, name in enumerate([*names, "p_cutoff_1 of 2020", "p_cutoff_1"])})
    write_shapefile(layer, path, results=["p_cutoff_1"])
    back = pyogrio.read_dataframe(path, read_geometry=False)
    assert back.iloc[0].tolist() == list(range(len(names) + 2))
    assert back.columns[-1] == "p_cutoff_1"


def test_a_mixed_layer_becomes_a_shapefile_for_each_kind(tmp_path):
    shapes = [shapely.Point(0, 0), shapely.LineString([(0, 0), (1, 1)]), shapely.Point(1, 1), None]
    with notes.collecting() as noted:
        layer = gpd.GeoDataFrame({"note": ["橋" * 100, "b", "c", "d"]}, geometry=shapes)
        write_shapefile(layer, tmp_path / "all.shp")
    assert pyogrio.read_dataframe(tmp_path / "all_points.shp")["note"].tolist() == ["橋" * 84, "c", "d"]
    assert pyogrio.read_dataframe(tmp_path / "all_lines.shp")["note"].tolist() == ["b"]
    assert "cut to 254 bytes" in noted.warnings[0]


def test_a_geopackage_keeps_the_crs_and_geojson_is_in_degrees(tmp_path):
    layer = points({"a": [1]}).to_crs(6677)
    write_geopackage({"placed": layer, "bare": pd.DataFrame({"a": [2]})}, tmp_path / "a.gpkg")
    write_geojson(layer, tmp_path / "a.geojson")
    assert pyogrio.read_dataframe(tmp_path / "a.gpkg", layer="placed").crs.to_epsg() == 6677
    assert pyogrio.read_dataframe(tmp_path / "a.gpkg", layer="bare")["a"].tolist() == [2]
    [feature] = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == pytest.approx([140, 37])


def test_a_spreadsheet_takes_no_cell_for_a_formula(tmp_path):
    cells = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "＝1", "-1.5", "a=b", "国道"]
    write_csv(pd.DataFrame({"=head": cells, "number": -2}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    head, *rows = csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert head == ["'=head", "number"]
    assert [row[0] for row in rows] == [f"'{cell}" for cell in cells[:6]] + cells[6:]
    assert {row[1] for row in rows} == {"-2"}


def test_json_is_strict(tmp_path):
    write_json({"橋": np.array([1.5, np.nan]), 2: (np.int64(3), float("inf"), np.True_)}, tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_bytes()) == {"橋": [1.5, None], "2": [3, None, True]}


def test_the_qgis_rules_select_the_classes_of_the_map(tmp_path):
    classes = Classes((0.1, 0.5), ("#000000", "#ff8000", "#0000ff"), ("low", "<middle>", "high"))
    column = Column("p", "Chance", classes, apart=("before", "Before"))
    layer = points({"geom": 0, "p": [0, 0.1, 0.49, 0.5, 1, np.nan], "before": [0, 0, None, 0, 1, 0]})
    write_geopackage({"roads": layer}, tmp_path / "a.gpkg", {"roads": [column]})
    assert column.classify(layer).tolist() == [0, 1, 1, 2, 3, -1]
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        [(qml, geometry)] = database.execute(
            "SELECT styleQML, f_geometry_column FROM layer_styles WHERE useAsDefault"
        )
        *rules, _ = ElementTree.fromstring(qml).iter("rule")
        rows = {
            rule.get("label"): [
                row for (row,) in database.execute(f"SELECT fid FROM roads WHERE {rule.get('filter')}")
            ]
            for rule in rules
        }
    assert rows == {"low": [1], "<middle>": [2, 3], "high": [4], "Before": [5]}
    assert geometry == pyogrio.read_info(tmp_path / "a.gpkg", layer="roads")["geometry_name"]
    assert "255,128,0,255" in qml
