"""Reading and interpolating ShakeMap grids."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.errors import InputError
from netrisk.gis.shakemap import read_grid
from tests.hazard.synthetic import sites, write_grid


def bilinear(lon, lat):
    return 5 + 2 * (lon - 139) + 7 * (lat - 36) + 3 * (lon - 139) * (lat - 36)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_grid(tmp_path_factory.mktemp("grid") / "grid.xml", {"PGV": ("cm/s", bilinear)})


@given(lon=st.floats(139, 142), lat=st.floats(36, 38))
def test_a_bilinear_field_is_exact_to_the_corners(path, lon, lat):
    places = np.array([(lon, lat), (139, 36), (142, 38), (139, 38), (142, 36)])
    assert read_grid(path).sample("PGV", sites(places)) == pytest.approx(bilinear(*places.T))


@pytest.mark.parametrize("place", [(138.999, 37), (142.001, 37), (140, 35.999), (140, 38.001), (-140, 37)])
def test_a_site_outside_is_an_error(path, place):
    with pytest.raises(InputError, match=r"sites.shp, feature 1: outside .*grid.xml.*longitude 139 to 142"):
        read_grid(path).sample("PGV", sites([(140, 37), place]))


@pytest.mark.parametrize("lons", [(179, 180, 181), (179, 180, -179), (179, -180, -179), (-181, -180, -179)])
def test_the_date_line_in_every_spelling(tmp_path, lons):
    grid = read_grid(write_grid(tmp_path / "grid.xml", {"PGV": ("cms", lambda lon, _: lon % 360)}, lons))
    places = sites([(179.5, 37), (-179.5, 37), (180.5, 37), (-180, 37)])
    assert grid.sample("PGV", places) == pytest.approx([179.5, 180.5, 180.5, 180])
    with pytest.raises(InputError, match="outside"):
        grid.sample("PGV", sites([(0, 37)]))


@pytest.mark.parametrize("missing", ["nan", "inf", -1])
def test_a_missing_node_spoils_only_the_cells_around_it(tmp_path, missing):
    fields = {"PGV": ("cms", lambda lon, lat: missing if (lon, lat) == (142, 38) else 20)}
    grid = read_grid(write_grid(tmp_path / "grid.xml", fields))
    assert grid.sample("PGV", sites([(140.5, 37.5), (141, 37)])) == pytest.approx([20, 20])
    with pytest.raises(InputError, match=r"feature 0: .*grid.xml has no valid PGV"):
        grid.sample("PGV", sites([(141.5, 37.5)]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(path, tmp_path, encoding):
    (tmp_path / "saved.xml").write_text(path.read_text(), encoding, newline="\r\n")
    assert np.array_equal(read_grid(tmp_path / "saved.xml").fields["PGV"], read_grid(path).fields["PGV"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</shakemap_grid>", "", "whole XML"),
        ("<shakemap_grid", '<!DOCTYPE a [<!ENTITY b "c">]><shakemap_grid', "plain, whole XML"),
        ("grid_specification", "other", "not a ShakeMap grid"),
        ('nlon="4"', 'nlon="5"', "do not agree"),
        ('nlon="4"', 'nlon="-1"', "fewer than two"),
        ("139 36 5", "139 36 five", "do not agree"),
        ('name="LON"', 'name="X"', "do not agree"),
        ('nlon="4" nlat="3"', 'nlon="3" nlat="4"', "west to east"),
        ('lon_max="142"', 'lon_max="143"', "west to east"),
    ],
)
def test_a_broken_file_is_refused(path, tmp_path, old, new, message):
    (tmp_path / "broken.xml").write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"broken.xml: .*{message}"):
        read_grid(tmp_path / "broken.xml")


def test_rows_from_south_to_north_are_not_read_upside_down(tmp_path):
    with pytest.raises(InputError, match="north to south"):
        read_grid(write_grid(tmp_path / "grid.xml", {"PGV": ("cms", bilinear)}, lats=(36, 37, 38)))
