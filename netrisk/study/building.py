"""Building any dataclass, or the arguments of any function, from a table, as its annotations direct."""

import inspect
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from pathlib import Path, PureWindowsPath
from pkgutil import resolve_name
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from netrisk.errors import suggestion
from netrisk.study.catalogue import CATALOGUES
from netrisk.study.document import Key, has_suffix

_LISTS = (list, tuple, Sequence, Collection, Iterable)
_TABLES = (dict, Mapping)
_WORDS = {
    bool: "true or false (without quotes)",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a file's name in quotes",
}
_REMOTE = re.compile(r"[A-Za-z][\w+.-]+://|/vsi\w+/")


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
            return container(kind) in _LISTS
        case dict():
            return _is_table(kind)
    return False


def _is_table(kind: Any) -> bool:
    return container(kind) in _TABLES or kind in CATALOGUES or is_dataclass(kind)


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
    return "a list in [brackets]" if container(kind) in _LISTS else _WORDS.get(kind)


@dataclass(frozen=True)
class Setting:
    """A field or parameter that a study may set."""

    name: str
    annotation: Any
    required: bool = False


def settings_of(target: Callable[..., Any]) -> dict[str, Setting]:
    """By their keys: ``from_`` is written ``from``, and a name that starts with an underscore is private."""
    hints = get_type_hints(target)
    return {
        name.removesuffix("_"): Setting(name, hints[name], parameter.default is parameter.empty)
        for name, parameter in inspect.signature(target).parameters.items()
        if not name.startswith("_")
    }


def require_known(table: Mapping[str, Any], known: Iterable[str], key: Key) -> None:
    """Refuse the first key of the table that is not known."""
    names = list(known)
    for name in table:
        if name not in names:
            raise (key / name).error(f"this key is not known. {suggestion(name, names)}")


def arguments(table: Any, settings: Mapping[str, Setting], key: Key) -> dict[str, Any]:
    """The table's values, checked and converted, by the names of their parameters."""
    require_known(convert(table, dict, key), settings, key)
    for name, setting in settings.items():
        if setting.required and name not in table:
            raise key.error(f"`{name}` is missing. Give {wanted(setting.annotation)}.")
    given = ((settings[name], value, key / name) for name, value in table.items())
    return {setting.name: convert(value, setting.annotation, at) for setting, value, at in given}


def build(target: Callable[..., Any], table: Any, key: Key) -> Any:
    """An instance of a dataclass. What the class itself refuses is reported at the table's place."""
    given = arguments(table, settings_of(target), key)
    with key.blamed():
        return target(**given)


def chosen_model(protocol: object, table: Mapping[str, Any], key: Key) -> Any:
    """The class that the table's ``model`` names. Only a catalogue's own entries are ever imported."""
    names = CATALOGUES[protocol]
    if "model" not in table:
        raise key.error(f"`model` is missing. Choose from: {', '.join(names)}.")
    name = convert(table["model"], str, key / "model")
    if name not in names:
        raise (key / "model").error(f"{name!r} is not known. {suggestion(name, names)}")
    return resolve_name(names[name])


def convert(value: Any, annotation: Any, key: Key) -> Any:
    """The value as the annotation's type."""
    kinds = members(annotation)
    fitting = [kind for kind in kinds if fits(value, kind)]
    if not fitting:
        cure = f"Give {wanted(annotation)}.{_hint(value, kinds, key)}"
        raise key.error(f"{_shown(value)} cannot be used here. {cure}")
    match value:
        case dict():
            return _table(value, max(fitting, key=lambda kind: _likeness(value, kind)), key)
        case list():
            return _list(value, fitting[0], key)
        case str() if Path in kinds and (_names_file(value, key) or not (float in kinds and str in kinds)):
            return _path(value, key)
        case int() | float() if not isinstance(value, bool):
            if not abs(value) <= sys.float_info.max:
                raise key.error(f"{_shown(value)} is not a finite number. Give one that is.")
            return int(value) if int in fitting and float not in fitting else value
    return value


def _names_file(text: str, key: Key) -> bool:
    """Whether text that could be a column's name is that of a file, or of a folder that exists."""
    with suppress(OSError):  # Too long for a name.
        return has_suffix(text) or (bool(text.strip()) and (key.file.parent / text).is_dir())
    return False


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    return repr(value[:60]) if isinstance(value, str) else str(value).lower()[:60]


def _hint(value: Any, kinds: tuple[Any, ...], key: Key) -> str:
    takes_list = any(container(kind) in _LISTS for kind in kinds)
    if isinstance(value, float) and takes_list and isinstance(key.steps[-1], int):
        return " A list of one point has two brackets: [[lon, lat]]."
    if len(key.steps) == 1 and isinstance(value, dict) and takes_list:
        return f" Start each group with [[{key.steps[0]}]], in double brackets."
    if len(key.steps) == 1 and isinstance(value, list) and dict in kinds:
        return f" Write [{key.steps[0]}] once, in single brackets."
    if isinstance(value, str) and (int in kinds or float in kinds):
        return " Numbers have no quotes."
    return ""


def _likeness(table: dict[str, Any], kind: Any) -> float:
    """Of several kinds of table, take the one that knows most of the keys."""
    if kind in CATALOGUES:
        return len(table) * ("model" in table)
    return len(table.keys() & settings_of(kind)) if isinstance(kind, type) and is_dataclass(kind) else 0.5


def _table(table: dict[str, Any], kind: Any, key: Key) -> Any:
    if kind in CATALOGUES:
        model = chosen_model(kind, table, key)
        return build(model, {name: value for name, value in table.items() if name != "model"}, key)
    if isinstance(kind, type) and is_dataclass(kind):
        return build(kind, table, key)
    if container(kind) in _TABLES and get_args(kind):
        return {name: convert(value, get_args(kind)[1], key / name) for name, value in table.items()}
    return table


def _list(items: list[Any], kind: Any, key: Key) -> Any:
    inner = get_args(kind) or (Any,)
    if container(kind) is not tuple or not get_args(kind) or inner[-1] is ...:
        inner = inner[:1] * len(items)
    if len(inner) != len(items):
        raise key.error(f"this list has {len(items)} values. Give {len(inner)}.")
    converted = [convert(item, inner[at], key / at) for at, item in enumerate(items)]
    return tuple(converted) if container(kind) is tuple else converted


def _path(text: str, key: Key) -> Path:
    name = text.strip().replace("\\", "/")
    if _REMOTE.match(name):
        raise key.error(f"{text!r} is not a local file. Download it, and name the copy.")
    if not name or min(name) < " ":
        raise key.error(f"{text!r} is not a file's name. Give a path, with / between its folders.")
    if PureWindowsPath(name).drive.endswith(":") and not Path(name).drive:
        raise key.error(f"{text} is on a Windows drive. Give the path from the study's folder instead.")
    return key.file.parent / name
