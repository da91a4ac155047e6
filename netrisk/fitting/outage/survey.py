"""A table of PGA and days without water, as intervals where the days are not known exactly."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.analysis.outage.gamma import LONGEST_DAYS
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing, located, require_range
from netrisk.gis.cells import plain
from netrisk.gis.features import Features
from netrisk.measures import Measure

_PGA = Measure("pga")
_PGA_COLUMN = re.compile(r"(?:pga|(?:地表面?)?最大加速度)(?:[_ (\[]+([^)\]]+)[)\]]?)?")
_UNITS = {"ms2": "m/s2", "m_s2": "m/s2", "cms2": "cm/s2", "cm_s2": "cm/s2", "ガル": "gal"}
_DAYS_COLUMN = re.compile(r"days|outage[_ ]?\(?(d|days)\)?|(停止|断水)(日数|期間 ?\(日数?\))")
_AFTER = "after_days"
_FEW_VALUES, _MANY_ROWS_EACH = 15, 10
_FAINT_GAL = 20.0


@dataclass(frozen=True)
class Survey:
    """Each district's outage was above ``low_d`` and at most ``high_d``, or exact if they are equal."""

    source: str
    pga_gal: Floats
    low_d: Floats
    high_d: Floats
    """Infinite where the water had not come back."""

    @classmethod
    def of(
        cls,
        rows: Features,
        unit: str | None,
        surveys: Sequence[float] | str | None,
        by: str | None,
        zero_days: float,
    ) -> "Survey":
        """The arguments are those of `fit_outage`."""
        require_range("zero_days", zero_days, 1e-6, 365)
        if by is not None and not isinstance(surveys, str):
            raise InputError('`by` gives each group the survey days that it holds. Set `surveys` to "auto".')
        pga_gal, name = _pga_gal(rows, unit), _one_column(rows, _DAYS_COLUMN, "the days", "days")
        if rows.find([_AFTER]):
            if surveys is not None:
                raise InputError(
                    f"{rows.source}: its column '{_AFTER}' gives the intervals. Remove `surveys`."
                )
            low, high = _stated(rows, name)
        else:
            high = rows.numbers("days", name, 0, LONGEST_DAYS)
            low = high.copy() if surveys is None else _last_survey(rows, name, high, surveys, by, zero_days)
            if surveys is None:
                _warn_if_rounded(rows, high)
        if (zero := high == 0).any():
            notes.assume(
                f"{rows.source}: the {zero.sum():,} zeros mean water within {zero_days:g} day(s). "
                "`zero_days` sets that."
            )
            if (sooner := ~zero & (high < zero_days)).any():
                notes.warn(
                    f"{rows.label(sooner)}: outages shorter than zero_days = {zero_days:g} were recorded, "
                    "so a zero may mean less. Set `zero_days` to the shortest that could be recorded."
                )
        return cls(rows.source, pga_gal, low, np.where(zero, zero_days, high))


def _one_column(rows: Features, pattern: re.Pattern[str], what: str, example: str) -> str:
    columns = [str(name) for name in rows.table.columns if name != "geometry"]
    found = [name for name in columns if pattern.fullmatch(_folded(name))]
    if len(found) != 1:
        problem = f"{listing(found)} could each be" if found else f"none of {listing(columns)} is clearly"
        raise InputError(f"{rows.source}: {problem} {what}. Have one column named like {example}.")
    return found[0]


def _folded(name: str) -> str:
    return " ".join(plain(name).lower().split())


def _pga_gal(rows: Features, unit: str | None) -> Floats:
    name = _one_column(rows, _PGA_COLUMN, "the PGA", "pga_gal or pga_g")
    said = _PGA_COLUMN.sub(r"\1", _folded(name), count=1)
    said = _UNITS.get(said, said)
    if not (said or unit):
        raise InputError(
            f"{rows.source}: column '{name}' needs its unit, as gal and g differ a thousandfold. Name it "
            "pga_gal or pga_g, or set `unit` (--unit gal)."
        )
    with located(f"{rows.source}, column '{name}'"):
        scale = _PGA.scale(unit or said)
        if unit and said and scale != _PGA.scale(said):
            raise InputError(f"its name says {said}, but `unit` is {unit}. Correct one of them.")
    gal = rows.numbers("pga", name, low=0) * scale
    cure = f"That is stronger than any earthquake, in {unit or said}. Check the unit."
    rows.refuse(gal > _PGA.strongest, rows.column("pga", name), cure)
    if gal.max() < _FAINT_GAL:
        notes.warn(f"{rows.source}: '{name}' is at most {gal.max():.3g} gal. Check its unit.")
    return gal


def _stated(rows: Features, name: str) -> tuple[Floats, Floats]:
    """An empty ``after_days`` makes the days exact, and empty days mean that the outage went on."""
    columns = rows.column("days", name), rows.column(_AFTER, _AFTER)
    has_high, has_low = ((column.map(plain) != "").to_numpy() for column in columns)
    rows.refuse(~has_high & ~has_low, columns[0], f"Give the days, or '{_AFTER}' if the outage went on.")
    high = np.full(len(rows), np.inf)
    high[has_high] = rows.take(has_high).numbers("days", name, 0, LONGEST_DAYS)
    low = high.copy()
    low[has_low] = rows.take(has_low).numbers(_AFTER, _AFTER, 0, LONGEST_DAYS)
    rows.refuse(
        low > high, columns[1], f"It is the last day known to be without water, so is at most '{name}'."
    )
    return low, high


def _last_survey(
    rows: Features, name: str, days: Floats, surveys: Sequence[float] | str, by: str | None, zero_days: float
) -> Floats:
    """The survey before the one that found water. Where zeros are recorded, their day is one of them."""
    group = np.zeros(len(days)) if by is None else np.array([str(one) for one in rows.ids("by", by, False)])
    if not isinstance(surveys, str):
        for day in surveys:
            require_range("surveys", day, 1e-6, LONGEST_DAYS, "days")
        cure = (
            f"The surveys were on days {listing(f'{day:g}' for day in surveys)}. Add the missing day, or "
            f"give each row its own interval with a column '{_AFTER}'."
        )
        rows.refuse(~np.isin(days, [0, *surveys]), rows.column("days", name), cure)
    elif surveys != "auto":
        raise InputError(f'surveys = {surveys!r} is not known. Give a list of days, or "auto".')
    low = np.zeros(len(days))
    for label in np.unique(group):
        own = days[group == label]
        dates = np.unique(own[own > 0] if isinstance(surveys, str) else np.array(surveys, float))
        if isinstance(surveys, str):
            whose = f" of {label}" if by else ""
            shown = listing((f"{day:g}" for day in dates), 12) or "none"
            notes.assume(f"{rows.source}: the survey days{whose} are those that occur: {shown}.")
        dates = np.union1d(dates, [0, zero_days] if (own == 0).any() else [0])
        low[group == label] = dates[np.maximum(np.searchsorted(dates, own) - 1, 0)]
    return low


def _warn_if_rounded(rows: Features, days: Floats) -> None:
    values = np.unique(days[days > 0])
    if 0 < len(values) <= min(_FEW_VALUES, (days > 0).sum() / _MANY_ROWS_EACH):
        notes.warn(
            f"{rows.source}: the days take only the values {listing((f'{day:g}' for day in values), 15)}, "
            "but are fitted as exact. If they were rounded up to survey days, that overstates the outage: "
            "set `surveys` (--surveys auto)."
        )
