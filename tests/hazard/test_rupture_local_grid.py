import geopandas as gpd
import pytest
import shapely

from netrisk.errors import InputError
from netrisk.gis.features import Features
from netrisk.gis.geodesy import parse_crs
from netrisk.hazard.rupture import Earthquake


def test_an_earthquake_cannot_be_measured_from_a_local_grid():
    sites = Features(gpd.GeoDataFrame(geometry=[shapely.Point(5, 5)], crs=parse_crs("local-m")), "mains.shp")
    with pytest.raises(InputError, match=r"mains\.shp: is on a local grid"):
        Earthquake(magnitude=6.5, epicenter=[140, 37]).distance_km(sites)
