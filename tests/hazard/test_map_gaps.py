"""Maps in tiles, in zips and with gaps, and large files."""

import gzip
import re
import zipfile
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from netrisk import InputError, Layer, ShakeMap, load_study, notes
from netrisk.fragility.pipes.ground import GroundFactor
from netrisk.gis import mesh
from netrisk.hazard.site import vs30_at
from netrisk.measures import PGV
from netrisk.stages import later_run
from tests.hazard.synthetic import from_km, raster, sites, write_grid

HEADER = "#\n# VER. = 1.0\n#\n# CODE, JCODE, AVS, ARV\n"
# Three cells in a row, which start at these longitudes and are 275 m wide.
WEST, RIVER, EAST = "5640474211,13,190.0,1.8\n", "5640474212,23,  0.0,0.0\n", "5640474221,13,310.0,1.2\n"
EDGES, LAT = 140.9 + np.arange(4) / 320, 37.701
MIDDLES = [(lon + 1 / 640, LAT) for lon in EDGES[:3]]


def heard(places, vs30):
    with notes.collecting() as noted:
        return list(vs30_at(places, vs30)), " ".join(noted.warnings)


def three_cells(kind, folder):
    if kind == "mesh":
        (folder / "v.csv").write_text(HEADER + WEST + RIVER + EAST)
        return folder / "v.csv"
    if kind == "polygons":
        boxes = shapely.box(EDGES[:3], 37.7, EDGES[1:], 37.7 + 1 / 480)
        gpd.GeoDataFrame({"vs30": [190, None, 310]}, geometry=boxes, crs=4326).to_file(folder / "v.geojson")
        return folder / "v.geojson"
    cell = (1 / 320, 0, 140.9, 0, -1 / 480, 37.7 + 1 / 480)
    return raster(folder / "v.tif", [[[190, -9 if kind == "no-data" else 0, 310]]], cell=cell)


@pytest.mark.parametrize("kind", ["mesh", "polygons", "no-data", "zero"])
def test_a_site_in_a_gap_takes_the_nearest_value_within_reach_and_is_named(tmp_path, kind):
    path = three_cells(kind, tmp_path)
    in_river = [(EDGES[1] + 0.001, LAT), (EDGES[2] - 0.001, LAT)]
    values, warning = heard(sites([MIDDLES[0], *in_river], id=["bank", "river", "ford"]), path)
    assert values == [190, 190, 310]
    assert "features 1, 2 (river, ford)" in warning
    assert "at most 88 m" in warning  # 0.001° of longitude at 37.7° N.
    reach_km = 0.5 if kind == "polygons" else 2
    near, far = from_km([(reach_km - 0.02, 0), (reach_km + 0.02, 0)], (EDGES[3], LAT))
    assert heard(sites([near]), path)[0] == [310]
    with pytest.raises(InputError, match=f"feature 1: .* no Vs30 there or within {reach_km} km"):
        vs30_at(sites([near, far]), path)
    values, warning = heard(sites([near, far, (-122, 38)]), [path, 400])
    assert values == [310, 400, 400]
    assert "so 400 is used" in warning


def test_a_mistyped_cell_is_no_gap(tmp_path):
    (tmp_path / "v.csv").write_text(HEADER + WEST.replace("190.0", "19O") + EAST)
    assert heard(sites(MIDDLES[2:]), tmp_path / "v.csv") == ([310], "")
    with pytest.raises(InputError, match="line 5: column 'AVS' holds '19O'"):
        vs30_at(sites(MIDDLES), tmp_path / "v.csv")
    assert heard(sites(MIDDLES), Layer(tmp_path / "v.csv", bad_rows="skip"))[0] == [310] * 3


