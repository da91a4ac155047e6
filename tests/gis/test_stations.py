import numpy as np
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.stations import read_stations
from netrisk.measures import PGV, Measure

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.notes.NetriskWarning")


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
