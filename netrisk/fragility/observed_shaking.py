"""The column of shaking in a table of damage: which it is, what it measures, and in what unit."""

import re

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing
from netrisk.gis.cells import plain
from netrisk.gis.features import Features
from netrisk.measures import Measure

_SHAKING = re.compile(r"(pgv|pga|jma|sa[_ (]*(\d*\.\d+|\d\d?) ?s?\)?)(?:[_ (\[]+([^)\]]+)[)\]]?)?")
_UNITS = {"cms": "cm/s", "cm_s": "cm/s", "ms": "m/s", "m_s": "m/s", "ms2": "m/s2", "cms2": "cm/s2"}


def shaking_levels(
    rows: Features, column: str | None, im: str | None, unit: str | None
) -> tuple[Measure, Floats]:
    """The measure, and each row's level. What is not given is read from the names of the columns."""
    column = column or _shaking_column(rows, im)
    values = rows.numbers("intensity", column, low=-10 if "jma" in f"{im}{column}".lower() else 0)
    named_im, named_unit = _measure_in(column) or (None, None)
    if not (name := im or named_im):
        raise InputError(f"{rows.source}: '{column}' does not say what it measures. Set `im` and `unit`.")
    measure, unit = Measure.parse(name), unit or named_unit
    try:
        level = measure.level(values, unit)
    except InputError as error:
        raise InputError(
            f"{rows.source}, column '{column}': {error} A column's name can give it, as in pga_gal "
            "or pgv_cms."
        ) from None
    if measure.kind == "pgv" and not unit:
        notes.assume(f"{rows.source}: '{column}' is in cm/s.")
    cure = f"That is stronger than any earthquake, in {unit or measure.unit or 'JMA'}. Check the unit."
    rows.refuse(measure.value(level) > 2 * measure.strongest, rows.column("intensity", column), cure)
    if measure.value(level).max() < measure.strongest / 200:
        notes.warn(f"{rows.source}: the shaking in '{column}' is very weak for damage. Check its unit.")
    return measure, level


def _shaking_column(rows: Features, wanted: str | None) -> str:
    columns = [str(name) for name in rows.table.columns if name != "geometry"]
    found = {name: said[0] for name in columns if (said := _measure_in(name))}
    if wanted:
        found = {name: im for name, im in found.items() if Measure.parse(im) == Measure.parse(wanted)}
    if len(found) != 1:
        problem = f"{listing(found)} could each be" if found else f"none of {listing(columns)} is clearly"
        raise InputError(
            f"{rows.source}: {problem} the shaking. Have one column named like pgv_cms, pga_gal or "
            "jma, or name it as `intensity` in a TOML file's [damage]."
        )
    return next(iter(found))


def _measure_in(column: str) -> tuple[str, str | None] | None:
    """The measure and the unit that a column's name gives.

    >>> _measure_in("sa03_gal"), _measure_in("PGV (m/s)"), _measure_in("year")
    (('sa(0.3)', 'gal'), ('pgv', 'm/s'), None)
    """
    if not (found := _SHAKING.fullmatch(plain(column).lower())):
        return None
    im, period, unit = found.groups()
    if period:
        im = f"sa({int(period) / 10 if len(period) == 2 and period.isdigit() else period})"
    return im, None if im == "jma" else _UNITS.get(unit, unit)
