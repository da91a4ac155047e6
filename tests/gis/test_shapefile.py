"""Shapefiles as they are handed round."""

import pytest

from netrisk import InputError
from netrisk.gis.layers import read_features
from netrisk.network.flat import Network
from netrisk.network.reading import read_network


@pytest.fixture
def save(roads, tmp_path):
    """Write a shapefile whose text is in ``codec``, with the .cpg and language byte given."""

    def shapefile(table=roads, codec="utf-8", cpg="UTF-8", language=0):
        def raw(text):
            return text.encode(codec).decode("latin-1") if isinstance(text, str) else text

        columns = table.drop(columns="geometry").map(raw).rename(columns=lambda name: raw(name)[:10])
        columns.set_geometry(table.geometry).to_file(tmp_path / "a.shp", encoding="ISO-8859-1")
        dbf = bytearray((tmp_path / "a.dbf").read_bytes())
        dbf[29] = language
        (tmp_path / "a.dbf").write_bytes(dbf)
        (tmp_path / "a.cpg").unlink()
        if cpg:
            (tmp_path / "a.cpg").write_text(cpg)
        return tmp_path / "a.shp"

    return shapefile


@pytest.mark.parametrize(
    ("codec", "cpg", "language", "guessed"),
    [
        ("utf-8", None, 0, False),
        ("utf-8", "65001", 0x13, False),
        ("cp932", "SJIS", 0, False),
        ("cp932", "932\r\n", 0, False),
        ("cp932", None, 0x13, False),
        ("cp932", None, 0, True),
        ("cp932", None, 0x57, True),
        ("cp932", "UTF-8", 0, True),
        ("cp932", "System", 0, True),
    ],
)
def test_japanese_text(save, same_roads, noted, codec, cpg, language, guessed):
    same_roads(read_features(save(codec=codec, cpg=cpg, language=language)))
    assert any("read as Shift_JIS" in warning for warning in noted.warnings) == guessed


@pytest.mark.parametrize(("codec", "text"), [("cp1252", "Müller"), ("cp1252", "café"), ("euc-jp", "国道")])
def test_other_encodings_must_be_named(save, roads, codec, text):
    path = save(roads[["geometry"]].assign(name=text), codec, None)
    with pytest.raises(InputError, match="set encoding ="):
        read_features(path)
    with pytest.raises(InputError, match="Correct `encoding`"):
        read_features(path, encoding="utf-8")
    assert read_features(path, encoding=codec).table["name"][0] == text


@pytest.mark.parametrize("codec", ["utf-8", "cp932"])
@pytest.mark.parametrize("name", ["construction_year", "橋梁の架設年度", "A橋梁の架設年度"])
def test_a_name_cut_to_ten_bytes_is_found_by_its_whole(save, roads, codec, name):
    path = save(roads.assign(**{name: [1964, 1995]}), codec, None)
    assert read_features(path, where=f"{name} > 1970").numbers("year", name).tolist() == [1995]
    assert Network.of(read_network(path)).links.numbers("year", name).tolist() == [1964, 1995]


def test_names_cut_to_the_same_are_not_guessed(save, roads):
    features = read_features(save(roads.assign(population=1, populati_1=2)))
    with pytest.raises(InputError, match="any of the columns population, populati_1"):
        features.column("weight", "population_2020")


def test_only_a_shapefile_cuts_names(roads):
    with pytest.raises(InputError, match="has no column"):
        read_features(roads.assign(population=1)).column("weight", "population_2020")


def test_parts_in_any_case_with_a_japanese_name(save, same_roads, tmp_path, noted):
    save()
    for part in list(tmp_path.iterdir()):
        part.rename(tmp_path / f"道路!{part.suffix.title()}")
    same_roads(read_features(tmp_path / "道路!.Shp"))
    assert len(noted.inputs) == 5


def test_a_missing_index_is_rebuilt_and_nothing_is_written_beside_the_input(save, same_roads, tmp_path):
    path = save()
    path.with_suffix(".shx").unlink()
    same_roads(read_features(path))
    assert not path.with_suffix(".shx").exists()


def test_without_a_dbf_there_is_geometry_only(save, noted):
    path = save()
    path.with_suffix(".dbf").unlink()
    assert read_features(path).table.shape == (2, 1)
    assert "no .dbf" in noted.warnings[0]


def test_a_prj_is_needed_and_may_come_from_notepad(save, same_roads):
    path = save()
    prj = path.with_suffix(".prj")
    prj.write_text(prj.read_text() + "\n", "utf-8-sig")
    same_roads(read_features(path))
    prj.unlink()
    with pytest.raises(InputError, match=r'\.prj.*crs = "EPSG:4326"'):
        read_features(path)
    same_roads(read_features(path, crs=4326))


@pytest.mark.parametrize("part", [".shp", ".shx", ".dbf"])
def test_a_part_that_is_cut_short_is_refused(save, part):
    path = save()
    path.with_suffix(part).write_bytes(path.with_suffix(part).read_bytes()[:-8])
    with pytest.raises(InputError, match=r"cut short|cannot be matched"):
        read_features(path)


def test_a_dbf_from_another_export_is_refused(save, roads):
    dbf = save(roads[:1]).with_suffix(".dbf").read_bytes()
    (path := save()).with_suffix(".dbf").write_bytes(dbf)
    with pytest.raises(InputError, match=r"2 shapes but its .dbf has 1"):
        read_features(path)


def test_a_prj_may_name_its_crs_in_shift_jis(save, roads, same_roads):
    prj = save(roads.to_crs(6677)).with_suffix(".prj")
    prj.write_bytes(prj.read_text().replace("Japan_Zone_9", "平面直角座標系").encode("cp932"))
    same_roads(read_features(prj.with_suffix(".shp")))
