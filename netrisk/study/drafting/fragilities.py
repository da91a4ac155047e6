"""Choosing a fragility model from a layer's columns. Each choice is tried on the layer."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netrisk.errors import listing
from netrisk.fragility.basic import Fixed
from netrisk.fragility.curves import Fragility
from netrisk.fragility.hazus_bridge import HazusBridge
from netrisk.fragility.nbi import is_inventory
from netrisk.fragility.pipes import Ala2001, HazusPipe, Jwwa1998
from netrisk.gis.cells import column_numbers, plain
from netrisk.gis.features import Features
from netrisk.study.drafting import names, rules
from netrisk.study.drafting.points import refused

_STAND_IN = "cast-iron"
_MOST_MATERIALS = 60
_SPELT = {"mm": "millimetres", "cm": "centimetres", "m": "metres", "in": "inches", "ft": "feet"}
_UNITS = {"m": 1.0, "ft": 0.3048, "in": 0.0254}


@dataclass(frozen=True)
class Choice:
    """A fragility's keys, the measure that it needs, why it was chosen, and what in it is made up."""

    keys: dict[str, Any]
    im: str | None
    why: str
    made_up: list[str] = field(default_factory=list)
    refused: int = 0
    """How many rows the model cannot use."""


def stated_chance(features: Features) -> Choice | None:
    """From a column of failure probabilities."""
    for column in names.columns_for(features, "p"):
        bad = refused(features, Fixed(column).curves)
        if 2 * bad < len(features):
            why = f"Column '{column}' is the probability of failure."
            return Choice({"model": "fixed", "p": column}, None, why, refused=bad)
    return None


def bridge_choice(bridges: Features) -> Choice | None:
    """Hazus's curves, for a layer with its classes or with the items of the US National Bridge Inventory."""
    for keys, why in _bridge_settings(bridges):
        model = HazusBridge(**{key.replace("class", "class_"): value for key, value in keys.items()})
        if 2 * (bad := refused(bridges, model.curves)) < len(bridges):
            return Choice({"model": "hazus-bridge"} | keys, "sa(1.0)", why, refused=bad)
    return None


def _bridge_settings(bridges: Features) -> Iterator[tuple[dict[str, Any], str]]:
    if is_inventory(bridges):
        yield {}, "The columns are those of the US National Bridge Inventory, which give Hazus's classes."
    found = {key: names.columns_called(bridges, words) for key, words in rules.BRIDGE_ITEMS.items()}
    keys = {key: columns[0] for key, columns in found.items() if columns}
    if set(rules.BRIDGE_ITEMS) - set(keys) <= {"skew", "state"}:
        unit = _length_unit(bridges, keys["max_span_m"])
        why = f"These columns are a US bridge inventory, with lengths in {_SPELT[unit]}: check that unit."
        yield keys | {"length_unit": unit}, why
    for column in names.columns_for(bridges, "hazus_bridge"):
        if column.lower() == "hwb" or any("HWB" in plain(cell).upper() for cell in bridges.table[column]):
            yield {"class": column}, f"Column '{column}' holds Hazus's bridge classes."


def _length_unit(bridges: Features, column: str) -> str:
    """As the column's name says, or the first unit in which the usual longest span is under 80 m."""
    if (named := names.unit_in(column)) in _UNITS:
        return str(named)
    usual = np.median(np.nan_to_num(column_numbers(bridges.table[column])))
    return next((unit for unit, metres in _UNITS.items() if usual * metres < 80), "in")


def pipe_choice(pipes: Features, in_japan: bool) -> Choice:
    """The model and the column of materials that leave the fewest pipes unknown."""
    size, size_why, made_up = _diameter(pipes)
    models: list[tuple[str, Any, dict[str, Any]]] = [("hazus-pipe", HazusPipe, {})]
    if size:
        sized = ("jwwa-1998", Jwwa1998, size | {"im": "pga"}) if in_japan else ("ala-2001", Ala2001, size)
        models.insert(0, sized)
    tried = [
        (_unknown(model(material=column, **keys), pipes, column), name, column, keys)
        for column in names.columns_for(pipes, "material")
        if pipes.table[column].nunique() <= _MOST_MATERIALS
        for name, model, keys in models
    ]
    if tried:
        unknown, name, column, keys = min(tried, key=lambda one: sum(one[0].values()))
        why, gaps = [f"Column '{column}' is the material."], []
        material: dict[str, Any] = {"material": column}
        if unknown:
            material["materials"] = dict.fromkeys(unknown, _STAND_IN)
            said = listing(f"'{cell}'" for cell in unknown)
            gaps = [f"Pipes of the materials {said} are taken for cast iron. Correct `materials`."]
    else:
        (name, _, keys), why, material = models[0], [], {"material": _STAND_IN}
        gaps = ["No column gives the pipes' material, so all are taken for cast iron. Set `material`."]
    if keys:
        why, gaps = [*why, size_why], gaps + made_up
    said = " ".join([f"The links are pipes, damaged as in {name}.", *why])
    return Choice({"model": name} | material | keys, keys.get("im", "pgv"), said, gaps)


def _unknown(model: Fragility, pipes: Features, column: str) -> dict[str, int]:
    """The materials that a model does not know, and how many pipes have each."""
    cells = np.array([plain(cell) for cell in pipes.table[column].tolist()])
    length_m = np.nan_to_num(column_numbers(pipes.table["length_m"]))
    kinds = {str(cell): np.flatnonzero(cells == cell) for cell in np.unique(cells)}
    longest = {cell: rows[[length_m[rows].argmax()]] for cell, rows in kinds.items()}
    return {cell: len(kinds[cell]) for cell, row in longest.items() if refused(pipes.take(row), model.curves)}


def _diameter(pipes: Features) -> tuple[dict[str, Any], str, list[str]]:
    """The keys, the reason for them, and what is made up."""
    for column in names.columns_for(pipes, "diameter"):
        values = column_numbers(pipes.table[column])
        blank = (values == 0) | (pipes.table[column].map(plain) == "").to_numpy()
        if blank.all() or not (values[~blank] > 0).all():
            continue
        usual = float(np.median(values[~blank]))
        unit = names.unit_in(column)
        if unit not in ("mm", "cm", "m", "in"):
            unit = "m" if usual < 1 else "in" if usual < 40 else "mm"
        keys: dict[str, Any] = {"diameter": column, "diameter_unit": unit}
        why = f"Column '{column}' is the diameter, typically {usual:g} {_SPELT[unit]}: check that unit."
        if not (blank := blank & (column_numbers(pipes.table["length_m"]) > 0)).any():
            return keys, why, []
        what = f"{blank.sum():,} pipes have no diameter, and get the usual one. Correct `missing_diameter`."
        return keys | {"missing_diameter": usual}, why, [what]
    return {}, "", []
