"""No input can exhaust the computer or make it open a URL."""

import gzip
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from netrisk import InputError
from netrisk.gis import limits
from netrisk.gis.layers import read_features


@pytest.fixture(scope="module")
def server():
    """A server of our own, whose ``asked`` lists the requests that reach it."""

    class Handler(BaseHTTPRequestHandler):
        def log_error(self, *_):
            own.asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), Handler) as own:
        own.asked, own.url = [], f"http://127.0.0.1:{own.server_port}/a.geojson"
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield own
        own.shutdown()


@pytest.mark.parametrize("form", ["{}", "/vsicurl/{}", "/vsizip//vsicurl/{}!a.shp", "zip+{}"])
def test_urls_and_virtual_paths_are_refused(server, form):
    with pytest.raises(InputError, match="only local files"):
        read_features(form.format(server.url))
    assert not server.asked


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "gdb", "geojson", "kml", "osm", "pbf", "parquet"])
def test_a_file_that_points_at_a_url_is_not_followed(server, tmp_path, suffix):
    pointer = f"<OGRVRTLayer name='a'><SrcDataSource>{server.url}</SrcDataSource></OGRVRTLayer>"
    (path := tmp_path / f"a.{suffix}").write_text(f"<OGRVRTDataSource>{pointer}</OGRVRTDataSource>")
    with pytest.raises(InputError):
        read_features(path, layer="lines")
    assert not server.asked


def test_a_linked_crs_is_not_fetched(server, tmp_path):
    crs = {"type": "link", "properties": {"href": server.url}}
    (path := tmp_path / "a.geojson").write_text(
        json.dumps({"type": "Point", "coordinates": [1, 2], "crs": crs})
    )
    with pytest.raises(InputError, match="Set `crs`"):
        read_features(path)
    assert not server.asked


@pytest.mark.parametrize("root", ["kml", "osm"])
def test_xml_entities_are_refused(server, tmp_path, root):
    for entity in ('"aaaaaaaa"', f'SYSTEM "{server.url}"'):
        (path := tmp_path / f"a.{root}").write_text(
            f"<!DOCTYPE x [<!ENTITY a {entity}>]><{root}>&a;</{root}>"
        )
        with pytest.raises(InputError, match="not plain, whole XML"):
            read_features(path, layer="lines")
    assert not server.asked


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx", "a.csv.gz"])
def test_a_file_that_expands_without_reason_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "_ALWAYS_UNPACKED_BYTES", 1000)
    path, content = tmp_path / name, b"0" * 2_000_000
    if name.endswith(".gz"):
        path.write_bytes(gzip.compress(content))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", content)
    with pytest.raises(InputError, match="expands more than 500 times"):
        read_features(path)


@pytest.mark.parametrize(
    ("suffix", "unit"),
    [
        ("gpkg", "bytes"),
        ("gpkg", "features"),
        ("shp", "features"),
        ("geojson", "bytes of text"),
        ("geojson", "cells"),
        ("parquet", "features"),
        ("csv", "cells"),
        ("xlsx", "spreadsheet cells"),
    ],
)
def test_each_limit_is_enforced(roads, tmp_path, monkeypatch, suffix, unit):
    path = tmp_path / f"a.{suffix}"
    {"parquet": roads.to_parquet, "csv": roads.to_csv, "xlsx": roads.to_excel}.get(suffix, roads.to_file)(
        path
    )
    monkeypatch.setitem(limits.MOST, unit, 1)
    with pytest.raises(InputError, match=f"too large: it has more than 1 {unit}"):
        read_features(path)
