"""Small synthetic networks, drawn in metres."""

import geopandas as gpd
import pytest
import shapely

from netrisk import notes
from netrisk.gis.layers import read_features
from netrisk.network.flat import Network
from netrisk.network.reading import read_network

TRUE_SCALE = "+proj=tmerc +lat_0=36 +lon_0=140 +k=1 +ellps=GRS80 +units=m"


@pytest.fixture(scope="session")
def draw():
    """A layer of lines, given as lists of vertices or as shapes, with columns."""

    def layer(*lines, **columns):
        shapes = [shapely.LineString(line) if isinstance(line, list) else line for line in lines]
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=TRUE_SCALE)

    return layer


@pytest.fixture(scope="session")
def dots(draw):
    """Points as they are read."""
    return lambda *xy, **columns: read_features(draw(*shapely.points(xy), **columns))


@pytest.fixture(scope="session")
def build():
    """The flat network of some layers."""
    return lambda links, **settings: Network.of(read_network(links, **settings))


@pytest.fixture
def noted():
    """The warnings and assumptions that the test gives rise to."""
    with notes.collecting() as collected:
        yield collected
