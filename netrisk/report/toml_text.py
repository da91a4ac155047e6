"""Values and comments as a study file spells them. Whatever a user's text holds, it stays text."""

import json
import re
from collections.abc import Mapping
from pathlib import PurePath

_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def toml_value(value: object) -> str:
    r"""A value on one line.

    >>> print(toml_value({"model": 'a "b"\n', "2 in": [1.5, True]}))
    { model = "a \"b\"\n", "2 in" = [1.5, true] }
    """
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {toml_value(one)}" for key, one in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    text = json.dumps(value.as_posix() if isinstance(value, PurePath) else value, ensure_ascii=False)
    return _UNSEEN.sub(_escaped, text)


def toml_comment(text: str) -> str:
    """Text that cannot end the comment that it stands in."""
    return _UNSEEN.sub(_escaped, text)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def _escaped(match: re.Match[str]) -> str:
    """Half of a surrogate pair, which stands for a byte that is no text, cannot be written at all."""
    return "\ufffd" if "\ud800" <= match[0] <= "\udfff" else f"\\u{ord(match[0]):04x}"
