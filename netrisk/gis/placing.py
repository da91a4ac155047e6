"""Making sure that a layer's coordinates put it on Earth, and in one piece."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from netrisk import notes
from netrisk.arrays import Array, Floats
from netrisk.errors import InputError, located
from netrisk.gis.features import Features
from netrisk.gis.geodesy import LOCAL_REACH_M, Frame, distance_m, with_xy

_NOBODY_LIVES_DEG = 85.0
_AREA_MARGIN_DEG = 10.0


def placed(features: Features, crs: Any) -> Features:
    """The features in their own CRS, or in ``crs`` if that is given."""
    xy, row = shapely.get_coordinates(features.geometry, return_index=True)
    if not len(xy):
        return with_shapes(features, features.geometry, None)
    own = features.table.crs
    with located(features.source):
        if own is None and crs is None:
            guess = (
                'crs = "EPSG:4326" for longitude and latitude' if _fits_degrees(xy) else 'crs = "EPSG:6677"'
            )
            raise InputError(
                f"does not say what its coordinates are (a shapefile's .prj file does). Set `crs`, as in "
                f'{guess}. For a local grid give its unit: crs = "local-m", "local-ft" or "local-us-ft". '
                'Sources and targets take it as in { file = "a.shp", crs = 6677 }. Where there is no such '
                "key, as for vs30, save the layer with its CRS in a GIS, or give a table lon and lat columns."
            )
        frame = Frame(crs or own)
    if own is not None and not own.equals(frame.crs, ignore_axis_order=True):
        notes.warn(
            f"{features.source}: says it is in {own.name}, but was read as {frame.crs.name}, as `crs` asks."
        )
    geometry = features.geometry
    if frame.crs.is_geographic and _swapped(xy):
        notes.warn(f"{features.source}: its latitudes and longitudes were swapped, and have been put right.")
        geometry, xy = with_xy(geometry, xy[:, ::-1]), xy[:, ::-1]
    lonlat = frame.lonlat(xy)
    if (astray := ~(np.abs(lonlat) <= [360, 90]).all(axis=1)).any():
        x, y = xy[astray][0]
        raise InputError(
            f"{features.label(row[astray])}: the point ({x:g}, {y:g}) is not on Earth in {frame.crs.name}. "
            "Set `crs` to the right one, and check that longitude and latitude are not swapped."
        )
    if frame.is_local:
        _check_local(features.source, lonlat)
    elif frame.crs.is_projected:
        _check_projected(features.source, xy, lonlat, frame)
    return with_shapes(features, geometry, frame.crs)


def with_shapes(features: Features, geometry: Array, crs: Any) -> Features:
    """The same rows with other geometry."""
    table = features.table.copy(deep=False)
    table["geometry"] = gpd.array.GeometryArray(geometry, crs=crs)
    return replace(features, table=table)


def _fits_degrees(xy: Floats) -> bool:
    return bool((np.abs(xy) <= [180, 90]).all())


def _swapped(xy: Floats) -> bool:
    """Only where no point makes sense as it stands and all do when swapped. One bad row is an error."""
    y = np.abs(xy[:, 1])
    return bool(y.max() > 90 and y.min() > _NOBODY_LIVES_DEG and _fits_degrees(xy[:, ::-1]))


def _check_local(source: str, lonlat: Floats) -> None:
    corners = np.array([lonlat.min(axis=0), lonlat.max(axis=0)])
    if distance_m(np.zeros((1, 2)), np.abs(corners).max(axis=0)[None])[0] > LOCAL_REACH_M:
        raise InputError(
            f"{source}: reaches more than {LOCAL_REACH_M / 1000:g} km from its origin, so it is no local "
            'grid. Set `crs` to its projection, as in crs = "EPSG:6677".'
        )
    notes.warn(
        f"{source}: is on a local grid. Lengths and distances are true, but it has no place on Earth, and "
        'stands in at longitude 0, latitude 0. Use model = "given" for the hazard.'
    )


def _check_projected(source: str, xy: Floats, lonlat: Floats, frame: Frame) -> None:
    """A wrong projection gives valid positions, so all that can be done is to notice odd ones."""
    if _fits_degrees(xy) and np.ptp(xy, axis=0).max() < 5 and np.abs(xy).min() > 5 and (xy % 1).any():
        notes.warn(
            f"{source}: was read in {frame.crs.name}, but its coordinates look like degrees. "
            'If they are, set crs = "EPSG:4326".'
        )
    elif area := frame.crs.area_of_use:
        lon, lat = lonlat[0]
        width = (area.east - area.west) % 360 or 360
        beside = (lon - area.west + _AREA_MARGIN_DEG) % 360 > width + 2 * _AREA_MARGIN_DEG
        if beside or not area.south - _AREA_MARGIN_DEG <= lat <= area.north + _AREA_MARGIN_DEG:
            notes.warn(
                f"{source}: lies at [{lon:.1f}, {lat:.1f}], far outside the area that {frame.crs.name} is "
                "meant for. Check its CRS, and set `crs` if it is wrong."
            )