@pytest.mark.parametrize(
    "setting",
    [
        '["tiles/a.zip", "tiles/b/b.csv"]',
        '"tiles"',
        '{ file = "tiles" }',
        '"both.zip"',
        '["w.tif", "tiles/b"]',
    ],
)
def test_tiles_in_a_list_a_folder_or_a_zip(tmp_path, setting):
    (tmp_path / "tiles" / "b").mkdir(parents=True)
    (tmp_path / "tiles" / "b" / "b.csv").write_text(HEADER + EAST)
    (tmp_path / "tiles" / "b" / "readme.txt").write_text("Terms of use")
    raster(tmp_path / "w.tif", [[[190]]], cell=(1 / 320, 0, 140.9, 0, -1 / 480, 37.7 + 1 / 480))
    for name, tiles in {"tiles/a.zip": [WEST + RIVER], "both.zip": [WEST + RIVER, EAST]}.items():
        with zipfile.ZipFile(tmp_path / name, "w") as zipped:
            zipped.writestr("Z-V4/readme.txt", "Terms of use")
            for number, rows in enumerate(tiles):
                zipped.writestr(f"Z-V4/Z-V4-{number}.csv", HEADER + rows)
    (tmp_path / "study.toml").write_text(
        f'[hazard]\nmodel = "boore-2014"\nmagnitude = 6\nepicenter = [140, 37]\nvs30 = {setting}\n'
    )
    vs30 = load_study(tmp_path / "study.toml").hazard.ground_motion.vs30
    assert heard(sites([MIDDLES[0], (EDGES[2] - 0.001, LAT), MIDDLES[2]]), vs30)[0] == [190, 310, 310]


def test_a_list_ranks_its_files_but_tiles_that_disagree_give_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text(HEADER + WEST)
    (tmp_path / "b.csv").write_text(HEADER + WEST.replace("190", "250") + EAST)
    assert heard(sites(MIDDLES[::2]), [tmp_path / "a.csv", tmp_path / "b.csv"]) == ([190, 310], "")
    values, warning = heard(sites(MIDDLES[::2]), tmp_path)
    assert values == [190, 310]
    assert f"feature 0: {tmp_path / 'b.csv'} gives another Vs30" in warning


def test_a_raster_with_no_crs_is_given_one_even_in_a_zip(tmp_path):
    path = raster(tmp_path / "v.tif", [[[200]]], crs=None)
    with pytest.raises(InputError, match=r'file = "v.tif", crs = "EPSG:4326"'):
        vs30_at(sites([(139.5, 37.5)]), path)
    with zipfile.ZipFile(tmp_path / "v.zip", "w") as zipped:
        zipped.write(path, "v.tif")
    for file in (path, tmp_path / "v.zip"):
        assert heard(sites([(139.5, 37.5)]), Layer(file, crs=4326)) == ([200], "")
    with pytest.raises(InputError, match="takes `crs` but not `where`"):
        vs30_at(sites(), Layer(path, where="a = 1"))


def test_the_usgs_raster_with_no_crs(data):
    pytest.importorskip("rasterio")
    layer = Layer(data / "usgs_vs30_loma_prieta" / "global_vs30_mps.grd", crs="EPSG:4326")
    assert vs30_at(sites([(-121.887, 36.861)]), layer) == pytest.approx([180])


def test_a_mesh_on_the_tokyo_datum(tmp_path):
    """There, Tokyo-datum coordinates are about 12 seconds further east and 11 further south."""
    place = sites([(MIDDLES[2][0] - 12.2 / 3600, LAT + 10.7 / 3600)])
    assert heard(place, Layer(three_cells("mesh", tmp_path), crs=4301)) == ([310], "")


def test_the_ground_of_pipes_takes_reading_options_and_the_nearest_polygon(tmp_path):
    boxes = shapely.box(EDGES[:3], 37.7, EDGES[1:], 37.702)
    gpd.GeoDataFrame({"ground": [2, 9, 3]}, geometry=boxes, crs=4326).to_file(tmp_path / "g.shp")
    (tmp_path / "g.prj").unlink()
    layer, places = (
        Layer(tmp_path / "g.shp", crs=4326, where="ground < 9"),
        sites([MIDDLES[0], (EDGES[2] - 0.001, LAT)]),
    )
    with pytest.warns(notes.NetriskWarning, match="feature 1: outside .* 88 m away"):
        assert list(GroundFactor("ground", {}).at(places, layer, None)) == [2, 3]
    assert list(GroundFactor("ground", {}, outside=1).at(places, layer, None)) == [2, 1]


@pytest.fixture(scope="module")
def large_rows():
    """Four secondary squares, in which Vs30 tells the cell."""
    digits = product("01", "01", "0123456789", "0123456789", "1234", "1234")
    return [f"5640{''.join(cell)},13,{100 + int(''.join(cell[2:])) / 10},   1.8857" for cell in digits]


