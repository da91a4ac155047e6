"""Repair rates of buried pipes under shaking: Japanese, American and the user's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, listing, require_choice, require_range
from netrisk.fragility.pipes.ground import GroundFactor
from netrisk.fragility.pipes.materials import diameters_mm, material_factors, require_diameter_unit
from netrisk.fragility.pipes.poisson import HAZUS_BREAK_SHARE, PipeModel, RateCurve
from netrisk.gis.features import Features
from netrisk.gis.reading import Layer
from netrisk.measures import PGV, Measure

_RATES = {
    "pga": RateCurve(Measure("pga"), (100.0,), (2.88e-6,), 1.97),
    "pgv": RateCurve(PGV, (15.0,), (3.11e-3,), 1.30),
}
_DATA_LIMITS = {"pga": 800.0, "pgv": 110.0}
"""About the strongest records of Kobe 1995, in gal and cm/s. Assumed: not confirmed at the source."""
_MATERIAL = {
    "asbestos-cement": 1.2,
    "cast-iron": 1.0,
    "pvc": 1.0,
    "polyethylene": 0.8,
    "ductile-iron": 0.3,
    "welded-steel": 0.3,
}
_DIAMETER_FROM_MM, _DIAMETER = (100, 200, 500), np.array([1.6, 1.0, 0.8, 0.5])
_GROUND = GroundFactor(
    "ground",
    {"narrow-valley": 3.2, "terrace": 1.5, "disturbed-hill": 1.1, "alluvial": 1.0, "stiff-alluvial": 0.4}
    | {"谷・旧水部": 3.2, "段丘": 1.5, "改変山地": 1.1, "沖積平野": 1.0, "良質地盤": 0.4},
)
_LIQUEFACTION = GroundFactor(
    "liquefaction",
    {"none": 1.0, "partial": 2.0, "total": 2.4, "なし": 1.0, "部分的": 2.0, "全体的": 2.4},
    1.0,
)


@dataclass(frozen=True, kw_only=True)
class Jwwa1998(PipeModel):
    """The Japan Water Works Association's repairs per km, Cp·Cd·Cg·Cl·R0, fitted to Kobe 1995.

        R0 = 2.88e-6 (PGA - 100)^1.97    PGA in gal
        R0 = 3.11e-3 (PGV - 15)^1.30     PGV in cm/s; *not confirmed* against the source

    Args:
        material, materials: A name or a column, and a mapping of other names to known ones or to Cp.
            The factor for polyethylene is WNTR's, and is not confirmed to be the JWWA's.
        diameter, diameter_unit, missing_diameter: For Cd, a number or a column; "mm", "cm", "m" or "in"; and
            the value for empty cells and zeros, which by default are errors.
        im: "pga" or "pgv".
        ground, liquefaction: Cg and Cl, by default 1: a factor, a class, a column of either, or polygons.
        ground_column, liquefaction_column: The polygons' columns. By default "ground" and "liquefaction".
        cuts: What cuts a pipe: "breaks", or by default any "repairs". "leaks" (or worse) means the same.
        break_share: The share of repairs that are breaks. By default Hazus's 0.2 is *assumed*.
        part_m, length_m: The longest part that is shaken as one, and the pipe's length (by default as drawn).

    >>> import netrisk as nr, networkx as nx
    >>> model = nr.Jwwa1998(material="cast-iron", diameter=75, diameter_unit="mm", length_m=1000)
    >>> pipe = nr.Components(on="links", fragility=model)
    >>> nr.simulate(nx.path_graph(2), pipe, nr.Given("pga", 600, unit="gal")).links["repairs"].round(3).item()
    0.956

    Source: JWWA 1998; Isoyama, Ishida, Yune & Shirozu 2000 (12WCEE, paper 1762); docs/pipes.md.
    """

    material: str
    diameter: float | str
    diameter_unit: str | None = None
    im: str = "pga"
    materials: Mapping[str, str | float] | None = None
    missing_diameter: float | None = None
    ground: float | str | Path | Layer | None = None
    ground_column: str | None = None
    liquefaction: float | str | Path | Layer | None = None
    liquefaction_column: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("im", self.im.lower(), _RATES)
        require_diameter_unit(self.diameter_unit)

    def _rate(self) -> RateCurve:
        if self.im.lower() == "pgv":
            notes.assume("jwwa-1998: the PGV curve, 3.11e-3 (PGV - 15)^1.30, is not confirmed at its source.")
        return _RATES[self.im.lower()]

    def _data_limit(self) -> float:
        return _DATA_LIMITS[self.im.lower()]

    def _pipe_factors(self, pipes: Features) -> Floats:
        factor, kind = material_factors(pipes, self.material, self.materials, _MATERIAL)
        if (kind == "polyethylene").any():
            notes.assume(
                "jwwa-1998: polyethylene's factor, 0.8, is WNTR's. It is not confirmed as the JWWA's."
            )
        mm = diameters_mm(pipes, self.diameter, str(self.diameter_unit), self.missing_diameter)
        return np.asarray(factor * _DIAMETER[np.digitize(mm, _DIAMETER_FROM_MM)])

    def _ground_factors(self, sites: Features) -> Floats:
        ground = _GROUND.at(sites, self.ground, self.ground_column)
        return ground * _LIQUEFACTION.at(sites, self.liquefaction, self.liquefaction_column)


_K1 = {
    "asbestos-cement": 1.0,
    "cast-iron": 1.0,
    "concrete": 1.0,
    "pvc": 0.5,
    "ductile-iron": 0.5,
    "welded-steel": 0.6,
    "screwed-steel": 1.3,
}
_LARGE_STEEL_MM, _LARGE_STEEL_K1 = 400.0, 0.15  # 16 in, by its nominal metric size.
_ALA_DATA_LIMIT, _HAZUS_DATA_LIMIT = 130.0, 50.0
"""The greatest PGV in each curve's data, in cm/s. Assumed: not confirmed at the source."""
_RIGID = ("asbestos-cement", "cast-iron", "concrete")
_HAZUS = dict.fromkeys(("brittle", *_RIGID), 1.0) | dict.fromkeys(
    ("ductile", "ductile-iron", "welded-steel", "pvc", "polyethylene"), 0.3
)


