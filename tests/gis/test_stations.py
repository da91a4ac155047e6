import numpy as np
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.stations import read_stations
from netrisk.measures import PGV, Measure


@pytest.mark.parametrize(("im", "horizontal"), [("pgv", "larger"), ("sa(0.3)", "geomean")])
def test_a_shakemap_list_agrees_with_its_table(data, im, horizontal):
    listed, table = (
        np.sort(read_stations(data / "kumamoto_2016" / name, Measure.parse(im), horizontal, True)[1])
        for name in ("stationlist.json.gz", "stations.csv")
    )
    assert listed == pytest.approx(table, abs=1e-3)


def test_xml_without_verticals_felt_reports_or_flags(tmp_path):
    station = (
        '<station code="a" lon="140" lat="37" netid="{}"><comp name="HNE"><acc value="10" flag="{}"/></comp>'
        '<comp name="HNN"><acc value="40"/></comp><comp name="HNZ"><acc value="90"/></comp></station>'
    )
    rows = "".join(station.format(*row) for row in [("K", "0"), ("DYFI", "0"), ("K", "T")])
    (tmp_path / "s.xml").write_text(f"<stationlist>{rows}</stationlist>")
    assert np.exp(read_stations(tmp_path / "s.xml", Measure("pga"), "geomean")[1]) == pytest.approx([196.133])


def test_a_table_says_what_is_left_out_and_needs_a_unit(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text(
        "lon,lat,PGV (m/s),pga,sensor\n140,37,0.2,1,surface\n140,37,0.1,1,borehole\n141,37,0,1,\n"
    )
    with notes.collecting() as noted:
        assert np.exp(read_stations(path, PGV, "larger")[1]) == pytest.approx([20])
    assert sum("left out 1 " in warning for warning in noted.warnings) == 2
    with pytest.raises(InputError, match="has no unit"):
        read_stations(path, Measure("pga"), "larger")


def test_a_real_xml_list_agrees_with_its_table(data):
    for im in ("pgv", "pga", "sa(1.0)"):
        listed, table = (
            np.sort(read_stations(data / "northridge_1994" / name, Measure.parse(im), "larger")[1])
            for name in ("hist_dat.xml", "stations.csv")
        )
        assert listed == pytest.approx(table, abs=1e-3)


def test_rows_with_no_position_or_a_code_for_no_value_are_left_out(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("station,lon,lat,jma\na,140,37,5.1\nb,,,5.2\nc,0,0,5.3\nd,141,37,-9.9\ne,141,38,-0.4\n")
    with notes.collecting() as noted:
        assert read_stations(path, Measure("jma"), "larger")[1].tolist() == [5.1, -0.4]
    assert any("left out 2 stations with no position" in warning for warning in noted.warnings)


def test_a_listed_station_with_one_horizontal_or_no_position(tmp_path):
    comps = '<comp name="NS2"><psa06 value="10"/></comp><comp name="UD2"><psa06 value="90"/></comp>'
    rows = f'<station lon="140" lat="37">{comps}</station><station lon="" lat="">{comps}</station>'
    (tmp_path / "s.xml").write_text(f"<stationlist>{rows}</stationlist>")
    with notes.collecting() as noted:
        level = read_stations(tmp_path / "s.xml", Measure("sa", 0.6), "geomean")[1]
    assert np.exp(level) == pytest.approx([98.0665])
    assert any("1 stations give one horizontal" in warning for warning in noted.warnings)
