"""Making sure that a layer's coordinates put it on Earth, and in one piece."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from netrisk import notes
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.errors import InputError, located
from netrisk.gis.features import Features
from netrisk.gis.geodesy import LOCAL_REACH_M, Frame, fits_degrees, origin_of, with_origin, with_xy

_NOBODY_LIVES_DEG = 85.0
_AREA_MARGIN_DEG = 10.0
_ORIGIN_STEP_M = 10_000
_MOST_ASTRAY = 1 / 3


def placed(features: Features, crs: Any) -> Features:
    """The features in their own CRS, or in ``crs`` if that is given."""
    xy, row = shapely.get_coordinates(features.geometry, return_index=True)
    if not len(xy):
        return with_shapes(features, features.geometry, None)
    own = features.table.crs
    if own is not None and own.is_geocentric and crs is None:
        return placed(_from_geocentric(features), None)
    with located(features.source):
        if own is None and crs is None:
            guess = '"EPSG:4326" for longitude and latitude' if fits_degrees(xy) else '"EPSG:6677"'
            raise InputError(
                f"does not say what its coordinates are (a shapefile's .prj file does). Set `crs`, as in "
                f'crs = {guess}. For a local grid give its unit: crs = "local-m", "local-mm", "local-ft" or '
                '"local-us-ft". '
                'Sources, targets and vs30 take it as in { file = "a.shp", crs = 6677 }. Where there is no '
                "such key, save the layer with its CRS in a GIS, or give a table lon and lat columns."
            )
        frame = Frame(crs or own)
    if own is not None and not _is_same(own, frame.crs):
        notes.warn(
            f"{features.source}: says it is in {own.name}, but was read as {frame.crs.name}, as `crs` asks."
        )
    if frame.is_local:
        frame = _on_local_grid(features, frame.crs, xy, row)
    geometry, written = features.geometry, xy
    if frame.crs.is_geographic and _swapped(xy, row):
        notes.warn(f"{features.source}: its latitudes and longitudes were swapped, and have been put right.")
        geometry, xy = with_xy(geometry, xy[:, ::-1]), xy[:, ::-1]
    lonlat = frame.lonlat(xy)
    if (astray := ~(np.abs(lonlat) <= [360, 90]).all(axis=1)).any():
        x, y = written[astray][0]
        problem = (
            f"is not on Earth in {frame.crs.name}. "
            "Set `crs` to the right one, and check that longitude and latitude are not swapped."
            if written is xy
            else "is not on Earth when read latitude first, as the other rows are. Write all in one order."
        )
        raise features.error(np.unique(row[astray]), f"the point ({x:g}, {y:g}) {problem}")
    if frame.crs.is_projected and not frame.is_local:
        _check_projected(features.source, xy, lonlat, frame)
    return with_shapes(features, geometry, frame.crs)


def with_shapes(features: Features, geometry: Array, crs: Any) -> Features:
    """The same rows with other geometry."""
    table = features.table.copy(deep=False)
    table["geometry"] = gpd.array.GeometryArray(geometry, crs=crs)
    return replace(features, table=table)


def anchored(crs: pyproj.CRS, xy: Floats, source: str) -> pyproj.CRS:
    """A local grid, with the point that stands in at 0°N 0°E near these coordinates. Other CRSs are kept."""
    return _anchored(crs, xy, source, most_astray=0)[0] if Frame(crs).is_local else crs


def _anchored(crs: pyproj.CRS, xy: Floats, source: str, most_astray: float) -> tuple[pyproj.CRS, Flags]:
    """The grid with the run's origin, and the points beyond its reach, which may be this share of them.

    All layers of a run must share the origin. The first one fixes it: its own if it can, or else its middle.
    """
    run, known = notes.run_state(), np.isfinite(xy).all(axis=1)
    if not known.any():
        return crs, np.zeros(len(xy), bool)
    metres = xy[known].clip(-1e12, 1e12) * crs.axis_info[0].unit_conversion_factor
    middles = np.array([(metres.min(axis=0) + metres.max(axis=0)) / 2, np.median(metres, axis=0)])
    middles = (middles / _ORIGIN_STEP_M).round().astype(int) * _ORIGIN_STEP_M
    origins = [run.grid_origin_m] if run.grid_origin_m else [origin_of(crs), *map(tuple, middles.tolist())]
    far = {origin: np.hypot(*(metres - origin).T) > LOCAL_REACH_M for origin in origins}
    origin = min(far, key=lambda origin: far[origin].sum())
    if far[origin].mean() > most_astray:
        centre = "the origin of the study's other layers" if run.grid_origin_m else "its middle"
        raise InputError(
            f"{source}: reaches more than {LOCAL_REACH_M / 1000:g} km from {centre}, so it is no local grid. "
            "Check its unit and look for stray points, or set `crs` to its projection, as in "
            'crs = "EPSG:6677".'
        )
    run.grid_origin_m, astray = origin, np.zeros(len(xy), bool)
    astray[known] = far[origin]
    return with_origin(crs, *origin), astray


def _on_local_grid(features: Features, crs: pyproj.CRS, xy: Floats, row: Ints) -> Frame:
    """A few points far from the others, such as a blank that was saved as 0, 0, make their rows bad."""
    crs, astray = _anchored(crs, xy, features.source, _MOST_ASTRAY)
    if astray.any():
        x, y = xy[astray][0]
        raise features.error(
            np.unique(row[astray]),
            f"the point ({x:g}, {y:g}) is too far from the rest of its local grid, which may be "
            f"{2 * LOCAL_REACH_M / 1000:g} km across. Correct it, or check the grid's unit.",
        )
    east, north = origin_of(crs)
    notes.warn(
        f"{features.source}: is on a local grid. Lengths and distances are true, but it has no place on "
        f"Earth: its point ({east} m, {north} m) stands in at longitude 0, latitude 0. "
        'Use model = "given" for the hazard.'
    )
    return Frame(crs)


def _is_same(own: pyproj.CRS, given: pyproj.CRS) -> bool:
    """Whether two CRSs put a point in one place, whatever they say of heights."""
    if own.is_geocentric or own.is_engineering:
        return False
    if Frame(given).is_local:
        return own.name == given.name
    return own.to_2d().equals(given.to_2d(), ignore_axis_order=True)


def _from_geocentric(features: Features) -> Features:
    """Earth-centred X, Y and Z as longitude, latitude and height."""
    if not shapely.has_z(features.geometry).any():
        raise InputError(f"{features.source}: its CRS is Earth-centred, but it has no Z. Set `crs`.")
    return with_shapes(features, np.asarray(features.table.geometry.to_crs("EPSG:4979").array), "EPSG:4979")


def _swapped(xy: Floats, row: Ints) -> bool:
    """Only where nine rows in ten make no sense as they stand, and do when swapped.

    Some point must be beyond a pole, or else a layer in the Arctic would be swapped too.
    """
    x, y = np.abs(xy).T
    fits = (y > _NOBODY_LIVES_DEG) & (y <= 180) & (x <= 90)
    return bool((fits & (y > 90)).any() and fits[np.unique(row, return_index=True)[1]].mean() >= 0.9)


def _check_projected(source: str, xy: Floats, lonlat: Floats, frame: Frame) -> None:
    """A wrong projection gives valid positions, so all that can be done is to notice odd ones."""
    if fits_degrees(xy) and np.ptp(xy, axis=0).max() < 5 and np.abs(xy).min() > 5 and (xy % 1).any():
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
