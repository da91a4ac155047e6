"""Geometry from the columns of a plain table."""

import re
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Flags, Floats
from netrisk.errors import listing
from netrisk.gis import angles
from netrisk.gis import axes as columns
from netrisk.gis.axes import Axes
from netrisk.gis.cells import as_id, column_numbers, plain
from netrisk.gis.features import Features, holding
from netrisk.gis.geodesy import WGS84, declared_crs, look_like_degrees, parse_crs
from netrisk.gis.geometry import geometry_column
from netrisk.gis.placing import placed, with_shapes

_Problems: TypeAlias = list[tuple[Flags, str]]
"""Rows whose position cannot be read, and why."""

_START, _END = re.compile("起点|始点|start|begin", re.IGNORECASE), re.compile("終点|end", re.IGNORECASE)
_SEXAGESIMAL_NAME = re.compile("度分秒|60進|dms|mmss")
_OLD_DATUM_NAME = re.compile("日本測地系(?!20)|旧測地系|tokyo")
_SAME_DEG = 3e-4  # A second of arc, to which a second pair of columns may be rounded.
_MESH_COLUMNS = ("key_code", "mesh_id", "mesh_code", "meshcode", "mesh", "メッシュコード")
_MESH_CODE = re.compile(r"[2-6][0-9][2-5][0-9][0-7]{2}[0-9]{2}[1-4]{0,3}")


def with_positions(table: Features, crs: Any, axes: Axes | None = None) -> Features:
    """A plain table with the geometry that its columns give, if they give any.

    ``axes`` names the columns. Under other than the usual names, a problem is an error only once a position
    is needed, since the table may have been meant to do without.
    """
    if axes:
        keys = ("lon", "lat") if axes.in_degrees else ("x", "y")
        east, north = (str(table.column(key, name).name) for key, name in zip(keys, axes[:2], strict=True))
        return _from_columns(table, Axes(east, north, axes.in_degrees), crs, certain=True)
    usual = columns.usual_columns(table)
    any_name = table.holds == "lines" or not (usual or table.holds == "references")
    if found := geometry_column(table.table.drop(columns="geometry"), any_name):
        name, (geometry, invalid, own) = found
        table.refuse(invalid, table.table[name], "Write valid WKT or WKB, all with one SRID.")
        table = replace(table, table=table.table.drop(columns=name))
        if own and (declared := declared_crs(own)):
            table = with_shapes(table, geometry, declared)
            return placed(table, crs) if crs else table  # It warns where `crs` overrules the cells' own.
        return _in_any_crs(table, geometry, crs)
    every = usual if table.holds in ("lines", "references") else columns.position_columns(table)
    if pairs := usual or [pair for pair in every if _may_be_position(table, pair)]:
        return _from_one_of(table, pairs, [pair for pair in every if pair not in pairs], crs, bool(usual))
    return _at_mesh_centres(table) if table.holds == "points" else table


def _may_be_position(table: Features, axes: Axes) -> bool:
    xy, _ = notes.unheard(_coordinates, table, axes)
    numbers = np.abs(xy[np.isfinite(xy)])
    if columns.may_be_longitudinal(axes) and not columns.is_nbi(axes):
        # Spans, counts and flags are seldom given to hundredths, and positions seldom without.
        return bool((numbers.round(1) != numbers).any())
    return bool(len(numbers))


def _from_one_of(table: Features, pairs: list[Axes], others: list[Axes], crs: Any, usual: bool) -> Features:
    pairs = [pair for pair in pairs if pair.in_degrees] or pairs
    if len(pairs) > 1:
        pairs = _distinct(table, pairs)
    starts = [pair for pair in pairs if _START.search(pair.east)]
    if len(pairs) == 2 and len(starts) == 1 and any(_END.search(p.east) for p in pairs if p not in starts):
        notes.warn(
            f"{table.source}: gives a start and an end, and each row was placed at its start, in "
            f"{_shown(starts)}. `lon` and `lat` name other columns."
        )
        pairs = starts
    elif len(pairs) > 1:
        keys = "`lon` and `lat`" if pairs[0].in_degrees else "`x` and `y`"
        problem = f"the position could be in the columns {_shown(pairs)}. Name one pair with {keys}."
        return replace(table, unplaced=((table.table.index, problem),))
    elif not usual or any(pair.in_degrees for pair in others):
        besides = f", and not {_shown(others)}" if others else ""
        notes.assume(f"{table.source}: positions were read from the columns {_shown(pairs)}{besides}.")
    return _from_columns(table, pairs[0], crs, certain=usual)


def _shown(pairs: list[Axes]) -> str:
    return ", or ".join(f"'{pair.east}' and '{pair.north}'" for pair in pairs)


def _distinct(table: Features, pairs: list[Axes]) -> list[Axes]:
    """Without the pairs that only repeat another, as in decimal degrees and then in minutes and seconds."""
    read = {pair: notes.unheard(_coordinates, table, pair)[0] for pair in pairs}
    kept: list[Axes] = []
    for pair in sorted(pairs, key=lambda pair: int(np.isnan(read[pair]).sum())):
        if not any((np.isnan(read[pair]) | (abs(read[pair] - read[one]) < _SAME_DEG)).all() for one in kept):
            kept.append(pair)
    return [pair for pair in pairs if pair in kept]


