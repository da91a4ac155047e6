"""A small synthetic layer to save in many ways."""

import geopandas as gpd
import pytest
import shapely

from netrisk import notes


@pytest.fixture
def roads():
    """Two roads, with text that only Windows's Shift_JIS has."""
    lines = [[(140.90, 37.80), (140.91, 37.81)], [(140.91, 37.81), (140.93, 37.80)]]
    columns = {"id": [7, 8], "路線": ["国道①号", "髙橋通り"], "width": [6.5, 4.25]}
    return gpd.GeoDataFrame(columns, geometry=shapely.linestrings(lines), crs=4326)


@pytest.fixture
def same_roads(roads):
    """A check that some features are `roads`."""

    def check(features):
        for name in ("id", "路線", "width"):
            assert features.table[name].tolist() == roads[name].tolist()
        assert shapely.equals_exact(
            features.table.to_crs(4326).geometry.array, roads.geometry.array, 1e-7
        ).all()

    return check


@pytest.fixture
def noted():
    """The warnings and assumptions that the test gives rise to."""
    with notes.collecting() as collected:
        yield collected