@pytest.mark.parametrize("dialect", range(6))
def test_neither_dialect_nor_order_changes_a_large_mesh(tmp_path, large_rows, dialect):
    random = np.random.default_rng(dialect)
    rows = random.permutation(large_rows).tolist()
    text, path = HEADER + "\n".join(rows) + "\n", tmp_path / "v.csv"
    text = [
        text,
        "\ufeff" + text.replace("\n", "\r\n") + "\r\n",
        text.replace(HEADER, "code,jcode,avs,arv\n"),
        text.replace(rows[9], f"{HEADER}{rows[9]}"),
        text.replace(",   1.8857", ",1.8,-,-").replace("ARV", "ARV, AVS_EB, AVS_REF"),
        "# 表層地盤\n" + text,
    ][dialect]
    path.write_bytes(text.encode("cp932" if dialect == 5 else "utf-8"))
    lonlat = [(140 + random.uniform(0.001, 0.249), 56 / 1.5 + random.uniform(0.001, 0.166)) for _ in range(3)]
    assert vs30_at(sites(lonlat), path) == pytest.approx(
        100 + mesh.mesh_codes(np.array(lonlat)) % 10_000 / 10
    )


def test_a_large_mesh_is_read_once_until_it_changes(tmp_path, large_rows, monkeypatch):
    reads, path, place = [], tmp_path / "v.csv", sites([(140.001, 56 / 1.5 + 0.001)])
    monkeypatch.setattr(mesh, "opened", lambda *given, opened=mesh.opened: reads.append(1) or opened(*given))
    state = notes.RunState()
    for vs30 in ("101.1", "222.2"):
        path.write_text(HEADER + "\n".join(large_rows).replace("101.1", vs30))
        for _ in range(3):
            with notes.within(state := later_run(state)), notes.collecting() as noted:
                assert vs30_at(place, path) == [float(vs30)]
            assert list(noted.inputs) == [str(path.resolve())]
    assert len(reads) == 2


def test_a_row_with_too_many_cells_in_a_large_mesh_is_refused(tmp_path, large_rows):
    (tmp_path / "v.csv").write_text(HEADER + "\n".join(large_rows).replace("101.2", "101,2"))
    with pytest.raises(InputError, match="more cells than the header"):
        vs30_at(sites(), tmp_path / "v.csv")


def test_packed_shakemap_grids(tmp_path):
    grid = write_grid(tmp_path / "grid.xml", {"PGV": ("cms", 30)})
    scatter = write_grid(tmp_path / "uncertainty.xml", {"STDPGV": ("ln(cms)", 0.4)})
    for name, files in {"g.xml.zip": [grid], "u.xml.zip": [scatter], "both.zip": [grid, scatter]}.items():
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as zipped:
            for file in files:
                zipped.write(file, f"download/{file.name}")
    (tmp_path / "g.gz").write_bytes(gzip.compress(grid.read_bytes()))
    for names in [("g.xml.zip", "u.xml.zip"), ("both.zip", "both.zip"), ("g.gz", "both.zip!uncertainty.xml")]:
        found = ShakeMap(*(tmp_path / name for name in names)).shaking(sites(), PGV)
        assert np.r_[np.exp(found.median), np.hypot(found.tau, found.phi)] == pytest.approx([30, 0.4])


def test_a_published_shakemap_4_grid_gives_its_own_nodes(data):
    folder = data / "shakemap4_coso_2020"
    with gzip.open(folder / "grid.xml.gz", "rt") as file:
        head, rows = file.read().split("<grid_data>")
    names = re.findall(r'<grid_field [^>]*name="(\w+)"', head)
    nodes = pd.DataFrame(np.loadtxt(rows.splitlines()[1000:-1000:997]), columns=names)
    shakemap = ShakeMap(folder / "grid.xml.gz", folder / "uncertainty.xml.gz")
    inner = nodes[nodes["LON"].between(nodes["LON"].min(), nodes["LON"].max(), inclusive="neither")]
    found = shakemap.shaking(sites(inner[["LON", "LAT"]].to_numpy()), PGV)
    assert np.exp(found.median) == pytest.approx(inner["PGV"], rel=0.01)