def _from_columns(table: Features, axes: Axes, crs: Any, certain: bool) -> Features:
    xy, problems = _coordinates(table, axes)
    known = np.asarray(np.isfinite(xy).all(axis=1))
    if not (certain or crs or axes.in_degrees or look_like_degrees(xy)):
        problems = [(known, f"the columns {_shown([axes])} are on a grid that is not named. Set `crs`.")]
    elif not certain and axes.in_degrees:
        beyond = (np.abs(xy).max(axis=1) > 360) | (np.abs(xy).min(axis=1) > 90)
        problems.append((beyond, f"the columns {_shown([axes])} are not in degrees."))
    problems = [(rows, problem) for rows, problem in problems if rows.any()]
    for rows, problem in problems:
        if certain:
            raise table.error(rows, problem)
        notes.warn(f"{table.label(rows)}: no position was read, as {problem}")
        known = known & ~rows
    table = replace(table, unplaced=tuple((table.table.index[rows], problem) for rows, problem in problems))
    points = np.full(len(table), None)
    points[known] = shapely.points(xy[known])
    if axes.in_degrees:  # Degrees stay degrees, whichever grid the study's other files are in.
        if not crs and _OLD_DATUM_NAME.search(plain(axes.east).lower()):
            notes.warn(
                f"{table.source}: column '{axes.east}' was read as WGS 84. If it is on the Tokyo datum, that "
                'moves it by about 450 m: set crs = "EPSG:4301".'
            )
        return with_shapes(table, points, parse_crs(crs or WGS84).geodetic_crs)
    if crs and columns.may_be_northings(axes):
        _warn_of_northings(table.source, axes, crs)
    return _in_any_crs(table, points, crs)


def _coordinates(table: Features, axes: Axes) -> tuple[Floats, _Problems]:
    """East and north for each row: NaN where it has no position, or an invalid one."""
    cells = [table.table[name] for name in axes[:2]]
    if axes.in_degrees:
        xy = np.column_stack([_angles(table, axes.east, "EW"), _angles(table, axes.north, "NS")])
    else:
        xy = np.column_stack([column_numbers(column) for column in cells])
    xy[~np.isfinite(xy)] = np.nan
    given = (cells[0].notna() | cells[1].notna()).to_numpy()
    cure = "A position needs a number for each of its two coordinates."
    cure += f" Degrees are written as in {angles.SPELLINGS}." * axes.in_degrees
    unread = np.isnan(xy) & given[:, None]
    unread[:, 1] &= ~unread[:, 0]
    problems = [(bad, f"{holding(column[bad])}. {cure}") for bad, column in zip(unread.T, cells, strict=True)]
    if not axes.in_degrees:
        return xy, problems
    xy = _without_zeros(table, xy, columns.is_nbi(axes))
    lonlat, form = _decoded(table, axes, xy)
    bad = np.isnan(lonlat).any(axis=1) & np.isfinite(xy).all(axis=1)
    pairs = listing((f"{plain(x)} {plain(y)}" for x, y in zip(cells[0][bad], cells[1][bad], strict=True)), 4)
    problems.append((bad, f"the columns {_shown([axes])} hold {pairs}. That is no position as {form}."))
    return lonlat, problems


def _angles(table: Features, name: str, hemispheres: str) -> Floats:
    """A column of degrees, with the columns of its minutes, seconds and hemisphere if it has them."""
    column = table.table[name]
    values = _numbers(column)
    values[np.isnan(values)] = [angles.degrees(cell, hemispheres) for cell in column[np.isnan(values)]]
    parts = columns.minutes_and_seconds(table, name)
    if parts and not (values[np.isfinite(values)] % 1).any():
        minutes, seconds = [*(_numbers(table.table[part]) for part in parts), np.zeros(len(table))][:2]
        west = np.array([plain(cell).startswith("-") for cell in table.id_cells("lon", name)])  # As in -0.
        values = angles.from_parts(np.where(west, -abs(values), values), minutes, seconds)
        notes.assume(f"{table.source}: the columns {listing([name, *parts])} were read as one angle.")
    if side := columns.hemisphere_column(table, name):
        negative = [columns.is_negative(cell, hemispheres) for cell in table.table[side]]
        return np.where(negative, -abs(values), values)
    if columns.is_named_negative(name, hemispheres) and not (values < 0).any():
        side = "west" if hemispheres == "EW" else "south"
        notes.assume(f"{table.source}: column '{name}' was read as degrees {side}, as its name says.")
        return -values
    return values


def _numbers(column: pd.Series) -> Floats:
    if not pd.api.types.is_numeric_dtype(column):  # Degrees have no thousands.
        column = column.map(lambda cell: plain(cell).replace(",", "."))
    return column_numbers(column).copy()


