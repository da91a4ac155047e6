"""Hazus's classes of highway bridge, from the items of the US National Bridge Inventory (NBI)."""

import re

import numpy as np

from netrisk.arrays import Flags, Floats, Ints
from netrisk.gis.cells import as_id, plain
from netrisk.gis.features import Features

MAJOR_SPAN_M = 150.0
_SHORT_M = 20.0
_CALIFORNIA = ("6", "ca", "calif", "california")


def hazus_classes(
    nbi_type: Floats, year: Floats, spans: Floats, max_span_m: Floats, length_m: Floats, california: Flags
) -> Ints:
    """The HWB number of each bridge, by the first rule that fits it.

    ``nbi_type`` is item 43: the material, then two digits for the design. Design is seismic from 1975 in
    California and from 1990 elsewhere. Classes 8, 9, 20 and 21 are for California only, and the 20 m test is
    on the total length.
    """

    def typed(first: int, last: int) -> Flags:
        return (nbi_type >= first) & (nbi_type <= last)

    short, ca = length_m < _SHORT_M, california.astype(int)
    rules = [  # The bridges, their conventional class, and their seismic one.
        (max_span_m > MAJOR_SPAN_M, 1, 2),
        (spans == 1, 3, 4),
        (typed(101, 106), 5 + ca, 7),
        (typed(205, 206) & california, 8, 9),
        (typed(201, 206), 10, 11),
        (typed(301, 306), np.where(short, 24, 12) + ca, 14),
        (typed(402, 410), np.where(short, 26 + ca, 15), 16),
        (typed(501, 506), 17 + ca, 19),
        (typed(605, 606) & california, 20, 21),
        (typed(601, 607), 22, 23),
    ]
    seismic = year >= np.where(california, 1975, 1990)
    return np.select([rule[0] for rule in rules], [np.where(seismic, new, old) for _, old, new in rules], 28)


def in_california(bridges: Features, state: str | int) -> Flags:
    """From a column, or one state for all: a postal code such as ``CA``, or a FIPS code such as ``06``."""
    is_code = re.fullmatch(r"[A-Za-z]{2}|\d{1,3}", str(state)) or _is_california(state)
    if is_code and not bridges.find([str(state)]):
        return np.full(len(bridges), _is_california(state))
    column = bridges.column("state", str(state))
    bridges.refuse(np.array([not plain(cell) for cell in column]), column, "`state` is needed in every row.")
    california = np.array([_is_california(cell) for cell in column], bool)
    bridges.refuse(
        np.array([as_id(cell) == 69 for cell in column]) & ~california,
        column,
        "That is California's 069 without its zero, or the Northern Mariana Islands. Write CA or MP.",
    )
    return california


def _is_california(state: object) -> bool:
    # The NBI's three-digit form adds the federal region, 9, to the state's code.
    return str(as_id(state)).lower().rstrip(".") in _CALIFORNIA or plain(state) == "069"
