"""Each format gives the same features."""

import gzip
import json
import shutil
import zipfile

import pandas as pd
import pytest
import shapely

from netrisk import InputError
from netrisk.gis.layers import read_features
from netrisk.network.reading import read_network

KML = """<?xml version="1.0" encoding="Shift_JIS"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>roads</name><Placemark><name>髙架</name><MultiGeometry>
<LineString><coordinates>140, 36,5 141,36,5</coordinates></LineString>
<LineString><coordinates>141,36,5 141,37,5</coordinates></LineString></MultiGeometry>
<ExtendedData><Data name="lanes"><value>2</value></Data></ExtendedData></Placemark></Folder>
<Folder><name>sites</name><Placemark><Point><altitudeMode>absolute</altitudeMode>
<coordinates>140,36,12</coordinates></Point></Placemark></Folder></Document></kml>"""

OSM = """<osm version="0.6">
<way id="10"><nd ref="1"/><nd ref="2"/><tag k="highway" v="motorway"/><tag k="bridge" v="yes"/>
<tag k="layer" v="1"/><tag k="surface" v="asphalt"/></way>
<way id="11"><nd ref="3"/><nd ref="4"/><nd ref="99"/><nd ref="2"/><tag k="highway" v="service"/></way>
<way id="12"><nd ref="1"/><nd ref="3"/><tag k="waterway" v="river"/></way>
<node id="1" lon="0" lat="0"/><node id="2" lon="0.02" lat="0"/><node id="3" lon="0.01" lat="-0.01"/>
<node id="4" lon="0.01" lat="0.01"><tag k="amenity" v="hospital"/></node></osm>"""


def zipped(folder, path):
    return shutil.make_archive(path, "zip", folder)


@pytest.mark.parametrize(
    "name", ["a.shp", "a.gpkg", "a.geojson", "a.gdb", "a.kml", "a.parquet", "道路 網.GPKG", "a!b;c.gpkg"]
)
@pytest.mark.parametrize("in_zip", [False, True])
@pytest.mark.filterwarnings("ignore:Field id of type")
def test_every_format_alone_or_in_a_zips_subfolder(roads, same_roads, tmp_path, name, in_zip):
    folder = tmp_path / "files" / "sub"
    folder.mkdir(parents=True)
    path = folder / f"a.{name.rpartition('.')[2].lower()}"
    if path.suffix == ".parquet":
        roads.to_parquet(path)
    else:
        roads.rename(columns={"id": "key"} if path.suffix == ".kml" else {}).to_file(
            path, driver={".gdb": "OpenFileGDB", ".kml": "KML"}.get(path.suffix)
        )
    if path.suffix == ".kml":
        path.write_text(path.read_text("utf-8").replace('"key"', '"id"'), "utf-8")
    path = path.rename(folder / name)
    (folder / "readme.txt").write_text("Synthetic roads.")
    features = read_features(zipped(folder.parent, tmp_path / "z") if in_zip else path)
    features.table.geometry = shapely.line_merge(features.geometry)
    same_roads(features)


def test_of_several_layers_one_must_be_named(roads, same_roads, tmp_path):
    path = tmp_path / "city.gpkg"
    roads.to_file(path, layer="roads")
    roads.set_geometry(roads.representative_point()).to_file(path, layer="bridges")
    with pytest.raises(InputError, match=r"2 layers \(roads, bridges\). Add one.*set `layer`"):
        read_features(path)
    with pytest.raises(InputError, match="Did you mean 'roads'"):
        read_features(path, layer="road")
    archive = zipped(tmp_path, tmp_path.with_name("city"))
    for source, layer in ((path, "ROADS"), (f"{path}!roads", None), (archive, "roads")):
        same_roads(read_features(source, layer=layer))
    same_roads(read_features(f"{archive}!city.gpkg!roads"))
    assert "'roads' was read, as its only layer of lines" in read_network(path).graph["notes"].assumptions[0]


def test_a_zip_from_japanese_windows(roads, same_roads, tmp_path, noted):
    roads.to_file(tmp_path / "a.shp")
    path = tmp_path / "網.ZIP"
    with zipfile.ZipFile(path, "w") as archive:
        for part in tmp_path.glob("a.*"):
            for name in (f"data/NAME{part.suffix.upper()}", f"../other{part.suffix}"):
                archive.writestr(name, part.read_bytes())
        archive.writestr("__MACOSX/._other.shp", "junk")
    path.write_bytes(path.read_bytes().replace(b"data/NAME", "data\\表示".encode("cp932")))
    with pytest.raises(InputError, match="has 2 layers"):
        read_features(path)
    for name in ("表示", "data/表示.shp", "other"):
        same_roads(read_features(path, layer=name))
    assert list(noted.inputs) == [str(path.resolve())]
    assert not list(tmp_path.parent.glob("other.*"))