def _without_zeros(table: Features, lonlat: Floats, is_nbi: bool) -> Floats:
    """Registers write 0 for a position that is not known."""
    zero = (lonlat == 0).any(axis=1) if is_nbi else (lonlat == 0).all(axis=1)
    others = np.abs(lonlat[~zero & np.isfinite(lonlat).all(axis=1)])
    if not zero.any() or not (is_nbi or (len(others) and others.max(axis=1).min() > angles.FAR_DEG)):
        return lonlat
    notes.warn(f"{table.label(zero)}: a position of 0 was taken to mean that none is known.")
    return np.where(zero[:, None], np.nan, lonlat)


def _decoded(table: Features, axes: Axes, numbers: Floats) -> tuple[Floats, str]:
    """The numbers as degrees, if they are packed, and the name of their form."""
    decimals = angles.packed_decimals(numbers)
    if columns.is_nbi(axes) or (decimals == 2 and table.find(["structure_number_008", "state_code_001"])):
        lonlat, repaired = angles.nbi_degrees(numbers)
        form = "the National Bridge Inventory codes it: DDDMMSSss and DDMMSSss, with west positive"
        notes.assume(f"{table.source}: each position was read as {form}.")
        if repaired.any():
            places = listing((f"[{lon:.4f}, {lat:.4f}]" for lon, lat in lonlat[repaired]), 4)
            notes.warn(
                f"{table.label(repaired)}: the position is outside the United States as it stands, and was "
                f"taken to have lost its last digit or two. That gives {places}, within 11 km of "
                "another bridge. Check it."
            )
        return lonlat, form
    named = all(_SEXAGESIMAL_NAME.search(plain(name).lower()) for name in axes[:2])
    if decimals is not None:
        packed, form = np.abs(numbers) > 360, "DDDMMSS" + "s" * decimals
    elif named:
        packed = np.isfinite(np.column_stack([_numbers(table.table[name]) for name in axes[:2]]))
        form, decimals = "DDD.MMSS", -4
        given = packed.all(axis=1) & np.isfinite(numbers).all(axis=1)
        if not angles.mostly(np.isfinite(angles.unpacked(numbers[given], decimals).sum(axis=1))):
            return numbers, "degrees"
    else:
        return numbers, "degrees"
    lonlat = np.where(packed, angles.unpacked(numbers, decimals), numbers)
    lonlat[packed.any(axis=1) & angles.strays(lonlat) & (decimals >= 0)] = np.nan
    if len(rows := np.flatnonzero(packed[:, 0] & np.isfinite(lonlat[:, 0]))):
        notes.warn(
            f"{table.source}: the columns {_shown([axes])} were read as degrees, minutes and seconds "
            f"({form}), so {numbers[rows[0], 0]:.12g} is {lonlat[rows[0], 0]:.5f}° east. If that is wrong, "
            "give decimal degrees."
        )
    return lonlat, form


def _at_mesh_centres(table: Features) -> Features:
    """Rows that have a code of Japan's standard grid, at the centres of their cells."""
    if not (name := table.find(_MESH_COLUMNS)):
        return table
    codes = [str(as_id(cell)) for cell in table.table[name].tolist()]
    valid = np.array([bool(_MESH_CODE.fullmatch(code)) for code in codes], bool)
    if valid.mean() <= 0.5:
        return table
    notes.assume(f"{table.source}: each row stands at the centre of its grid cell in '{name}', on JGD2011.")
    points = np.full(len(table), None)
    points[valid] = shapely.points([_mesh_centre(code) for code in np.array(codes)[valid]])
    problem = f"{holding(table.table[name][~valid])}. Give mesh codes of 8 to 11 digits."
    return replace(with_shapes(table, points, WGS84), unplaced=((table.table.index[~valid], problem),))


def _mesh_centre(code: str) -> tuple[float, float]:
    """
    >>> [round(angle, 4) for angle in _mesh_centre("5238337032")]
    [138.3797, 34.9802]
    """
    east = int(code[2:4]) * 80 + int(code[5]) * 10 + int(code[7]) + 0.5
    north = int(code[:2]) * 80 + int(code[4]) * 10 + int(code[6]) + 0.5
    for level, quarter in enumerate(code[8:], 2):
        east += (1 if quarter in "24" else -1) / 2**level
        north += (1 if quarter in "34" else -1) / 2**level
    return 100 + east / 80, north / 120


def _in_any_crs(table: Features, geometry: Any, crs: Any) -> Features:
    """A table cannot state a CRS. Fractions within the range of degrees are taken for degrees."""
    degrees = crs is None and look_like_degrees(shapely.get_coordinates(geometry))
    if degrees:
        notes.warn(f"{table.source}: its coordinates were read as longitude and latitude. If not, set `crs`.")
    return with_shapes(table, geometry, WGS84 if degrees else None)


def _warn_of_northings(source: str, axes: Axes, crs: Any) -> None:
    grid = parse_crs(crs)
    if grid.is_projected and grid.axis_info[0].direction == "north" and "x" in plain(axes.east).lower():
        notes.warn(
            f"{source}: '{axes.east}' was read as east and '{axes.north}' as north, as a GIS writes them. "
            f"Surveyors' X in {grid.name} is north. Name the columns easting and northing to settle it, or "
            f'if X is north set x = "{axes.north}" and y = "{axes.east}".'
        )
