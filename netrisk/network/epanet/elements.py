"""The nodes and links of an EPANET model, in metric units."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from netrisk.errors import suggestion
from netrisk.gis.geodesy import LARGEST_COORDINATE
from netrisk.network.epanet.text import (
    Patterns,
    Row,
    Sections,
    Units,
    net_sum,
    number_in,
    option_rows,
    warn_of_rows,
)

_VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
_PIPE_STATUSES = ("OPEN", "CLOSED", "CV")
_DEFAULT_DIAMETER_MM = 254.0


@dataclass
class Node:
    """A junction, a reservoir or a tank."""

    kind: str
    elev_m: float
    base_lps: float = 0.0
    demand_lps: float = 0.0
    """The mean over time: each base demand times its pattern's mean, and times the demand multiplier."""
    xy: tuple[float, float] | None = None
    tag: str | None = None


class State(NamedTuple):
    """A link is "open", "closed" or, if it is a valve that works to its ``setting``, "active"."""

    status: str
    setting: float | None = None
    """In the file's own units."""


@dataclass
class Link:
    """A pipe, a pump or a valve. ``valve`` is a valve's type, or "CV" for a pipe with a check valve."""

    kind: str
    ends: tuple[str, str]
    state: State
    valve: str | None = None
    length_m: float = 0.0
    diam_mm: float | None = None
    roughness: float | None = None
    vertices: list[tuple[float, float]] = field(default_factory=list)
    tag: str | None = None


_Element = TypeVar("_Element", Node, Link)


def named(elements: dict[str, _Element], row: Row, position: int, noun: str) -> _Element:
    """The node or link that a word of the row names."""
    name = row.word(position, noun)
    if name not in elements:
        raise row.error(f"there is no {noun} '{name}'. Add it, or correct the id.")
    return elements[name]


def nodes_of(sections: Sections, units: Units, patterns: Patterns) -> dict[str, Node]:
    """Junctions, reservoirs and tanks, with their demands, positions and tags."""
    nodes: dict[str, Node] = {}
    for section in ("JUNCTIONS", "RESERVOIRS", "TANKS"):
        for row in sections[section]:
            kind = "junction" if section == "JUNCTIONS" else _kind_of_storage(row, section)
            _add(nodes, row, Node(kind, row.number(1, "elevation", 0.0) * units.length))
    _set_demands(nodes, sections, units, patterns)
    for node, xy in _points(nodes, sections["COORDINATES"], "node"):
        node.xy = xy
    _set_tags(nodes, sections, "node")
    return nodes


def links_of(sections: Sections, units: Units, nodes: dict[str, Node]) -> dict[str, Link]:
    """Pipes, pumps and valves, in the state that their own rows give."""
    links: dict[str, Link] = {}
    for section, read in (("PIPES", _pipe), ("PUMPS", _pump), ("VALVES", _valve)):
        for row in sections[section]:
            for end in (1, 2):
                named(nodes, row, end, "node")
            _add(links, row, read(row, (row.words[1], row.words[2]), units))
    warn_of_rows(
        [row for row in sections["PIPES"] if len(row.words) < 5],
        "a pipe with no length is 100 m long (330 ft in US units), and one with no diameter is "
        f"{_DEFAULT_DIAMETER_MM:g} mm wide, as in EPANET 2.3. Give each pipe its own.",
    )
    for link, xy in _points(links, sections["VERTICES"], "link"):
        link.vertices.append(xy)
    _set_tags(links, sections, "link")
    return links


def _add(elements: dict[str, _Element], row: Row, element: _Element) -> None:
    if row.words[0] in elements:
        raise row.error(f"the id '{row.words[0]}' is used twice. Give each its own.")
    elements[row.words[0]] = element


def _kind_of_storage(row: Row, section: str) -> str:
    """EPANET goes by the row and not by its section: a tank has levels and a diameter."""
    if len(row.words) <= 3:
        return "reservoir"
    if len(row.words) < 6:
        return section.lower().removesuffix("s")
    return "tank" if row.number(5, "diameter") else "reservoir"


