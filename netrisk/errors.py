"""The error for bad input, and the checks and phrases that its messages share."""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real


class InputError(ValueError):
    """The input cannot be used. The message says where, why, and how to correct it.

    >>> import netrisk as nr
    >>> nr.Fixed(1.5)
    Traceback (most recent call last):
    netrisk.errors.InputError: p = 1.5 is out of range. Give a number from 0 to 1.

    Source: docs/python.md.
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Start the message of any `InputError` raised inside with the file or key that it concerns."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}"):
            raise
        raise InputError(f"{place}: {error}") from None


def listing(items: Iterable[object], most: int = 8) -> str:
    """A list short enough for a message.

    >>> listing(range(5), most=2)
    '0, 1 and 3 more'
    """
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def suggestion(word: object, known: Iterable[object]) -> str:
    """The nearest known word if one is near, or else the choices.

    >>> suggestion("trails", ["seed", "trials"])
    "Did you mean 'trials'?"
    """
    names = {str(name).lower(): str(name) for name in known}
    near = difflib.get_close_matches(str(word).lower(), names, n=1)
    if near:
        return f"Did you mean '{names[near[0]]}'?"
    return f"Choose from: {listing(names.values(), most=20)}." if names else "There are none to choose from."


def require_choice(key: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a setting that is not one of its choices."""
    if value not in (known := list(choices)):
        raise InputError(f"{key} = {value!r} is not known. {suggestion(value, known)}")


def require_whole(key: str, value: object, low: int, high: float = math.inf, *, floats: bool = False) -> None:
    """Refuse a setting that is not a whole number from ``low`` to ``high``. ``floats`` allows such as 1e6."""
    is_number = not isinstance(value, bool) and (floats or isinstance(value, Integral))
    if not (is_number and isinstance(value, Real) and not value % 1 and not value < low and value <= high):
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"{key} = {value!r} is out of range. Give a whole number {span}.")


def require_range(key: str, value: object, low: float, high: float = math.inf, unit: str = "") -> None:
    """Refuse a setting that is not a finite number from ``low`` to ``high``."""
    if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{key} = {value!r} is out of range. Give a number {span} {unit}".rstrip() + ".")


def if_given(require: Callable[..., None], key: str, value: object, *limits: object) -> None:
    """Apply one of the checks above to a setting that may be None."""
    if value is not None:
        require(key, value, *limits)
