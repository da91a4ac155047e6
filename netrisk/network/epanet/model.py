"""An EPANET model: its elements, the states that its links start in, and those that controls can give."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from netrisk import notes
from netrisk.errors import InputError
from netrisk.gis.datasets import Dataset
from netrisk.gis.files import text_of
from netrisk.network.epanet.elements import Link, Node, State, links_of, named, nodes_of, pump_keywords
from netrisk.network.epanet.text import Patterns, Row, Sections, Units, read_sections, warn_of_rows

_STATUSES = ("OPEN", "CLOSED", "ACTIVE")
_CLAUSES = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIO", "DISABLED")
_TIME_ZERO = re.compile(r"[0.]+(:[0.]+)*")


@dataclass(frozen=True)
class EpanetModel:
    """Nodes and links by id. ``sections`` has every row, also those that nothing here interprets."""

    source: str
    sections: Sections
    nodes: dict[str, Node]
    links: dict[str, Link]
    controlled: dict[str, list[State]]
    """The states that controls and rules can give each link."""


def read_model(dataset: Dataset) -> EpanetModel:
    """Read the file as EPANET does. If that fails, full-width spaces and letters may be the cause."""
    text = _text(dataset)
    if (narrow := unicodedata.normalize("NFKC", text)) != text and not _is_valid(text) and _is_valid(narrow):
        notes.warn(f"{dataset.name}: its full-width spaces, letters and digits were read as ordinary ones.")
        text = narrow
    return _parsed(text, dataset.name)


def _text(dataset: Dataset) -> str:
    """EPANET compares bytes, so a file in any code page is valid. Latin-1 keeps all its ids distinct."""
    try:
        return dataset.text()
    except InputError:
        if dataset.encoding:
            raise
    text = text_of(dataset.path, dataset.name, "latin-1")
    notes.warn(
        f"{dataset.name}: its text is not UTF-8 and was read as Latin-1 (Western). If ids or tags come out "
        "garbled, set `encoding`."
    )
    return text


def _is_valid(text: str) -> bool:
    try:
        notes.unheard(_parsed, text, "")
    except InputError:
        return False
    return True


def _parsed(text: str, source: str) -> EpanetModel:
    sections = read_sections(text, source)
    units, patterns = Units.of(sections, source), Patterns.of(sections)
    nodes = nodes_of(sections, units, patterns)
    links = links_of(sections, units, nodes)
    _set_initial_states(links, sections, patterns)
    return EpanetModel(source, sections, nodes, links, _controlled_states(links, sections))


def _set_initial_states(links: dict[str, Link], sections: Sections, patterns: Patterns) -> None:
    """Apply [STATUS], then pumps' speed patterns, then the controls that act at time 0."""
    for row in sections["STATUS"]:
        last = max(len(row.words) - 1, 1)
        for link in [named(links, row, 0, "link")] if last == 1 else _in_range(links, *row.words[:2]):
            state = _state(link, row, last)
            if state and (link.kind != "pipe" or row.keyword(last, _STATUSES)):  # A pipe has no setting here.
                link.state = state
    for row in sections["PUMPS"]:
        for position in pump_keywords(row, "PATT"):
            runs = any(patterns.named(row, position + 1))
            links[row.words[0]].state = State("open" if runs else "closed")
    for row in _enabled_controls(sections):
        at_start = row.keyword(4, ["TIME"]) and _TIME_ZERO.fullmatch(row.word(5, "time"))
        if at_start and row.words[1] in links:
            link = links[row.words[1]]
            link.state = _state(link, row, 2) or link.state


def _controlled_states(links: dict[str, Link], sections: Sections) -> dict[str, list[State]]:
    """For each link, the states that an enabled control or rule can give it, whatever the condition."""
    actions = [(row, 1, 2) for row in _enabled_controls(sections)]
    actions += [(row, 2, max(len(row.words) - 1, 3)) for row in _enabled_rule_actions(sections)]
    states, unusable = defaultdict(list), []
    for row, link_at, state_at in actions:
        name = row.word(link_at, "link")
        if name not in links:
            unusable.append(row)
        elif state := _state(links[name], row, state_at):
            states[name].append(state)
    warn_of_rows(unusable, "passed over, as they control no link of the model.")
    return states


def flow_directions(link: Link, state: State) -> tuple[bool, bool]:
    """Whether a link in this state lets water from its first node to its second, and back."""
    if state.status == "closed" or (link.valve == "PCV" and state.setting == 0):
        return False, False
    if link.valve == "FCV" and state.setting == 0:  # It limits the forward flow only.
        return False, True
    regulates = link.valve in ("PRV", "PSV") and state.status == "active"
    return True, not (regulates or link.kind == "pump" or link.valve == "CV")


def _state(link: Link, row: Row, position: int) -> State | None:
    """The state that a status or a number gives. None if it leaves the link as it is."""
    if status := row.keyword(position, _STATUSES):
        return None if status == "ACTIVE" or link.valve == "CV" else State(status.lower())
    setting = row.number(position, "status or setting")
    if link.kind == "valve":
        return None if link.valve == "GPV" else State("active", setting)
    return None if link.valve == "CV" else State("open" if setting else "closed")


def _in_range(links: dict[str, Link], first: str, last: str) -> list[Link]:
    """Ids are compared by the numbers that they start with if both limits have one, and otherwise as text."""

    def number(name: str) -> int:
        return int(found[0]) if (found := re.match("[0-9]{1,18}", name)) else 0

    if number(first) and number(last):
        return [link for name, link in links.items() if number(first) <= number(name) <= number(last)]
    return [link for name, link in links.items() if first <= name <= last]


def _enabled_controls(sections: Sections) -> list[Row]:
    return [row for row in sections["CONTROLS"] if not row.keyword(len(row.words) - 1, ["DISABLED"])]


def _enabled_rule_actions(sections: Sections) -> Iterator[Row]:
    """The THEN and ELSE clauses, and the ANDs that follow them."""
    actions: list[Row] = []
    acting, enabled = False, True
    for row in sections["RULES"]:
        clause = row.keyword(0, _CLAUSES)
        if clause == "RULE":
            yield from actions * enabled
            actions, enabled = [], True
        enabled &= clause != "DISABLED"
        acting = clause in ("THEN", "ELSE") or (acting and clause in ("AND", "DISABLED"))
        if acting and clause != "DISABLED":
            actions.append(row)
    yield from actions * enabled