def _set_demands(nodes: dict[str, Node], sections: Sections, units: Units, patterns: Patterns) -> None:
    """A junction's rows in [DEMANDS], one for each category, replace the demand in its own row."""
    options = option_rows(sections, "DEMA")
    multipliers = [(row, 2) for row in options if row.words[2:] and not row.keyword(1, ["MODEL"])]
    listed: dict[str, list[tuple[Row, int]]] = defaultdict(list)
    for row in sections["DEMANDS"]:
        if row.words[0] not in nodes and row.keyword(0, ["MULT"]):  # Its place up to EPANET 2.2.
            multipliers.append((row, 1))
        elif named(nodes, row, 0, "node").kind == "junction":
            row.word(1, "demand")
            listed[row.words[0]].append((row, 1))
    multiplier = 1.0
    for row, position in sorted(multipliers, key=lambda found: found[0].line):
        multiplier = row.number(position, "demand multiplier", positive=True)
    for own in sections["JUNCTIONS"]:
        node, demands_lps = nodes[own.words[0]], []
        for row, position in listed.get(own.words[0], [(own, 2)]):
            base_lps = row.number(position, "demand", 0.0) * units.flow
            node.base_lps += base_lps
            demands_lps.append(base_lps * patterns.mean(row, position + 1) * multiplier)
        node.demand_lps = net_sum(demands_lps)
        if not math.isfinite(node.demand_lps):
            raise own.error("the demand is too large. Check it, and its pattern.")


def _pipe(row: Row, ends: tuple[str, str], units: Units) -> Link:
    # The status follows the loss coefficient, or takes its place.
    position = 7 if len(row.words) > 7 else 6
    status = row.keyword(position, _PIPE_STATUSES)
    if status is None and position < len(row.words) and math.isnan(number_in(row.words[position])):
        raise row.error(f"the status {row.words[position]!r} is not known. Use Open, Closed or CV.")
    return Link(
        "pipe",
        ends,
        State("closed" if status == "CLOSED" else "open"),
        "CV" if status == "CV" else None,
        row.number(3, "length", 100.0 if units.length == 1 else 330.0, positive=True) * units.length,
        _diameter_mm(row, 4, units),
        row.number(5, "roughness") if len(row.words) > 5 else None,
    )


def _pump(row: Row, ends: tuple[str, str], units: Units) -> Link:
    speeds = [row.number(at + 1, "speed") for at in pump_keywords(row, "SPEE")]
    return Link("pump", ends, State("closed" if speeds and not speeds[-1] else "open"))


def pump_keywords(row: Row, keyword: str) -> list[int]:
    """Where a pump's row has this keyword with a value after it."""
    return [position for position in range(3, len(row.words) - 1, 2) if row.keyword(position, [keyword])]


def _valve(row: Row, ends: tuple[str, str], units: Units) -> Link:
    word = row.word(4, "type")
    if (valve := row.keyword(4, _VALVES)) is None:
        raise row.error(f"the type of valve {word!r} is not known. {suggestion(word, _VALVES)}")
    state = State("open") if valve == "GPV" else State("active", row.number(5, "setting", 0.0))
    return Link("valve", ends, state, valve, diam_mm=_diameter_mm(row, 3, units))


def _diameter_mm(row: Row, position: int, units: Units) -> float:
    default = _DEFAULT_DIAMETER_MM / units.diameter
    return round(row.number(position, "diameter", default, positive=True) * units.diameter, 6)


def _points(
    elements: dict[str, _Element], rows: list[Row], noun: str
) -> list[tuple[_Element, tuple[float, float]]]:
    """Each row's element and point. EPANET computes nothing from these, so it lets bad rows pass."""
    found, unusable = [], []
    for row in rows:
        x, y = map(number_in, row.words[1:3]) if len(row.words) > 2 else (math.nan, math.nan)
        if row.words[0] in elements and abs(x) + abs(y) < LARGEST_COORDINATE:
            found.append((elements[row.words[0]], (x, y)))
        else:
            unusable.append(row)
    warn_of_rows(unusable, f"passed over, as they name no {noun} of the model or lack a number for x or y.")
    return found


def _set_tags(elements: dict[str, _Element], sections: Sections, noun: str) -> None:
    unusable = []
    for row in sections["TAGS"]:
        if not row.keyword(0, [noun.upper()]):
            continue
        if len(row.words) > 1 and row.words[1] in elements:
            elements[row.words[1]].tag = " ".join(row.words[2:])
        else:
            unusable.append(row)
    warn_of_rows(unusable, f"passed over, as they tag no {noun} of the model.")
