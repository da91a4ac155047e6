"""Drafting ``[[components]]``: what can fail, and how."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netrisk.errors import InputError
from netrisk.gis.cells import column_numbers, plain
from netrisk.gis.features import Features
from netrisk.gis.where import one_of, select
from netrisk.network import attach
from netrisk.network.levels import levels
from netrisk.study.drafting import names
from netrisk.study.drafting.fragilities import Choice, bridge_choice, pipe_choice, stated_chance
from netrisk.study.drafting.network import Drafted, unique_column
from netrisk.study.drafting.points import Points, fitted
from netrisk.study.drafting.sheet import Section, Sheet
from netrisk.study.drafting.survey import Layer

STRONG: dict[str, dict[str, Any]] = {
    "pgv": {"median": 60},
    "pga": {"unit": "g", "median": 0.4},
    "sa(1.0)": {"unit": "g", "median": 0.4},
}
"""Made-up shaking for placeholders, in each measure. A made-up fragility's median is three times this."""
_PLURALS = {"bridge": "bridges", "tunnel": "tunnels", "facility": "facilities"}
_SUBSTATIONS = {"ESSL": "low", "ESSM": "medium", "ESSH": "high"}


@dataclass(frozen=True)
class _Group:
    section: Section
    choice: Choice | None


def draft_components(drafted: Drafted, sheet: Sheet) -> str | None:
    """Add the groups, and return the one measure of shaking that they need, if they need any."""
    groups = [_pipes(drafted)] if drafted.kind == "water" else []
    groups += _substations(drafted) if drafted.kind == "power" else []
    for role in _PLURALS:
        layers = [layer for layer in drafted.others if _role(layer) == role]
        layers.sort(key=lambda layer: (not names.columns_for(layer.features, "links"), -len(layer.features)))
        found = fitted(layers, drafted, sheet)
        for number, points in enumerate(found, 1):
            groups.append(
                _from_file(points, role, _PLURALS[role] + (f"_{number}" if number > 1 else ""), drafted)
            )
        if not found and role != "facility" and drafted.kind != "water":
            groups += _marked_links(drafted, role)
    if not groups:
        section = Section("[[components]]")
        section.guess(
            "No structures were found on the network, so each link can fail.", name="links", on="links"
        )
        groups.append(_Group(section, stated_chance(drafted.network.links)))
    im = next((group.choice.im for group in groups if group.choice and group.choice.im), None)
    im = im or (None if all(group.choice for group in groups) else "pgv")
    for group in groups:
        _put_fragility(group.section, group.choice, im)
        sheet.sections.append(group.section)
    return im


def _role(layer: Layer) -> str | None:
    if layer.shape == "lines":
        return names.role_named(layer.own_name)
    return layer.role or ("bridge" if names.columns_for(layer.features, "spans") else None)


def _put_fragility(section: Section, choice: Choice | None, im: str | None) -> None:
    if choice and choice.im in (None, im):
        section.guess(choice.why, fragility=choice.keys)
        if choice.made_up:
            section.make_up(" ".join(choice.made_up), fragility=choice.keys)
        return
    strong = STRONG[str(im)]
    curve = (
        {"model": "lognormal", "im": im} | strong | {"median": round(3 * strong["median"], 2), "beta": 0.5}
    )
    what = (
        f"The fragility of '{section.values['name']}' is made up. Give your own curve, or a published model."
    )
    section.make_up(what, fragility=curve)


def _pipes(drafted: Drafted) -> _Group:
    section, pipes = Section("[[components]]"), drafted.network.links
    section.put(name="pipes", on="links", where=drafted.pipes)
    pipes = select(pipes, drafted.pipes) if drafted.pipes else pipes
    stated = None if names.columns_for(pipes, "material") else stated_chance(pipes)
    if stated or not np.isfinite(column_numbers(pipes.table["length_m"])).all():
        return _Group(section, stated)
    return _Group(section, pipe_choice(pipes, drafted.is_in_japan))


def _substations(drafted: Drafted) -> list[_Group]:
    groups, nodes = [], drafted.network.nodes
    for column in names.columns_for(nodes, "hazus_code")[:1]:
        for code in sorted(set(nodes.table[column].map(plain)) & set(_SUBSTATIONS)):
            voltage, section = _SUBSTATIONS[code], Section("[[components]]")
            section.put(name=f"{voltage}_voltage", on="nodes", where=one_of(column, [code]))
            why = f"{code} in column '{column}' is Hazus's code for a {voltage}-voltage substation."
            groups.append(
                _Group(section, Choice({"model": "hazus-substation", "class": voltage}, "pga", why))
            )
    return groups


def _marked_links(drafted: Drafted, role: str) -> list[_Group]:
    """The links that a column marks as bridges, or as tunnels."""
    links = drafted.network.links
    for column in names.columns_for(links, role)[:1]:
        if (marked := levels(links, column, "", "").structure).any():
            section = Section("[[components]]")
            where = one_of(column, sorted(set(links.table[column][marked].tolist()), key=str))
            why = f"The links that column '{column}' marks are {_PLURALS[role]}: {marked.sum():,} in all."
            section.guess(why, name=_PLURALS[role], on="links", where=where)
            return [_Group(section, None)]
    return []


def _from_file(points: Points, role: str, name: str, drafted: Drafted) -> _Group:
    section, layer, features = Section("[[components]]"), points.layer, points.features
    why = f"{layer.name} holds {_PLURALS[role]}, by {layer.why}: {len(features):,} in all.{points.remark}"
    section.guess(why, name=name, **layer.keys())
    if column := unique_column(features, "component_id"):
        section.guess(f"Column '{column}' names each.", id=column)
    if points.node:
        section.guess(f"Column '{points.node}' names the node of each.", node=points.node)
    elif column := _carried(features, drafted):
        section.guess(f"Column '{column}' lists the links that each carries.", links=column)
    elif points.max_distance_m:
        why = "Some are this far from any link, so check that each closes the right one."
        section.guess(why, max_distance_m=points.max_distance_m)
    choice = stated_chance(features) or (bridge_choice(features) if role == "bridge" else None)
    return _Group(section, choice)


def _carried(features: Features, drafted: Drafted) -> str | None:
    """A column whose ids are all those of links, and mostly of links close by."""
    for column in names.columns_for(features, "links"):
        try:
            found = attach.to_named_links(drafted.network, features, column)
        except InputError:
            continue
        if np.mean(found.least_distance_m(len(features)) <= attach.MAX_DISTANCE_M) > 0.5:
            return column
    return None
