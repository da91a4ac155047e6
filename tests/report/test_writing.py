"""The files of a whole run."""

import json
import signal
from contextlib import contextmanager
from dataclasses import replace

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import netrisk
from netrisk import InputError, write_results
from netrisk.gis.writing import write_geojson, write_geopackage, write_shapefile
from netrisk.report.section import headline_rows


@pytest.mark.filterwarnings("error:Glyph")
def test_every_file_is_written_in_japanese_and_stale_ones_go(result, tmp_path):
    result.links["a_very_long_name"] = 1
    paths = write_results(result, tmp_path, formats=["shp", "geojson", "csv"], lang="ja")
    names = {path.name for path in paths}
    assert names >= {"results.gpkg", "report.html", "map.png", "share_cut_off.csv", "share_cut_off.png"}
    assert names >= {"links.shp", "links.geojson", "links.csv", "pairs.png", "correlation_comparison.png"}
    links = pyogrio.read_dataframe(tmp_path / "results.gpkg", layer="links")
    assert links.crs == result.links.crs
    assert links.drop(columns="geometry").to_dict() == result.links.drop(columns="geometry").to_dict()
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert "'a_very_long_name' is 'a_very_lon'" in summary["warnings"].pop()
    assert summary == result.summary

    del result.summary["connectivity"], result.summary["correlation_comparison"]
    paths = write_results(replace(result, tables={}), tmp_path)
    assert [path.name for path in paths] == ["map.png", "report.html", "results.gpkg", "summary.json"]
    assert sorted(tmp_path.glob("[!.]*")) == paths


def test_an_input_in_the_output_folder_is_safe(result, tmp_path):
    del result.summary["connectivity"], result.summary["correlation_comparison"]
    (tmp_path / "links.csv").write_text("mine")
    result.summary["inputs"] = {str(tmp_path / "links.csv"): "0"}
    with pytest.raises(InputError, match=r"links\.csv is an input"):
        write_results(result, tmp_path, formats=["csv"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@contextmanager
def files_no_larger_than(size):
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("share", [0.1, 0.9, 0.999])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_a_file_cut_short_by_a_full_disk_is_never_taken_for_whole(tmp_path, name, share):
    layer = gpd.GeoDataFrame({"a": range(2000)}, geometry=shapely.points(np.ones((2000, 2))), crs=4326)
    write = {"a.shp": write_shapefile, "a.geojson": write_geojson}.get(
        name, lambda layer, path: write_geopackage({"a": layer}, path)
    )
    write(layer, tmp_path / name)
    size = (tmp_path / name).stat().st_size
    with pytest.raises(OSError, match=name), files_no_larger_than(int(share * size)):
        write(layer, tmp_path / f"cut-{name}")


@pytest.mark.parametrize("options", [{"formats": ["xls"]}, {"lang": "jp"}])
def test_a_wrong_option_is_refused_before_anything_is_written(result, tmp_path, options):
    with pytest.raises(InputError, match="is not known"):
        write_results(result, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_graph_without_coordinates_still_gets_every_file(tmp_path):
    graph = nx.grid_2d_graph(1, 3)
    nx.set_node_attributes(graph, {(0, 0): 0, (0, 1): 1, (0, 2): 9}, "people")
    links = netrisk.Components(on="links", fragility=netrisk.Fixed(0.1))
    result = netrisk.simulate(graph, links, analyses=netrisk.Connectivity(sources=[(0, 0)], weight="people"))
    write_results(result, tmp_path, formats=["shp", "csv", "geojson"])
    nodes = pyogrio.read_dataframe(tmp_path / "results.gpkg", layer="nodes")
    assert nodes["p_cutoff"].tolist() == pd.read_csv(tmp_path / "nodes.csv")["p_cutoff"].tolist()
    assert nodes["node_id"].tolist() == ["[0, 0]", "[0, 1]", "[0, 2]"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "links.shp was not written" in page
    assert "<script" not in page
    shown = float(dict(headline_rows(result))["Mean share of people cut off"].partition("%")[0])
    assert shown == pytest.approx(100 * (0.1 * 0.1 + 0.9 * 0.19), abs=1.5)  # Four standard errors.
