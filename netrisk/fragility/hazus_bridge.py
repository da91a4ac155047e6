"""Highway bridges under shaking, from FEMA's Hazus Earthquake Model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats, Ints
from netrisk.errors import InputError, if_given, require_choice
from netrisk.fragility import nbi
from netrisk.fragility.classes import class_rows, closing_state
from netrisk.fragility.curves import HAZUS_STATES, Curves, Restoration
from netrisk.gis.cells import column_numbers, plain
from netrisk.gis.features import Features
from netrisk.measures import Measure


class _Class(NamedTuple):
    medians_g: tuple[float, float, float, float]
    a: float
    b: int
    shaped: bool = False


_TABLE = {
    (1,): _Class((0.40, 0.50, 0.70, 0.90), 0.25, 1),
    (2,): _Class((0.60, 0.90, 1.10, 1.70), 0.25, 1),
    (3, 4): _Class((0.80, 1.00, 1.20, 1.70), 0, 0, True),
    (5, 17): _Class((0.25, 0.35, 0.45, 0.70), 0.25, 1),
    (6, 18): _Class((0.30, 0.50, 0.60, 0.90), 0.25, 1),
    (7, 14, 19): _Class((0.50, 0.80, 1.10, 1.70), 0.25, 1),
    (8, 20): _Class((0.35, 0.45, 0.55, 0.80), 0.33, 0),
    (9, 21): _Class((0.60, 0.90, 1.30, 1.60), 0.33, 1),
    (10, 22): _Class((0.60, 0.90, 1.10, 1.50), 0.33, 0, True),
    (11, 16, 23): _Class((0.90, 0.90, 1.10, 1.50), 0.33, 1, True),
    (12,): _Class((0.25, 0.35, 0.45, 0.70), 0.09, 1),
    (13,): _Class((0.30, 0.50, 0.60, 0.90), 0.09, 1),
    (15,): _Class((0.75, 0.75, 0.75, 1.10), 0.05, 0, True),
    (24,): _Class((0.25, 0.35, 0.45, 0.70), 0.20, 1),
    (25,): _Class((0.30, 0.50, 0.60, 0.90), 0.20, 1),
    (26, 27): _Class((0.75, 0.75, 0.75, 1.10), 0.10, 0, True),
    (28,): _Class((0.80, 1.00, 1.20, 1.70), 0, 0),
}
_CLASSES = dict(sorted((number, row) for numbers, row in _TABLE.items() for number in numbers))
_COLUMNS = [np.array(column) for column in zip(*_CLASSES.values(), strict=True)]
_NAMES = [f"HWB{number}" for number in _CLASSES]
_BETA = 0.6
_RESTORATION_DAYS = ((0.6, 2.5, 75, 230), (0.6, 2.7, 42, 110))
_SA = Measure("sa", 1.0)

_METRES = {"m": 1.0, "ft": 0.3048, "in": 0.0254, "cm": 0.01, "mm": 0.001}
_LONGEST_M = {"max_span_m": 2_500.0, "length_m": 200_000.0}
_VARIABLE_SKEW, _ASSUMED_SKEW = 99, 45
_IF_UNKNOWN = {
    "spans": "it is taken as the length over the longest span or, failing those, as many",
    "max_span_m": "it is taken as the length over the number of spans or, failing those, as under 150 m",
    "length_m": "it is taken as the longest span times the number of spans or, failing those, as long",
    "year": "the bridge is taken not to be designed for earthquakes",
}
_ONLY_TO_CLASSIFY = ("nbi_type", "year", "max_span_m", "length_m", "state")


@dataclass(frozen=True, kw_only=True)
class HazusBridge:
    """Hazus's lognormal curves in SA(1.0) for 28 classes of highway bridge, with four damage states.

    The moderate, extensive and complete medians are multiplied by sqrt(cos skew) and by 1 + A / (spans - B).
    The shape factor needs the earthquake, so a run applies it later. Each inventory setting is a number or a
    column, and defaults to the column of its own name, or else to that of FHWA's National Bridge Inventory
    (NBI). A 0 in the inventory stands for a missing value.

    Args:
        class_: A column, or one class such as "HWB17" or 17. By default it follows from the inventory.
        nbi_type, year: NBI item 43, such as 502, and the year built.
        spans, skew: The number of spans, and the degrees from square. If absent, their factors are 1.
        max_span_m, length_m, length_unit: The longest span and the total length, in "m" unless the unit is
            "ft", "in", "cm" or "mm".
        state: A postal or FIPS code. If absent, the bridges are *assumed* to be outside California.
        closes: The state from which a bridge is closed. By default "extensive" is *assumed*.

    >>> import netrisk as nr, pandas as pd
    >>> model = nr.HazusBridge(nbi_type=502, year="built", spans=2, max_span_m=18, length_m=36)
    >>> bridge = nr.Components(pd.DataFrame({"built": [1966]}), fragility=model)
    >>> result = nr.simulate(None, bridge, nr.Given("sa(1.0)", 0.45 * 1.25, unit="g"), trials=100_000)
    >>> result.components["hwb"].item(), result.components["p_fail"].round(2).item()
    ('HWB17', 0.5)

    Source: FEMA, Hazus Earthquake Model 5.1, as NHERI SimCenter tabulates it; docs/fragility.md.
    """

    class_: str | int | None = None
    nbi_type: int | str | None = None
    year: int | str | None = None
    spans: int | str | None = None
    max_span_m: float | str | None = None
    length_m: float | str | None = None
    skew: float | str | None = None
    state: str | int | None = None
    length_unit: str | None = None
    closes: str | None = None

    def __post_init__(self) -> None:
        if_given(require_choice, "length_unit", self.length_unit, _METRES)
        if_given(require_choice, "closes", self.closes, HAZUS_STATES)
        if self.class_ is not None:
            for key in (*_ONLY_TO_CLASSIFY, "length_unit"):
                if getattr(self, key) is not None:
                    raise InputError(f"`{key}` serves to work out a class, but `class` is given. Remove one.")

    def curves(self, components: Features) -> Curves:
        """With the class in the column ``hwb``."""
        if self.class_ is None:
            numbers, spans = self._classified(components)
        else:
            numbers = class_rows(components, self.class_, _NAMES, prefix="HWB") + 1
            spans = self._spans_if_given(components)
        median_g, a, b, shaped = (column[numbers - 1] for column in _COLUMNS)
        arching = np.where(spans > 1, 1 + a / np.maximum(spans - b, 1), 1)  # Hazus's K3D.
        median_g[:, 1:] *= (self._skew_factor(components) * arching)[:, None]
        median = _SA.level(median_g, "g")
        return Curves(
            _SA,
            # Skew can take a heavier state below a lighter one, which it implies.
            np.ascontiguousarray(np.minimum.accumulate(median[:, ::-1], axis=1)[:, ::-1]),
            np.full_like(median, _BETA),
            closing_state(HAZUS_STATES, self.closes, "extensive", components.source),
            {"hwb": np.array(_NAMES, object)[numbers - 1]},
            HAZUS_STATES,
            Restoration.for_all(len(components), *_RESTORATION_DAYS),
            awaits_shape=np.where(shaped, median[:, 0], np.nan),
        )

    def _setting(self, bridges: Features, key: str) -> float | str | None:
        """As given, or else the column of the key's own name or of its NBI item, if there is one."""
        given: float | str | None = getattr(self, key)
        item = "design" if key == "nbi_type" and nbi.item_column(bridges, "material") else key
        if given is None and (given := bridges.find([key]) or nbi.item_column(bridges, item)):
            if given == nbi.item_column(bridges, "design"):
                return given  # It is half of item 43, which has a note of its own.
            notes.assume(f"{bridges.source}: column '{given}' was taken for `{key}`.")
        return given

    def _needed(self, bridges: Features, key: str, high: float, whole: bool = True) -> Floats:
        """An empty cell in a column of the NBI's is 0."""
        setting = self._setting(bridges, key)
        if setting is None:
            raise InputError(
                f"{bridges.source}: `{key}` is needed to work out each bridge's class. Name its column, or "
                "give `class`."
            )
        if self._is_item(bridges, key):
            cells = bridges.column(key, str(setting))
            filled = cells.where(cells.map(plain).to_numpy() != "", 0 if cells.dtype.kind == "f" else "0")
            bridges = replace(bridges, table=bridges.table.assign(**{str(cells.name): filled.array}))
        values = bridges.numbers(key, setting, 0, high)
        if whole and (bad := values % 1 != 0).any():
            raise bridges.error(bad, f"`{key}` is {values[bad][0]:g}. Give a whole number.")
        return values

    def _is_item(self, bridges: Features, key: str, item: str | None = None) -> bool:
        """Whether a key's column has the name that FHWA gives to an item: by default, the key's own."""
        setting, item = self._setting(bridges, key), item or key
        column = isinstance(setting, str) and nbi.item_column(bridges, item)
        return bool(column) and bridges.find([str(setting)]) == column

    def _type(self, bridges: Features) -> Floats:
        """Item 43, which FHWA's files have in two columns: 43A for the material and 43B for the design."""
        given = self._needed(bridges, "nbi_type", 999)
        material, design = (nbi.item_column(bridges, item) for item in ("material", "design"))
        is_half = any(self._is_item(bridges, "nbi_type", item) for item in ("material", "design"))
        if not (is_half and material and design) or (given >= 100).any():
            return given
        notes.assume(f"{bridges.source}: `nbi_type` is made of the columns '{material}' and '{design}'.")
        return 100 * bridges.numbers("nbi_type", material, 0, 9) + bridges.numbers("nbi_type", design, 0, 99)

    def _classified(self, bridges: Features) -> tuple[Ints, Floats]:
        """Each bridge's class, and its number of spans."""
        nbi_type, year = self._type(bridges), self._needed(bridges, "year", 2200)
        if (bad := (year > 0) & (year < 1600)).any():
            raise bridges.error(bad, f"`year` is {year[bad][0]:g}. Give all four digits, or 0 if unknown.")
        given = {
            "spans": self._needed(bridges, "spans", 9999),
            "max_span_m": self._metres(bridges, "max_span_m"),
            "length_m": self._metres(bridges, "length_m"),
        }
        for key, values in (given | {"year": year}).items():
            if (unknown := values == 0).any():
                named = nbi.bridges_named(bridges, unknown)
                notes.warn(f"{named}: `{key}` is 0 or empty, so {_IF_UNKNOWN[key]}.")
        spans, max_span_m, length_m = nbi.with_gaps_filled(**given)
        if (odd := max_span_m > 1.1 * length_m).any():
            notes.warn(
                f"{nbi.bridges_named(bridges, odd)}: the longest span exceeds the length. Check both, and "
                "units."
            )
        is_metric = self.length_unit is not None or self._is_item(bridges, "max_span_m")
        if not is_metric and (major := max_span_m > nbi.MAJOR_SPAN_M).any():
            notes.warn(
                f"{bridges.label(major)}: a span of over {nbi.MAJOR_SPAN_M:g} m makes a major bridge, which "
                'is rare. Set `length_unit` to "ft" or "in" if the lengths are in those, or to "m" to '
                "confirm."
            )
        if (state := self._setting(bridges, "state")) is None:
            notes.assume(f"{bridges.source}: the bridges are taken to be outside California. Set `state`.")
        california = np.zeros(len(bridges), bool) if state is None else nbi.in_california(bridges, str(state))
        numbers = nbi.hazus_classes(nbi_type, year, spans, max_span_m, length_m, california)
        if (culvert := nbi_type % 100 == nbi.CULVERT).any():
            notes.warn(
                f"{nbi.bridges_named(bridges, culvert)}: culverts ({culvert.sum():,} in all). Hazus has no "
                "class for them, so they take the curves of single spans or of HWB28, which are among the "
                "strongest. `where` can leave them out."
            )
        if column := nbi.item_column(bridges, "approach_spans"):
            approached = np.isin(numbers, (3, 4)) & (column_numbers(bridges.table[column]) > 0)
            if approached.any() and self._is_item(bridges, "spans"):
                notes.warn(
                    f"{nbi.bridges_named(bridges, approached)}: one main span with approach spans "
                    f"({approached.sum():,} in all). They take the strong curves of single spans, which "
                    "leave out their piers. `spans` can name a column of all the spans."
                )
        if (other := (numbers == 28) & ~culvert).any():
            notes.warn(
                f"{nbi.bridges_named(bridges, other)}: `nbi_type` fits no class, so these are HWB28, whose "
                "curves are among the strongest. Check that it is NBI item 43, such as 302, or give `class`."
            )
        return numbers, spans

    def _metres(self, bridges: Features, key: str) -> Floats:
        metres = self._needed(bridges, key, np.inf, whole=False) * _METRES[self.length_unit or "m"]
        if self.length_unit not in (None, "m") and self._is_item(bridges, key):
            notes.warn(
                f"{bridges.source}: FHWA gives `{key}` in metres, but length_unit = {self.length_unit!r} was "
                "applied to it. Remove `length_unit` unless the column was converted."
            )
        if (bad := metres > _LONGEST_M[key]).any():
            raise bridges.error(
                bad,
                f"`{key}` comes to {metres.max():,.0f} m, beyond any bridge. If the lengths are not in "
                f"metres, set `length_unit` to one of: {', '.join(_METRES)}.",
            )
        return metres

    def _skew_factor(self, bridges: Features) -> Floats:
        if self._setting(bridges, "skew") is None:
            notes.assume(f"{bridges.source}: no `skew` is given, so the bridges are taken to be square.")
            return np.ones(len(bridges))
        degrees = self._needed(bridges, "skew", _VARIABLE_SKEW, whole=False)
        if (variable := degrees == _VARIABLE_SKEW).any():
            notes.warn(
                f"{nbi.bridges_named(bridges, variable)}: a skew of {_VARIABLE_SKEW} is the NBI's code for "
                f"one that varies. {_ASSUMED_SKEW}° is assumed."
            )
        # Mostly small angles are measured from square, so that 90 cannot be meant as a right angle.
        if (capped := degrees == 90).any() and np.median(degrees) < 45:
            variable |= capped
            notes.warn(
                f"{nbi.bridges_named(bridges, capped)}: no bridge has a skew of 90°, so it is taken to be "
                f"unknown ({capped.sum():,} in all), and {_ASSUMED_SKEW}° is assumed. A square bridge has 0."
            )
        if (bad := (degrees >= 90) & ~variable).any():
            raise bridges.error(
                bad,
                "`skew` must be under 90°. A square bridge has 0, and one whose skew varies 99. If the "
                "column has 90 for a square bridge, subtract all its angles from 90.",
            )
        return np.asarray(np.sqrt(np.cos(np.radians(np.where(variable, _ASSUMED_SKEW, degrees)))))

    def _spans_if_given(self, bridges: Features) -> Floats:
        """Beside a given class they serve only for the 3D factor, which is 1 for a single span."""
        if self._setting(bridges, "spans") is None:
            notes.assume(f"{bridges.source}: no `spans` is given, so Hazus's 3D factor is 1, its least.")
            return np.ones(len(bridges))
        spans = self._needed(bridges, "spans", 9999)
        if (unknown := spans == 0).any():
            notes.warn(f"{nbi.bridges_named(bridges, unknown)}: `spans` is 0, so Hazus's 3D factor is 1.")
        return spans
