"""Vs30 and medians from rasters, meshes and layers."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from netrisk import Given, InputError, load_study, notes
from netrisk.gis.mesh import mesh_codes
from netrisk.hazard.site import vs30_at
from netrisk.measures import PGV, Measure
from tests.hazard.synthetic import ORIGIN, raster, sites

JSHIS = "# synthetic\n#\n# V4\n# CODE, JCODE, AVS, ARV\n5238337032, 9, 297.6, 1.29\n5238337034, 0, -, -\n"
CELL, SEA = (138.3797, 34.9802), (138.3797, 34.9823)


def test_a_median_of_zero_in_a_file_is_doubted(tmp_path):
    with pytest.warns(notes.NetriskWarning, match="stand for no data"):
        Given("pgv", raster(tmp_path / "v.tif", [[[0]]])).shaking(sites([(139.5, 37.5)]), PGV)


def test_a_site_takes_its_cell_and_must_have_one(tmp_path):
    path = raster(tmp_path / "v.TIF", [[[200, 300], [400, -9]]])
    assert list(vs30_at(sites([(139.1, 37.9), (140.9, 37.1), (139.9, 36.9)]), path)) == [200, 300, 400]
    with pytest.raises(InputError, match=r"features 1, 2, 3: .* has no Vs30 there"):
        vs30_at(sites([(139.5, 37.5), (140.5, 36.5), (138.9, 37.5), (139.5, 35.9)]), path)


def test_a_projected_raster_of_several_tiles(tmp_path):
    rows, columns = np.indices((600, 700))
    path = raster(tmp_path / "v.tif", [100 + rows + 3 * columns], "EPSG:32654", (10, 0, 4e5, 0, -10, 4.1e6))
    row, column = np.random.default_rng(1).integers([600, 700], size=(200, 2)).T
    lonlat = pyproj.Proj("EPSG:32654")(4e5 + 10 * column + 5, 4.1e6 - 10 * row - 5, inverse=True)
    assert list(vs30_at(sites(np.transpose(lonlat)), path)) == list(100 + row + 3 * column)


def test_a_scaled_raster_across_the_date_line(tmp_path):
    path = raster(tmp_path / "v.tif", [[[20, 30]]], cell=(1, 0, 179, 0, -1, 0), scales=[10], offsets=[5])
    assert list(vs30_at(sites([(179.5, -0.5), (-179.5, -0.5)]), path)) == [205, 305]


def test_bad_rasters(tmp_path):
    (tmp_path / "text.tif").write_text("not a raster")
    for path, message in [
        (tmp_path / "text.tif", "cannot be read as a GeoTIFF"),
        (raster(tmp_path / "v.asc", [[[200]]], driver="AAIGrid"), "Export it as one"),
        (raster(tmp_path / "nowhere.tif", [[[200]]], crs=None), "has no CRS"),
        (raster(tmp_path / "zero.tif", [[[0]]]), "gives 0 there"),
        (raster(tmp_path / "two.tif", [[[200]], [[300]]]), "Its bands are 1, 2"),
    ]:
        with pytest.raises(InputError, match=f"{path.name}.*{message}"):
            vs30_at(sites([(139.5, 37.5)]), path)


def test_a_study_gives_several_measures_from_files_and_columns(tmp_path):
    raster(tmp_path / "map.tif", [[[0.3]], [[45]]], descriptions=["short", "PGV"])
    (tmp_path / "study.toml").write_text(
        '[hazard]\nmodel = "given"\nmeasures = [\n'
        '{ im = "pgv", median = "map.tif", sigma = 0.5 },\n'
        '{ im = "pga", median = "map.tif", column = 1, unit = "g", phi = 0.6 },\n'
        '{ im = "sa(1.0)", median = "sa.gal", unit = "gal" }]\n'
    )
    hazard, places = load_study(tmp_path / "study.toml").hazard, sites([(139.5, 37.5)], **{"sa.gal": [250]})
    found = [hazard.shaking(places, Measure.parse(im)) for im in ("pgv", "pga", "sa(1)")]
    assert [np.exp(one.median[0]) for one in found] == pytest.approx([45, 0.3 * 980.665, 250])
    assert [np.hypot(one.tau[0], one.phi[0]) for one in found] == pytest.approx([0.5, 0.6, 0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"im": "pgv"}, "`median` is missing"),
        ({"im": "pgv", "median": 40, "column": "a"}, "to be a file"),
        ({"measures": [Given("pgv", 40)], "tau": 0.2}, "`tau` cannot be used with"),
        ({"measures": [Given("pgv", 40), Given("PGV", 50)]}, "each measure once"),
    ],
)
def test_bad_given_hazards(settings, message):
    with pytest.raises(InputError, match=message):
        Given(**settings).shaking(sites(), PGV)


def test_a_j_shis_mesh(tmp_path):
    path = tmp_path / "Z-V4.csv"
    path.write_text(JSHIS)
    with pytest.warns(notes.NetriskWarning, match="feature 1: .* the nearest value"):
        assert list(vs30_at(sites([CELL, SEA]), path)) == [297.6, 297.6]
    with pytest.raises(InputError, match="has no Vs30 there"):
        vs30_at(sites([(-122, 38)]), path)


def test_medians_on_meshes_of_several_sizes(tmp_path):
    path = tmp_path / "mesh.csv"
    path.write_text("meshcode,SV\n5238337032,40\n523833703,30\n52383370,20\n")
    found = Given("pgv", path, column="SV").shaking(sites([CELL, SEA, (138.376, 34.976)]), PGV)
    assert np.exp(found.median) == pytest.approx([40, 30, 20])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CODE,AVS\n5.24E+09,300\n", "written out in full"),
        ("CODE,AVS\n52383370,300\n52383370,400\n", "lines 2, 3.*one row"),
        ("CODE,ARV\n52383370,1.3\n", "no column of Vs30"),
        ("name,AVS\na,300\n", "gives no positions"),
    ],
)
def test_bad_meshes(tmp_path, text, message):
    (tmp_path / "mesh.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        vs30_at(sites([CELL]), tmp_path / "mesh.csv")


@given(st.floats(122, 154), st.floats(20, 46))
def test_a_place_lies_in_the_cell_that_its_code_spells(lon, lat):
    code = str(mesh_codes(np.array([[lon, lat]]))[0])
    q, v, r, w, a, b = map(int, code[4:])
    south = int(code[:2]) / 1.5 + q / 12 + r / 120 + (a - 1) // 2 / 240 + (b - 1) // 2 / 480
    west = 100 + int(code[2:4]) + v / 8 + w / 80 + (a - 1) % 2 / 160 + (b - 1) % 2 / 320
    assert -1e-9 <= lat - south <= 1 / 480
    assert -1e-9 <= lon - west <= 1 / 320


def test_overlapping_polygons_give_a_warning(tmp_path):
    areas = [shapely.box(139, 36, 141, 38), shapely.box(139.5, 36.5, 140.5, 37.5)]
    gpd.GeoDataFrame({"pgv": [20, 50]}, geometry=areas, crs=4326).to_file(tmp_path / "zones.geojson")
    with pytest.warns(notes.NetriskWarning, match="feature 0: polygons .* overlap"):
        found = Given("pgv", tmp_path / "zones.geojson").shaking(sites([ORIGIN, (139.1, 37)]), PGV)
    assert np.exp(found.median) == pytest.approx([50, 20])


def test_a_layer_that_lacks_the_vs30_column_is_told_the_cure():
    with pytest.raises(InputError, match=r"sites.shp: has no column 'soil'.*A file that maps Vs30"):
        vs30_at(sites(name=["a"]), "soil")