@dataclass(frozen=True, kw_only=True)
class Ala2001(PipeModel):
    """Repairs per 1,000 ft from shaking alone: K1·0.00187·PGV, with PGV in in/s.

    Args:
        material, materials: A name or a column, and a mapping of other names to known ones or to K1.
            Cast iron, asbestos cement and concrete are *assumed* to have cement joints.
        diameter, diameter_unit, missing_diameter: For welded steel only: a number or a column; "mm", "cm",
            "m" or "in"; and the value for empty cells and zeros, which by default are errors.
        cuts: What cuts a pipe: "breaks", or by default any "repairs". "leaks" (or worse) means the same.
        break_share: The share of repairs that are breaks. By default Hazus's 0.2 is *assumed*.
        part_m, length_m: The longest part that is shaken as one, and the pipe's length (by default as drawn).

    >>> import netrisk as nr, networkx as nx
    >>> model = nr.Ala2001(material="cast-iron", length_m=304.8)  # 1,000 ft.
    >>> pipe = nr.Components(on="links", fragility=model)
    >>> nr.simulate(nx.path_graph(2), pipe, nr.Given("pgv", 40, unit="in/s")).links["repairs"].round(3).item()
    0.075

    Source: American Lifelines Alliance 2001, "Seismic Fragility Formulations for Water Systems".
    """

    material: str
    materials: Mapping[str, str | float] | None = None
    diameter: float | str | None = None
    diameter_unit: str | None = None
    missing_diameter: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.diameter is not None:
            require_diameter_unit(self.diameter_unit)

    def _rate(self) -> RateCurve:
        notes.assume(
            "ala-2001: the median rate from shaking, with no scatter about it and no ground failure."
        )
        return RateCurve(PGV, (0.0,), (0.00187 / 2.54 / 0.3048,))

    def _data_limit(self) -> float:
        return _ALA_DATA_LIMIT

    def _pipe_factors(self, pipes: Features) -> Floats:
        factor, kind = material_factors(pipes, self.material, self.materials, _K1)
        if rigid := [name for name in _RIGID if name in kind]:
            notes.assume(f"ala-2001: {listing(rigid)} pipes are taken to have cement joints (K1 = 1).")
        if (steel := kind == "welded-steel").any():
            if self.diameter is None:
                raise InputError(f"{pipes.label(steel)}: welded steel's K1 depends on size. Give `diameter`.")
            mm = diameters_mm(
                pipes.take(steel), self.diameter, str(self.diameter_unit), self.missing_diameter
            )
            factor[steel] = np.where(mm >= _LARGE_STEEL_MM, _LARGE_STEEL_K1, factor[steel])
        return factor


