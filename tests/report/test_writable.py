"""What cannot be written is found before the trials, and a late failure loses no run."""

import errno
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from pyproj.crs import CompoundCRS

from netrisk import InputError
from netrisk.gis.writing import write_geojson, write_geopackage, write_shapefile
from netrisk.report import writing
from netrisk.report.folder import replacing

STUDY = """
trials = 64
[network]
links = "links.csv"
crs = 6677
[[components]]
on = "links"
fragility = { model = "fixed", p = 1.0 }
"""
LINE = "LINESTRING (0 0, 1000 0)"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "links.csv").write_text('id,wkt\n1,"LINESTRING M (0 0 0,1000 0 1)"\n')
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture
def no_trials(monkeypatch):
    monkeypatch.setattr("netrisk.study.study.run_prepared", lambda *_, **__: pytest.fail("The run began."))


@pytest.mark.parametrize(
    ("shapes", "crs", "columns"),
    [
        (["LINESTRING M (0 0 1, 1000 0 2)", "POINT ZM (1 1 1 1)"], 6677, {}),
        (["POINT EMPTY", LINE, "LINEARRING (0 0, 1 1, 1 0, 0 0)", "LINESTRING (0 0, inf 1)"], 6677, {}),
        (
            [LINE],
            pyproj.CRS(6677).to_3d(),
            {"wide": np.longdouble(1), "text": pd.array(["\udc80"], "string[python]")},
        ),
        ([LINE], "+proj=eqearth +lon_0=140", {"date": np.array(["99999-01-01"], "datetime64[s]")}),
        ([LINE], "+proj=tmerc +lon_0=140 +ellps=bessel +towgs84=-146,507,680 +vunits=m", {}),
        (
            [LINE],
            CompoundCRS("shifted", ["+proj=tmerc +ellps=bessel +towgs84=-146,507,680", "EPSG:5703"]).to_wkt(),
            {},
        ),
    ],
)
def test_odd_shapes_columns_and_crss_are_written_in_the_same_place(tmp_path, shapes, crs, columns):
    layer = gpd.GeoDataFrame(
        columns | {"p_fail": [0.1] * len(shapes)}, geometry=shapely.from_wkt(shapes), crs=crs
    )
    write_geopackage({"a": layer}, tmp_path / "a.gpkg")
    write_geojson(layer, tmp_path / "a.geojson")
    write_shapefile(layer, tmp_path / "a.shp")
    end = pyproj.Transformer.from_crs(layer.crs.to_2d(), 4326, always_xy=True).transform(1000, 0)
    for path in (tmp_path / "a.gpkg", tmp_path / "a.geojson", sorted(tmp_path.glob("*.shp"))[0]):
        found = gpd.read_file(path).to_crs(4326)
        assert shapely.get_coordinates(found.geometry)[1].tolist() == pytest.approx(end, abs=1e-6)
        assert set(found["p_fail"]) == {0.1}


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_of_too_many_columns_the_results_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("netrisk.gis.writing._SQLITE_COLUMNS", 4)
    with pytest.warns(UserWarning, match="lacks c, d"):
        write_geopackage({"a": pd.DataFrame([range(6)], columns=[*"abcde", "p_fail"])}, tmp_path / "a.gpkg")
    assert list(gpd.read_file(tmp_path / "a.gpkg")) == ["a", "b", "e", "p_fail"]


def test_a_folder_whose_name_gdal_would_misread(tmp_path):
    with replacing(tmp_path / "go!", "run") as draft:
        write_geopackage({"a": pd.DataFrame({"n": [1]})}, draft / "a.gpkg")
    assert gpd.read_file(shutil.copy(tmp_path / "go!" / "a.gpkg", tmp_path))["n"].tolist() == [1]


@pytest.mark.usefixtures("no_trials")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", ".", "--format", "csv"], "links.csv is an input"),
        (["-o", "taken"], "map.png is a folder"),
        (["-o", "links.csv/out"], "is a file"),
        (["-o", "new/" + "x" * 300], "cannot be written there"),
        (["-o", "edited"], "open in another program"),
    ],
)
def test_what_is_in_the_way_is_found_first(command, study, tmp_path, options, words):
    (tmp_path / "taken" / "map.png").mkdir(parents=True)
    (tmp_path / "edited").mkdir()
    with closing(sqlite3.connect(tmp_path / "edited" / "results.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE a (b)")
        before = set(tmp_path.rglob("*"))
        code, _, errors = command("run", study, *options)
        assert (code, words in errors, set(tmp_path.rglob("*"))) == (2, True, before)


@pytest.mark.usefixtures("no_trials")
def test_a_file_that_windows_holds_open_is_found_first(command, study, tmp_path, monkeypatch):
    def held(path, _):
        raise PermissionError(errno.EACCES, "in use", str(path))

    with replacing(tmp_path / "results", "run") as draft:
        (draft / "share_cut_off.csv").touch()
    monkeypatch.setattr(Path, "rename", held)
    assert "share_cut_off.csv is open in another program" in command("run", study)[2]


def test_a_disk_too_small_for_the_links_is_found_first(tmp_path):
    links = shutil.disk_usage(tmp_path).total
    with pytest.raises(InputError, match="need at least"):
        writing.require_writable(tmp_path, ["links"], [], [], links)


@pytest.mark.parametrize(
    ("failure", "blames_disk"),
    [(OSError(errno.ENOSPC, "No space"), True), (OSError("odd field"), False), (KeyError("bug"), False)],
)
def test_a_late_failure_keeps_the_results(command, study, tmp_path, monkeypatch, failure, blames_disk):
    def fail(*_):
        raise failure

    monkeypatch.setattr(writing, "write_shapefile", fail)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    code, _, errors = command("run", study, "--format", "shp")
    (kept,) = tmp_path.glob("netrisk-results-*")
    assert (code > 0, str(kept) in errors, "--resume" in errors, "disk" in errors) == (
        True,
        True,
        True,
        blames_disk,
    )
    assert "M values" in json.loads((kept / "summary.json").read_text())["assumptions"][0]
    links = gpd.read_file(kept / "results.gpkg", layer="links")
    assert (links["length_m"].round().tolist(), links["p_fail"].tolist()) == ([1000], [1])


def test_a_table_gives_way_to_an_input_of_its_name(command, study, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_write_for_people", lambda *_: None)  # Drawing would take most of the time.
    (tmp_path / "links.csv").rename(mine := tmp_path / "share_cut_off.csv")
    study.write_text(
        STUDY.replace("links.csv", mine.name) + "[connectivity]\nsources = [[139.83333, 36.0]]\n"
    )
    assert command("run", study, "-o", ".")[0] == 0
    assert mine.read_text().startswith("id,wkt")
    assert pd.read_csv(tmp_path / "share_cut_off_result.csv")["p"].sum() == 1