def test_a_databases_key_column_is_kept(roads, tmp_path):
    roads.to_file(tmp_path / "a.gpkg", FID="id")
    assert read_features(tmp_path / "a.gpkg").ids("id", "id") == [7, 8]


def test_kml_folders_are_layers(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", KML.encode("cp932"))
    roads, sites = (read_features(tmp_path / "a.kmz", layer=name).table for name in ("roads", "sites"))
    assert roads[["name", "lanes"]].to_numpy().tolist() == [["髙架", 2]]
    assert roads.geometry[0].wkt == "MULTILINESTRING ((140 36, 141 36), (141 36, 141 37))"
    assert sites.geometry[0].wkt == "POINT Z (140 36 12)"


def test_openstreetmap_gives_its_roads_with_their_tags(tmp_path, noted):
    (path := tmp_path / "a.osm").write_text(OSM)
    roads = read_features(path, layer="lines").table
    assert roads.index.tolist() == [10, 11]
    assert roads.loc[10, ["bridge", "layer", "oneway"]].tolist() == ["yes", "1", "yes"]
    assert json.loads(roads.loc[10, "other_tags"]) == {"surface": "asphalt"}
    assert roads.geometry[11].wkt == "LINESTRING (0.01 -0.01, 0.01 0.01)"
    assert "ways 11: only the stretches inside" in noted.warnings[0]
    assert read_features(path, layer="lines", where="waterway = 'river'").table.index.tolist() == [12]
    assert read_features(f"{path}!points", where="amenity = 'hospital'").lonlat.tolist() == [[0.01, 0.01]]


def test_geojson_keeps_ids_lists_and_broken_features(tmp_path, noted):
    features = [
        {"id": 5, "properties": {"on": [1, 2], "geometry": "arch"}, "geometry": None},
        {"id": 5, "properties": None, "geometry": {"type": "LineString", "coordinates": [[1, 2]]}},
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (path := tmp_path / "a.geojson.gz").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    table = read_features(path).table
    assert table.loc[0].tolist() == [5, "[1, 2]", "arch", None]
    assert table["id"].tolist() == [5, 5]
    assert "features 1: invalid geometry" in noted.warnings[0]


def test_tables_in_memory(roads, same_roads):
    same_roads(read_features(roads.rename_geometry("shape")))
    same_roads(read_features(pd.DataFrame(roads.to_wkt())))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xls", b"x", "Save it as .xlsx"),
        ("a.dwg", b"x", "kind of file is not read"),
        ("a.shp.gz", b"x", "kind of file is not read"),
        ("a.geojson", b'{"type":\n', "line 2: is not valid JSON"),
        ("a.geojson", b"[" * 100_000, "is not GeoJSON"),
        ("a.json", b'{"type": "Topology"}', "is not GeoJSON"),
        ("a.geojson", b'{"type": "FeatureCollection", "features": []}', "has no features"),
        ("a.gpkg", b"SQLite format 3\0" + bytes(200), "cannot be read"),
        ("a.shp", b"", "cut short"),
        ("a.zip", b"PK", "cannot be unpacked"),
        ("a.kml", b"<kml><Placemark>", "whole XML"),
        (
            "a.kml",
            b"<kml><Placemark><Point><coordinates>x</coordinates></Point></Placemark></kml>",
            "not valid",
        ),
        ("a.parquet", b"PAR1", "cannot be read"),
        ("a.xlsx", b"id,lon", "not an .xlsx workbook"),
        ("a.csv", b"PK\x03\x04", "is a workbook or an archive"),
        ("a.csv.gz", b"\x1f\x8b", "damaged gzip"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_named_with_its_cure(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_features(tmp_path / name)


def test_a_misspelt_name_is_corrected(tmp_path):
    (tmp_path / "roads.shp").touch()
    with pytest.raises(InputError, match=r"no such file. Did you mean 'roads.shp'"):
        read_features(tmp_path / "raods.shp")
