import gzip
import re
import shutil

import numpy as np
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.records.folder import read_records
from tests.waveforms import burst, jma_text, knet_text, write_knet

THREE = {"NS": burst(1, 100), "EW": burst(2, 50), "UD": burst(3, 20)}
KNET, JMA = knet_text(THREE["NS"]), jma_text(*THREE.values())


def test_components_are_joined_by_their_headers_and_boreholes_kept_apart(tmp_path):
    for number in range(1, 7):
        (tmp_path / f"{7 - number}.txt").write_text(knet_text(burst(gal=10 * number), str(number)))
    records = {record.sensor: record for record in read_records(tmp_path)}
    peaks = {
        sensor: [np.abs(record.gal[name] - record.gal[name].mean()).max() for name in THREE]
        for sensor, record in records.items()
    }
    assert peaks["borehole"] == pytest.approx([10, 20, 30], abs=1e-3)
    assert peaks["surface"] == pytest.approx([40, 50, 60], abs=1e-3)
    assert (records["surface"].lon, records["surface"].lat) == (140.9876, 37.6543)


@pytest.mark.parametrize(
    "content",
    [
        JMA.encode("cp932"),
        JMA.replace("\n", "\r\n").encode("utf-8-sig"),
        JMA.encode("utf-16"),
        JMA.replace("\n", ",,,\n").encode(),
        re.sub(r"(\d)\.(\d)", r"\1,\2", JMA.replace(",", ";")).encode(),
        gzip.compress(JMA.encode("cp932")),
    ],
    ids=["shift-jis", "windows", "utf-16", "padded", "decimal-comma", "gzip"],
)
def test_a_jma_file_gives_the_stations_position_and_not_the_epicentre(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    with notes.collecting() as noted:
        (record,) = read_records(tmp_path / "a.csv")
    assert (record.station, record.lon, record.lat, record.rate_hz) == ("000架空市", 140.9876, 37.6543, 100)
    assert record.gal["EW"] == pytest.approx(THREE["EW"], abs=1e-3)
    assert not noted.warnings


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.NS", "\n".join(KNET.split("\n")[:117]), "cut short: it has 800 samples.*make 2,000"),
        ("a.NS", KNET[:200], "Memo"),
        ("a.NS", "", "empty"),
        ("a.NS", KNET.replace("7000", "7x00", 1), r"line \d+: '7x00'"),
        ("a.NS", KNET.replace("2000(gal)", "4000(gal)"), "peak at 200.*header says 100"),
        ("a.NS", KNET.replace("/8388608", "/0"), "Scale Factor"),
        ("a.NS", KNET.replace("N-S", "7"), "Dir."),
        ("a.NS", KNET.replace("37.6543", "137.6"), "Station Lat."),
        ("a.NS", KNET, "no record has both"),
        ("a.csv", JMA[: JMA.rindex(",")], "line 2007: has 2 values"),
        ("a.csv", JMA.replace("gal(cm/s/s)", "cm/s"), "an acceleration in gal"),
        ("a.csv", JMA.replace("NS,EW,UD", "X,Y,Z"), "names the columns"),
        ("a.csv", JMA.replace("2020 01", "2020 13"), "INITIAL TIME"),
        ("a.csv", JMA[: JMA.index("UD") + 3], "only 0 samples"),
        ("a.csv", "id,lon,lat\n", "no strong-motion record"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_explained(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        list(read_records(tmp_path))


def test_whatever_is_left_out_is_named(tmp_path):
    write_knet(tmp_path, THREE)
    write_knet(tmp_path, {"NS": burst(), "UD": burst()}, "SYN002")
    write_knet(tmp_path, THREE | {"NS": burst(gal=0)}, "SYN003")
    (tmp_path / "notes.txt").write_text("notes")
    (tmp_path / "short.csv").write_text("\n".join(JMA.split("\n")[:-30]), "utf-8")
    with notes.collecting() as noted:
        assert [record.station for record in read_records(tmp_path)] == ["SYN001", "000架空市"]
    for message in ("SYN002.*its EW", "SYN003.*its NS", "notes.txt skipped", "short.csv: may be cut short"):
        assert any(re.search(message, warning) for warning in noted.warnings)


def test_components_that_do_not_belong_together_are_refused(tmp_path):
    write_knet(tmp_path, THREE)
    shutil.copy(tmp_path / "SYN001.NS", tmp_path / "copy.NS")
    with pytest.raises(InputError, match="and so does"):
        list(read_records(tmp_path))
    (tmp_path / "copy.NS").unlink()
    write_knet(tmp_path, {"UD": burst()[:1000]})
    with pytest.raises(InputError, match="differs in length"):
        list(read_records(tmp_path))
