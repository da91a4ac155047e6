"""Classes of components and damage states, by the names that users give them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from netrisk import notes
from netrisk.arrays import Ints
from netrisk.errors import InputError, listing, require_choice
from netrisk.fragility.curves import default_states
from netrisk.gis.cells import as_id
from netrisk.gis.cells import spelling as exact_spelling
from netrisk.gis.features import Features


def spelling(name: object) -> str:
    """A class's name without what people vary: case, width, leading zeros, and spaces or hyphens.

    >>> spelling("Cut and cover"), spelling(7.0), spelling(None)
    ('cut_and_cover', '7', '')
    """
    known = as_id(name)
    return "" if known is None else re.sub(r"[\s_-]+", "_", str(known).lower())


def class_finder(
    classes: Sequence[object], loosely: Callable[[object], str] = spelling
) -> Callable[[object], int]:
    """Gives a name's position in ``classes``, or -1: by its exact spelling, or else loosely if only one fits.

    >>> find = class_finder(["01", "1", "Cut and cover"])
    >>> find("01"), find(1), find("001"), find("cut-and-cover")
    (0, 1, -1, 2)
    """
    exact = {exact_spelling(name): row for row, name in enumerate(classes)}
    alike = defaultdict(list)
    for row, name in enumerate(classes):
        alike[loosely(name)].append(row)

    def find(name: object) -> int:
        if (own := exact_spelling(name)) in exact:
            return exact[own]
        rows = alike.get(loosely(name), [])
        return rows[0] if len(rows) == 1 else -1

    return find


def class_rows(components: Features, setting: str | int, classes: Sequence[str], prefix: str = "") -> Ints:
    """Each component's position in ``classes``, from a column's name or from one class for all.

    A ``prefix`` that all the classes share may be left out.
    """

    def short(name: object) -> str:
        return spelling(spelling(name).removeprefix(prefix.lower()).lstrip("_"))

    find = class_finder(classes, short if prefix else spelling)
    choices = listing(classes, 30)
    if found := components.find([str(setting)]):
        column = components.id_cells("class", found)
        rows = np.array([find(cell) for cell in column.tolist()], np.int64)
        components.refuse(rows < 0, column, f"`class` needs one of these in every row: {choices}.")
        return rows
    if find(setting) < 0:
        raise InputError(
            f"{components.source}: class = {setting!r} is neither a column nor a class. Name a column, or "
            f"one of: {choices}."
        )
    return np.full(len(components), find(setting))


def named_states(states: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """The user's names for ``count`` states, checked, or else the default ones."""
    if states is None:
        return default_states(count)
    if isinstance(states, str) or len(set(states)) != len(states) or len(states) != count or not all(states):
        raise InputError(
            f"states = {states!r} does not fit. Give a list of {count} different names, one for each median."
        )
    return tuple(states)


def closing_state(states: Sequence[str], closes: str | None, default: str, source: str) -> int:
    """The position of the state named ``closes``. Falling back on ``default`` is noted as an assumption."""
    if closes is None and len(states) > 1:
        notes.assume(
            f"{source}: a component is assumed to stop working at the damage state '{default}' or worse. "
            "`closes` sets the state."
        )
    name = default if closes is None else closes
    require_choice("closes", name, states)
    return states.index(name)