@dataclass(frozen=True, kw_only=True)
class HazusPipe(PipeModel):
    """Repairs per km from shaking alone: 0.0001·PGV^2.25, with PGV in cm/s, and 0.3 of that if ductile.

    Args:
        material, materials: A name or a column, and a mapping of other names to known ones or to factors.
            A name may be "brittle" or "ductile"; which of them any other material is, is *assumed*.
        cuts: What cuts a pipe: "breaks", or by default any "repairs". "leaks" (or worse) means the same.
        break_share: The share of repairs that are breaks. By default Hazus's 0.2.
        part_m, length_m: The longest part that is shaken as one, and the pipe's length (by default as drawn).

    >>> import netrisk as nr, networkx as nx
    >>> model = nr.HazusPipe(material="brittle", length_m=1000)
    >>> pipe = nr.Components(on="links", fragility=model)
    >>> nr.simulate(nx.path_graph(2), pipe, nr.Given("pgv", 40)).links["repairs"].round(3).item()
    0.402

    Source: FEMA, "Hazus Earthquake Model Technical Manual".
    """

    material: str
    materials: Mapping[str, str | float] | None = None

    def _rate(self) -> RateCurve:
        notes.assume("hazus-pipe: repairs from shaking only, with no ground failure.")
        return RateCurve(PGV, (0.0,), (1e-4,), 2.25)

    def _data_limit(self) -> float:
        return _HAZUS_DATA_LIMIT

    def _usual_break_share(self, source: str) -> float:
        return HAZUS_BREAK_SHARE

    def _pipe_factors(self, pipes: Features) -> Floats:
        factor, kind = material_factors(pipes, self.material, self.materials, _HAZUS)
        if named := sorted(set(kind.tolist()) - {"", "brittle", "ductile"}):
            classes = (f"{name} as {'brittle' if _HAZUS[name] == 1 else 'ductile'}" for name in named)
            notes.assume(f"hazus-pipe: takes {listing(classes)}.")
        return factor


@dataclass(frozen=True, kw_only=True)
class PipeRate(PipeModel):
    """The user's own repairs per km: factor·coefficient·(IM - threshold)^exponent, or a table of points.

    Args:
        im, unit: The intensity measure and its unit, as in `Given`.
        coefficient, exponent, threshold: For IM in ``unit``. The rate is 0 up to the threshold.
        points: Or pairs of IM and rate, joined by straight lines. The first rate is 0, and the last holds on.
        factor: A number or a column, which multiplies either rate.
        cuts: What cuts a pipe: "breaks", or by default any "repairs". "leaks" (or worse) means the same.
        break_share: The share of repairs that are breaks. By default Hazus's 0.2 is *assumed*.
        part_m, length_m: The longest part that is shaken as one, and the pipe's length (by default as drawn).

    >>> import netrisk as nr, networkx as nx
    >>> model = nr.PipeRate(im="pgv", points=[(20, 0), (100, 2)], length_m=1000)
    >>> pipe = nr.Components(on="links", fragility=model)
    >>> nr.simulate(nx.path_graph(2), pipe, nr.Given("pgv", 60)).links["repairs"].round(3).item()
    1.0

    Source: docs/pipes.md.
    """

    im: str
    unit: str | None = None
    coefficient: float | None = None
    exponent: float = 1.0
    threshold: float = 0.0
    points: Sequence[tuple[float, float]] | None = None
    factor: float | str = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        Measure.parse(self.im).scale(self.unit)
        if (self.points is None) == (self.coefficient is None):
            raise InputError("A pipe-rate needs either a `coefficient` or `points`. Give one of them.")
        if self.points is None:
            require_range("coefficient", self.coefficient, 0)
            require_range("exponent", self.exponent, 0.1, 8)
            require_range("threshold", self.threshold, 0)
        elif (self.exponent, self.threshold) != (1, 0):
            raise InputError("`exponent` and `threshold` go with `coefficient`, not `points`. Remove them.")
        else:
            _require_rising(self.points)

    def _rate(self) -> RateCurve:
        measure = Measure.parse(self.im)
        scale = measure.scale(self.unit)
        if self.points is None:
            slope = (self.coefficient or 0) / scale**self.exponent
            return RateCurve(measure, (self.threshold * scale,), (slope,), self.exponent)
        value, rate = np.array(self.points, float).T
        notes.assume(f"pipe-rate: above {value[-1]:g}, the last of `points`, the rate stays at {rate[-1]:g}.")
        bends = np.diff(np.diff(rate) / np.diff(value * scale), prepend=0, append=0)
        return RateCurve(measure, tuple((value * scale).tolist()), tuple(bends.tolist()))

    def _data_limit(self) -> float:
        if self.points is None:
            return super()._data_limit()
        return self.points[-1][0] * Measure.parse(self.im).scale(self.unit)

    def _pipe_factors(self, pipes: Features) -> Floats:
        return pipes.numbers("factor", self.factor, 0, 1000)


def _require_rising(points: Sequence[tuple[float, float]]) -> None:
    if len(points) < 2 or any(np.shape(point) != (2,) for point in points):
        raise InputError("`points` needs two or more pairs of shaking and rate, as in [[15, 0], [100, 1.2]].")
    for number in (number for point in points for number in point):
        require_range("points", number, 0)
    step, rise = np.diff(np.array(points, float), axis=0).T
    if (step <= 0).any() or (rise < 0).any():
        raise InputError("Along `points` the shaking must rise, and the rate must not fall. Correct them.")
    if points[0][1] != 0:
        raise InputError("`points` does not say where damage starts. Begin it with a rate of 0.")
