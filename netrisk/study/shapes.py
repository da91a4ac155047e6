"""Which values of a study file a type annotation takes, and how to say so."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from netrisk.study import catalogue_fragility, catalogue_hazard

CATALOGUES = catalogue_hazard.MODELS | catalogue_fragility.MODELS
LISTS = (list, tuple, Sequence, Collection, Iterable)
TABLES = (dict, Mapping)
_WORDS = {
    bool: "true or false (without quotes)",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a file's name in quotes",
}


def members(annotation: Any) -> tuple[Any, ...]:
    """The alternatives of a union, or else the one type."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def container(kind: Any) -> Any:
    """``list`` for ``list[int]``, and a plain type itself."""
    return get_origin(kind) or kind


def fits(value: object, kind: Any) -> bool:
    """Whether the value is of the right sort, whatever it may hold. A boolean is not a number.

    >>> fits(1, float), fits(1e5, int), fits(0.5, int), fits(True, int), fits("1", float)
    (True, True, False, False, False)
    """
    if kind is Any or kind is object:
        return True
    if get_origin(kind) is Literal:
        return any(type(value) is type(choice) and value == choice for choice in get_args(kind))
    match value:
        case bool():
            return kind is bool
        case int():
            return kind in (int, float)
        case float():
            return kind is float or (kind is int and value.is_integer())
        case str():
            return kind in (str, Path)
        case list():
            return container(kind) in LISTS
        case dict():
            return _is_table(kind)
    return False


def _is_table(kind: Any) -> bool:
    return container(kind) in TABLES or kind in CATALOGUES or is_dataclass(kind)


def wanted(annotation: Any) -> str:
    """What to give, in words.

    >>> wanted(float | str | None)
    'a number, or text in quotes'
    """
    kinds = members(annotation)
    if Path in kinds and float not in kinds:
        kinds = tuple(kind for kind in kinds if kind is not str)
    words = dict.fromkeys(word for kind in kinds if (word := _word(kind)))
    return ", or ".join(words) or "this from Python: a study file cannot hold it"


def _word(kind: Any) -> str | None:
    if get_origin(kind) is Literal:
        return ", or ".join(repr(choice) for choice in get_args(kind))
    if kind in CATALOGUES:
        return f'a table {{ model = "...", ... }} whose model is one of {", ".join(CATALOGUES[kind])}'
    if _is_table(kind):
        return "a table of `key = value`"
    return "a list in [brackets]" if container(kind) in LISTS else _WORDS.get(kind)
