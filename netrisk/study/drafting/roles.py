"""What a layer is. Its columns and values are asked first, and its name only where they are silent."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from netrisk.arrays import Flags
from netrisk.gis.cells import column_numbers, plain
from netrisk.gis.features import Features
from netrisk.gis.where import one_of
from netrisk.network.levels import distinct_cells
from netrisk.study.drafting import names, rules
from netrisk.study.drafting.inputs import Found

_MOST = 0.8
"""The share of rows that must agree before a column says what a whole layer is."""
_STRUCTURES = ("bridge", "tunnel")
_Part = tuple[Found, rules.Role | None, str]


def kind_of(links: Features, name: str) -> str | None:
    """The kind of network that these links make: by their classes, their columns, or else their name."""
    for kind, classes in (("rail", rules.RAIL_CLASSES), ("road", rules.ANY_ROAD_CLASS)):
        telling = " ".join(word for word in classes.split() if word not in rules.SHARED_CLASSES.split())
        for column in names.columns_for(links, f"{kind}_class"):
            cells = links.table[column]
            if rows_among(cells, classes).mean() >= 0.5 and rows_among(cells, telling).any():
                return kind
    named, materials = names.kind_named(name), names.columns_for(links, "material")
    votes = {  # A column counts by the share of the rows that it fills.
        kind: sum(links.table[column].notna().mean() for column in names.columns_called(links, rule.columns))
        for kind, rule in rules.KINDS.items()
    }
    votes["water"] += sum(rows_among(links.table[one], rules.PIPE_MATERIALS).mean() for one in materials)
    kind = max(votes, key=lambda kind: (votes[kind], kind == named))
    if kind == "water" and named and (named in rules.PIPED or votes[kind] <= 0.5):
        return named  # Gas pipes have diameters too, and so have the culverts of a few roads.
    if votes[kind]:
        return kind
    if named or materials or not (classed := road_class_column(links)):
        return named
    return "road" if rows_among(links.table[classed], rules.ROAD_CLASSES["cars"]).any() else None


def road_class_column(links: Features) -> str | None:
    """The column in which most of the filled cells are classes of `rules.ROAD_CLASSES`."""
    for column in names.columns_for(links, "road_class"):
        cells = links.table[column].dropna()
        if rows_among(cells, rules.ANY_ROAD_CLASS).mean() >= 0.5 or rows_among(cells, rules.ON_FOOT).any():
            return column
    return None


def rows_among(cells: pd.Series, words: str) -> Flags:
    """Which cells are, or list, one of a rule's words. A ramp, such as primary_link, is of its class."""
    codes, distinct = distinct_cells(cells)
    lists = (re.split(r'[,|/"]', ",".join(values)) for values in distinct)
    found = [any(names.is_among(value.removesuffix("_link"), words) for value in one) for one in lists]
    return np.array(found, bool)[codes]


def role_of(layer: Found, context: str = "") -> tuple[rules.Role | None, str]:
    """The role of a layer as a whole, and what shows it."""
    features, named = layer.features, names.role_named(layer.own_name, context)
    for role in rules.ROLES:
        for column in names.columns_called(features, role.columns):
            if features.table[column].notna().mean() >= _MOST:
                return role, f"its column '{column}'"
    people = weight_column(features, "population")
    if layer.shape == "points" and (shaking := names.columns_for(features, "shaking")):
        # A list of pumps, nodes or towns may give the shaking at each too, but it names no stations.
        has_other_role = named and named.role not in ("station", "ground")
        is_inventory = has_other_role or layer.node or people or names.columns_for(features, "p")
        if not is_inventory or names.columns_for(features, "station"):
            return rules.Role("station"), f"its column '{shaking[0]}'"
    if people and not (named and named.role in ("source", "target", "node")):
        return rules.Role("population"), f"its column '{people}'"
    if named:
        return named, "its name"
    for column in names.columns_for(features, "name"):
        cells = " " + features.table[column].map(plain).astype(str).str.lower()
        for role in rules.ROLES:
            endings = tuple(word.replace("_", " ") for word in rules.ROW_NAMES.get(role.role, "").split())
            if endings and cells.str.endswith(endings).mean() >= _MOST:
                return role, f"the names in its column '{column}'"
    if names.columns_for(features, "p"):
        return rules.Role("facility"), "its probabilities of failure"
    return (rules.Role("ground") if names.columns_for(features, "vs30") else None), "its columns"


def role_name(layer: Found) -> str | None:
    """`role_of`, by its name alone."""
    role, _ = role_of(layer)
    return role.role if role else None


def weight_column(features: Features, meaning: str) -> str | None:
    """The likeliest column of this meaning in which most cells are amounts."""
    for column in names.columns_for(features, meaning):
        values = column_numbers(features.table[column])
        if (values >= 0).mean() >= 0.5 and (values > 0).any():
            return column
    return None


def with_roles(layer: Found, kind: str | None, context: str) -> list[Found]:
    """A layer, or its parts if a column says what each row is. A role must suit the ``kind`` of network.

    ``context`` is the name of the network's file.
    """
    whole, why = role_of(layer, context)
    parts = [(layer, whole, why)]
    if layer.shape != "lines" and not (whole and whole.role in ("station", "building")):
        splits = (_split(layer, column, whole) for column in names.columns_for(layer.features, "type"))
        parts = next(filter(None, splits), parts)
    is_of_this_network = names.kind_named(layer.own_name) == kind or names.columns_for(layer.features, "p")
    found = []
    for part, role, why in parts:
        if role and kind and role.networks and kind not in role.networks.split() and not is_of_this_network:
            why = f"{why} gives it the role of {role.role}, but not on a {kind} network"
            found.append(replace(part, role="other", why=why))
        elif role and role.role == "other":
            found.append(replace(part, role="other", why=f"{why} gives it no role"))
        else:
            found.append(replace(part, role=role and role.role, why=why))
    return found


def _split(layer: Found, column: str, whole: rules.Role | None) -> list[_Part]:
    """The rows of each role that a column's values name. Nothing if it adds nothing to the whole's role."""
    cells = layer.features.table[column].map(plain)
    if is_amenity := names.is_among(column, "amenity fclass"):
        chosen = next((amenity for amenity in rules.AMENITIES if (cells == amenity).any()), None)
        target = whole if whole and whole.role == "target" else rules.Role("target")
        roles = {cell: target if cell == chosen else None for cell in cells.unique()}
        if "" in roles and whole and whole.role in (*_STRUCTURES, "target"):
            roles[""] = whole  # A blank does not contradict the layer's name.
    else:
        roles = {cell: _role_of_value(cell, whole) for cell in cells.unique()}
    if {role and role.role for role in roles.values()} == {whole and whole.role} and not is_amenity:
        return []
    parts = []
    for role in sorted(set(roles.values()), key=str):
        values = sorted(cell for cell in roles if roles[cell] == role)
        others = sorted(set(roles) - set(values))
        condition = one_of(column, others, negated=True) if "" in values else one_of(column, values)
        parts.append((layer.only(condition, cells.isin(values).to_numpy()), role, f"its column '{column}'"))
    return parts if any(role for _, role, _ in parts) or names.is_among(column, "amenity") else []


def _role_of_value(cell: str, whole: rules.Role | None) -> rules.Role | None:
    """In a list of bridges "tower" is a type of bridge, and in one of shelters 拠点 is a type of shelter."""
    role = names.role_named(cell)
    if role and whole and whole.role in _STRUCTURES:
        return role if role.role in _STRUCTURES else whole
    if role and whole and whole.role == "target":
        return role if role.role == "other" else whole
    return role or whole
