"""The nodes and links of an EPANET model, in metric units."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from netrisk import notes
from netrisk.errors import listing, suggestion
from netrisk.network.epanet.text import Row

Sections: TypeAlias = Mapping[str, list[Row]]
Records: TypeAlias = dict[str, dict[str, Any]]

_GALLON_L, _CUBIC_FOOT_L, _DAY_S = 3.785411784, 28.316846592, 86_400
_US_FLOWS = {
    "CFS": _CUBIC_FOOT_L,
    "GPM": _GALLON_L / 60,
    "MGD": _GALLON_L * 1e6 / _DAY_S,
    "IMGD": 4.54609e6 / _DAY_S,
    "AFD": 43_560 * _CUBIC_FOOT_L / _DAY_S,
}
_SI_FLOWS = {"LPS": 1, "LPM": 1 / 60, "MLD": 1e6 / _DAY_S, "CMS": 1e3, "CMH": 1 / 3.6, "CMD": 1e3 / _DAY_S}
_ONE_WAY_VALVES = ("PRV", "PSV")


class Units(NamedTuple):
    """What one of the file's units is in litres a second, metres and millimetres."""

    flow: float
    length: float
    diameter: float

    @classmethod
    def of(cls, sections: Sections, source: str) -> "Units":
        """The unit of flow decides the others."""
        rows = [row for row in sections["OPTIONS"] if row.words[0].upper() == "UNITS"]
        if not rows:
            notes.warn(f"{source}: [OPTIONS] has no Units, so GPM, feet and inches are used, as in EPANET.")
        name = rows[-1].word(1, "unit").upper() if rows else "GPM"
        if name in _US_FLOWS:
            return cls(_US_FLOWS[name], 0.3048, 25.4)
        if name not in _SI_FLOWS:
            raise rows[-1].error(f"the unit {name} is not known. {suggestion(name, _US_FLOWS | _SI_FLOWS)}")
        return cls(_SI_FLOWS[name], 1, 1)


def named(records: Records, row: Row, position: int, noun: str) -> dict[str, Any]:
    """The node or link that a word of the row names."""
    name = row.word(position, noun)
    if name not in records:
        raise row.error(f"there is no {noun} '{name}'. Add it, or correct the id.")
    return records[name]


def _add(records: Records, row: Row, record: dict[str, Any]) -> None:
    if row.words[0] in records:
        raise row.error(f"the id '{row.words[0]}' is used twice. Give each its own.")
    records[row.words[0]] = record


def nodes_of(sections: Sections, units: Units) -> Records:
    """Junctions, reservoirs and tanks. A junction's rows in [DEMANDS] replace its own demand."""
    nodes: Records = {}
    for kind in ("junction", "reservoir", "tank"):
        for row in sections[f"{kind.upper()}S"]:
            demand = row.number(2, "demand") if kind == "junction" and len(row.words) > 2 else 0.0
            height_m = row.number(1, "elevation") * units.length if len(row.words) > 1 else 0.0
            _add(nodes, row, {"kind": kind, "elev_m": height_m, "demand_lps": demand * units.flow})
    listed: dict[str, float] = defaultdict(float)
    for row in sections["DEMANDS"]:
        if row.words[0].upper() != "MULTIPLY":
            listed[row.words[0]] += row.number(1, "demand") * units.flow
            named(nodes, row, 0, "node")["demand_lps"] = listed[row.words[0]]
    for row in sections["COORDINATES"]:
        named(nodes, row, 0, "node").update(x=row.number(1, "x"), y=row.number(2, "y"))
    _tag(nodes, sections, "node")
    return nodes


def links_of(sections: Sections, units: Units, nodes: Records) -> Records:
    """Pipes, pumps and valves, each with its ``ends`` and ``vertices``."""
    links: Records = {}
    for kind in ("pipe", "pump", "valve"):
        for row in sections[f"{kind.upper()}S"]:
            for end in (1, 2):
                named(nodes, row, end, "node")
            record = {"id": row.words[0], "kind": kind, "ends": row.words[1:3], "vertices": []}
            _add(links, row, record | _properties(kind, row, units))
    for row in sections["STATUS"]:
        if len(row.words) > 2:
            raise row.error("a range of links cannot be read. Give each link a line with its status.")
        link, status = named(links, row, 0, "link"), row.word(1, "status").upper()
        if status not in ("OPEN", "CLOSED", "ACTIVE"):
            row.number(1, "status")
        link["status"] = "closed" if status == "CLOSED" else "open"
        link["one_way"] &= not (link["kind"] == "valve" and status == "OPEN")
    for row in sections["VERTICES"]:
        named(links, row, 0, "link")["vertices"].append((row.number(1, "x"), row.number(2, "y")))
    _tag(links, sections, "link")
    return links


def _properties(kind: str, row: Row, units: Units) -> dict[str, Any]:
    if kind == "pump":
        return {"pipe_len_m": 0.0, "status": "open", "one_way": True}
    diam_mm = round(row.number(4 if kind == "pipe" else 3, "diameter", positive=True) * units.diameter, 6)
    if kind == "valve":
        one_way = row.word(4, "type").upper() in _ONE_WAY_VALVES
        return {"pipe_len_m": 0.0, "diam_mm": diam_mm, "status": "open", "one_way": one_way}
    status = row.words[-1].upper() if len(row.words) > 6 and row.words[-1][:1].isalpha() else "OPEN"
    if status not in ("OPEN", "CLOSED", "CV"):
        raise row.error(f"the status {row.words[-1]!r} is not known. Use Open, Closed or CV.")
    return {
        "pipe_len_m": row.number(3, "length", positive=True) * units.length,
        "diam_mm": diam_mm,
        "roughness": row.number(5, "roughness"),
        "status": "closed" if status == "CLOSED" else "open",
        "one_way": status == "CV",
    }


def _tag(records: Records, sections: Sections, noun: str) -> None:
    for row in sections["TAGS"]:
        if row.words[0].lower() == noun:
            named(records, row, 1, noun)["tag"] = " ".join(row.words[2:])


def in_service(links: Records, sections: Sections, source: str) -> Records:
    """Without the closed pipes and valves that nothing opens. A pump that is off can be started."""
    actions = [row.words for row in sections["CONTROLS"]]
    acting = False
    for row in sections["RULES"]:
        acting = row.words[0].upper() in ("THEN", "ELSE") or (acting and row.words[0].upper() == "AND")
        actions += [row.words[1:]] * acting
    opened = {words[1] for words in actions if len(words) > 2 and "CLOSED" not in map(str.upper, words[2:])}
    closed = [name for name, link in links.items() if link["status"] == "closed"]
    if kept := [name for name in closed if name in opened or links[name]["kind"] == "pump"]:
        notes.assume(f"{source}: {listing(kept)} start closed, but count as open: pumps, or under a control.")
    if shut := dict.fromkeys(name for name in closed if name not in kept):
        notes.warn(
            f"{source}: the links {listing(shut)} are closed and no control opens them, so they are left "
            "out, with their repairs. Set them to Open if a crew would open them."
        )
    return {name: link for name, link in links.items() if name not in shut}
