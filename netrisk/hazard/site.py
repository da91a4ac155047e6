"""The ground under each site: Vs30, and how much it amplifies shaking."""

from pathlib import Path

import numpy as np
import shapely
from scipy import spatial

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError
from netrisk.gis.features import POINTS, Features
from netrisk.gis.geodesy import earth_centred_m
from netrisk.gis.layers import read_features

_VS30_RANGE = (50.0, 4000.0)
_FARTHEST_POINT_M = 5000.0


def vs30_at(sites: Features, vs30: float | Path | str) -> Floats:
    """Vs30 in m/s: one number, a column of the sites, or a file of points or polygons that has one."""
    if isinstance(vs30, Path) or (isinstance(vs30, str) and Path(vs30).suffix and not sites.find([vs30])):
        return _from_layer(sites, read_features(vs30))
    return sites.numbers("vs30", vs30, *_VS30_RANGE)


def _from_layer(sites: Features, layer: Features) -> Floats:
    if np.isin(shapely.get_type_id(layer.geometry), POINTS).all():
        gap_m, row = spatial.KDTree(earth_centred_m(layer.lonlat)).query(earth_centred_m(sites.lonlat))
        row[gap_m > _FARTHEST_POINT_M] = -1
        notes.assume(
            f"{sites.source}: each site takes the Vs30 of the nearest point of {layer.source}, at most "
            f"{gap_m.max():,.0f} m away."
        )
    else:
        areas = shapely.STRtree(layer.table.geometry.to_crs(4326).array)
        site, area = areas.query(shapely.points(sites.lonlat), predicate="intersects")
        row = np.full(len(sites), -1)
        row[site] = area
    if (row < 0).any():
        raise InputError(
            f"{sites.label(row < 0)}: {layer.source} has no Vs30 there. Extend it to cover them."
        )
    # Only the rows in use are checked: published meshes hold 0 or nothing for the sea.
    column = layer.find(["vs30", "vs30_ms", "avs30", "avs"]) or "vs30"
    return layer.take(row).numbers("vs30", column, *_VS30_RANGE)


def fujimoto_midorikawa_2006(vs30: Floats) -> Floats:
    """log10 of the PGV amplification from ground of Vs 600 m/s.

    Vs30 is held to 100 to 1,500 m/s, the relation's range as it is usually quoted (not confirmed).

    >>> (10 ** fujimoto_midorikawa_2006(np.array([400.0]))).round(2)
    array([1.41])
    """
    held = np.clip(vs30, 100, 1500)
    if (held != vs30).any():
        notes.warn(
            f"Vs30 at {(held != vs30).sum():,} sites is outside 100 to 1,500 m/s, and was held to that "
            "range for the amplification of Fujimoto & Midorikawa 2006 (the range is not confirmed)."
        )
    return np.asarray(2.367 - 0.852 * np.log10(held))
