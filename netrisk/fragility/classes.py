"""Which of a table's classes each component belongs to."""

import re
from collections.abc import Sequence

import numpy as np

from netrisk.arrays import Ints
from netrisk.errors import InputError, listing
from netrisk.gis.cells import as_id
from netrisk.gis.features import Features


def spelling(name: object) -> str:
    """A class's name without what people vary: case, width, leading zeros, and spaces or hyphens.

    >>> spelling("Cut and cover"), spelling(7.0), spelling(None)
    ('cut_and_cover', '7', '')
    """
    known = as_id(name)
    return "" if known is None else re.sub(r"[\s_-]+", "_", str(known).lower())


def class_rows(components: Features, setting: str | int, classes: Sequence[str], prefix: str = "") -> Ints:
    """Each component's position in ``classes``, from a column's name or from one class for all.

    A ``prefix`` that all the classes share may be left out.
    """

    def short(name: object) -> str:
        return spelling(spelling(name).removeprefix(prefix.lower()).lstrip("_"))

    spell = short if prefix else spelling
    row_of = {spell(name): row for row, name in enumerate(classes)}
    choices = listing(classes, 30)
    if found := components.find([str(setting)]):
        column = components.table[found]
        rows = np.array([row_of.get(spell(cell), -1) for cell in column.tolist()], np.int64)
        components.refuse(rows < 0, column, f"`class` needs one of these in every row: {choices}.")
        return rows
    if spell(setting) not in row_of:
        raise InputError(
            f"{components.source}: class = {setting!r} is neither a column nor a class. Name a column, or "
            f"one of: {choices}."
        )
    return np.full(len(components), row_of[spell(setting)])
