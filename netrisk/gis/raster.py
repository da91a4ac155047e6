"""Values of a GeoTIFF at given places."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netrisk.arrays import Floats, Ints
from netrisk.errors import InputError, listing, located
from netrisk.gis.files import input_file
from netrisk.gis.geodesy import Frame

RASTERS = (".tif", ".tiff", ".asc", ".grd", ".img", ".nc", ".vrt")
"""Only GeoTIFF is read; the rest are known so that the error can give the cure. GDAL reads a bad cell of an
ASCII grid as 0, and a virtual raster can name any source.
"""
_TILE = 512


def sample_raster(path: str | Path, lonlat: Floats, bands: Sequence[str], band: str | None = None) -> Floats:
    """The value of the cell that holds each place, or NaN where there is none.

    ``band`` is a band's number or description. Without it the only band is read, or one of ``bands``.
    """
    file = input_file(path)
    try:
        import rasterio
    except ModuleNotFoundError:
        raise InputError(
            f"{path}: a raster needs rasterio. Install netrisk with its extra [raster]."
        ) from None
    try:
        with warnings.catch_warnings(), located(path):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(file.resolve(), driver="GTiff") as raster:
                return _values(raster, _band(raster, bands, band), *_cells(raster, lonlat))
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: cannot be read as a GeoTIFF ({error}). Export it as one.") from None


def _band(raster: Any, usual: Sequence[str], asked: str | None) -> int:
    if asked is None and raster.count == 1:
        return 1
    number_of = {str(number): number for number in raster.indexes}
    number_of |= {name.lower(): number for number, name in enumerate(raster.descriptions, 1) if name}
    for name in usual if asked is None else [asked]:
        if name.lower() in number_of:
            return int(number_of[name.lower()])
    raise InputError(
        f"has no band {listing(usual) if asked is None else asked}. Its bands are {listing(number_of)}. "
        "Choose one of those, or export the band alone."
    )


def _cells(raster: Any, lonlat: Floats) -> tuple[Ints, Ints]:
    """The row and column of each place. Both are -1 outside the raster."""
    if not raster.crs or raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError("has no CRS or no position. Export it with both.")
    frame = Frame(raster.crs.to_wkt())
    x, y = frame.beside(frame.xy(lonlat), (raster.bounds.left + raster.bounds.right) / 2).T
    to_cell = ~raster.transform
    with np.errstate(invalid="ignore"):
        column, row = to_cell.a * x + to_cell.b * y + to_cell.c, to_cell.d * x + to_cell.e * y + to_cell.f
    inside = (row >= 0) & (row < raster.height) & (column >= 0) & (column < raster.width)
    return np.where(inside, row, -1).astype(np.int64), np.where(inside, column, -1).astype(np.int64)


def _values(raster: Any, band: int, row: Ints, column: Ints) -> Floats:
    """Only tiles that hold a place are read, so that a raster of the whole world takes little memory."""
    values = np.full(len(row), np.nan)
    tile = np.where(row < 0, -1, row // _TILE * raster.width + column // _TILE)
    for number in np.unique(tile[tile >= 0]):
        here = np.flatnonzero(tile == number)
        top, left = row[here].min(), column[here].min()
        window = ((top, row[here].max() + 1), (left, column[here].max() + 1))
        cells = raster.read(band, window=window, masked=True).astype(float).filled(np.nan)
        values[here] = cells[row[here] - top, column[here] - left]
    return np.asarray(values * raster.scales[band - 1] + raster.offsets[band - 1])
