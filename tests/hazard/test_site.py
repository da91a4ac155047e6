"""Vs30 from numbers, columns and files, and its amplification."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.site import fujimoto_midorikawa_2006, vs30_at
from tests.hazard.synthetic import ORIGIN, sites


def test_amplification_gives_the_values_of_j_shis_which_are_relative_to_400_m_s():
    factor = 10 ** fujimoto_midorikawa_2006(np.array([400, 297.6, 260.2, 207.5]))
    assert factor[1:] / factor[0] == pytest.approx([1.29, 1.44, 1.75], abs=0.005)


def test_amplification_is_held_to_its_range_with_a_warning():
    with pytest.warns(notes.NetriskWarning, match="at 2 sites"):
        logs = fujimoto_midorikawa_2006(np.array([60, 100, 1500, 3000.0]))
    assert logs[0] == logs[1] > logs[2] == logs[3]


def test_a_number_or_a_column_even_one_with_a_dot():
    places = sites([ORIGIN] * 2, **{"vs30.m": ["250", "700"]})
    assert list(vs30_at(places, 400)) == [400, 400]
    assert list(vs30_at(places, "vs30.m")) == [250, 700]


@pytest.mark.parametrize(
    ("vs30", "message"),
    [
        (0.4, "from 50 to 4000"),
        ("soil", "feature 1: column 'soil'"),
        ("soyl", "'soil'"),
        ("no.csv", "no such file"),
    ],
)
def test_bad_input(vs30, message):
    with pytest.raises(InputError, match=message):
        vs30_at(sites([ORIGIN] * 2, soil=[300, None]), vs30)


def test_the_nearest_point_of_a_file_within_5_km(tmp_path):
    path = tmp_path / "ground.csv"
    path.write_text("lon,lat,AVS\n140,37,200\n140.05,37,500\n141,37,0\n")
    with notes.collecting() as said:
        assert list(vs30_at(sites([(140.04, 37), (140.01, 37), ORIGIN]), str(path))) == [500, 200, 200]
    assert "at most 890 m away" in said.assumptions[-1]
    with pytest.raises(InputError, match=r"feature 1: .*ground.csv has no Vs30 there"):
        vs30_at(sites([ORIGIN, (140, 37.05)]), path)
    with pytest.raises(InputError, match=r"ground.csv, line 4: column 'AVS'"):
        vs30_at(sites([(141, 37)]), path)


def test_the_polygon_under_each_site_in_another_crs(tmp_path):
    cells = [shapely.box(139, 36, 140, 38), shapely.box(140, 36, 141, 38)]
    gpd.GeoDataFrame({"Vs30": [200, 500]}, geometry=cells, crs=4326).to_crs(3857).to_file(tmp_path / "g.gpkg")
    assert list(vs30_at(sites([(140.01, 37), (139.99, 37)]), tmp_path / "g.gpkg")) == [500, 200]
    with pytest.raises(InputError, match="has no Vs30 there"):
        vs30_at(sites([(141.01, 37)]), tmp_path / "g.gpkg")
