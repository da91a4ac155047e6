import numpy as np
import pandas as pd
import pytest

from netrisk import notes
from netrisk.cli import main
from netrisk.gis.records.folder import read_records
from netrisk.gis.stations import read_stations
from netrisk.hazard.peaks import station_table
from netrisk.hazard.signals import centred
from netrisk.measures import Measure
from netrisk.report.stations import write_stations
from tests.waveforms import burst, jma_text, knet_text, write_knet

COLUMNS = "station lon lat sensor pga_gal pgv_cms pgv_combined_cms sa03_gal sa10_gal jma"


def test_peaks_match_the_knet_headers(data):
    folder, stated = data / "knet_waveforms", {}
    for path in folder.glob("*.[NEU][SWD]*"):
        sensor = "borehole" if path.suffix.endswith("1") else "surface"
        stated[path.name[:6], sensor, path.suffix[1:3]] = float(path.read_text().split("\n")[14][18:])
    found = {
        (record.station, record.sensor, name): np.abs(centred(gal)).max()
        for record in read_records(folder)
        for name, gal in record.gal.items()
    }
    assert len(found) == 18
    assert found == pytest.approx(stated, abs=0.00051)
    for row in station_table(folder).itertuples():
        larger = max(stated[row.station, row.sensor, name] for name in ("NS", "EW"))
        assert row.pga_gal == pytest.approx(larger, abs=0.00051)


def test_intensities_match_jmas(data):
    with notes.collecting() as noted:
        table = station_table(data / "jma_waveforms")
    found = dict(zip(table.station.str[:3], table.jma, strict=True))
    reported = {code: np.floor(round(found[code], 2) * 10) / 10 for code in ("EA0", "9CF", "9D2")}
    assert reported == {"EA0": 5.1, "9CF": 5.7, "9D2": 4.6}
    assert 10 ** ((found["EA0"] - 0.94) / 2) == pytest.approx(127.85, rel=1e-3)
    assert found["EED"] == pytest.approx(5.0, abs=0.01)
    assert table.lon.isna().sum() == 1
    assert "no position is given for EA0" in str(noted.warnings)
    assert "more than one earthquake" in str(noted.warnings)


def test_the_larger_and_the_combined_horizontals(tmp_path):
    write_knet(tmp_path, {"NS": burst(2, 300), "EW": burst(2, 400), "UD": burst(2, 900)})
    with notes.collecting() as noted:
        (row,) = station_table(tmp_path).itertuples()
    assert row.pga_gal == pytest.approx(400, abs=0.01)
    assert row.pgv_cms == pytest.approx(400 / (4 * np.pi), rel=0.005)
    assert row.pgv_combined_cms == pytest.approx(row.pgv_cms * 5 / 4, rel=1e-5)
    assert not noted.warnings


def test_a_missing_vertical_and_an_early_end_are_reported(tmp_path):
    write_knet(tmp_path, {"NS": burst(), "EW": burst()})
    (tmp_path / "cut.csv").write_text(jma_text(*[burst()[:1100]] * 3), "utf-8")
    with notes.collecting() as noted:
        table = station_table(tmp_path)
    assert table.jma.isna().tolist() == [False, True]
    assert "UD component is missing" in str(noted.warnings)
    assert "cut.csv: ends while the shaking" in str(noted.warnings)


def test_the_command_writes_the_table_and_keeps_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.csv").write_text(text := jma_text(burst(), burst(2), burst(3)), "utf-8")
    for options, code in (([], 0), (["-o", "again.csv"], 0), (["-o", "in/a.csv"], 2), (["-o", "a.xlsx"], 2)):
        with pytest.raises(SystemExit) as caught:
            main(["records", "in", *options])
        assert caught.value.code == code
    assert (tmp_path / "in/a.csv").read_text("utf-8") == text
    for name in ("stations.csv", "again.csv"):
        assert list(pd.read_csv(name)) == COLUMNS.split()
        pd.testing.assert_frame_equal(pd.read_csv(name), station_table("in"), rtol=1e-6, check_dtype=False)


def test_a_studys_stations_take_the_table_as_it_is_written(tmp_path):
    for number in range(1, 7):
        (tmp_path / str(number)).write_text(knet_text(burst(number / 2, 20 * number), str(number)))
    table = station_table(tmp_path)
    write_stations(table, tmp_path / "stations.csv")
    for im, horizontal, column in (
        ("pga", "larger", "pga_gal"),
        ("pgv", "larger", "pgv_cms"),
        ("pgv", "combined", "pgv_combined_cms"),
        ("sa(0.3)", "larger", "sa03_gal"),
        ("sa(1.0)", "larger", "sa10_gal"),
        ("jma", "larger", "jma"),
    ):
        stations, level = read_stations(tmp_path / "stations.csv", Measure.parse(im), horizontal)
        assert Measure.parse(im).value(level) == pytest.approx(
            table[column][table.sensor == "surface"].tolist()
        )
        assert stations.lonlat[0] == pytest.approx([140.9876, 37.6543])
