"""What a run must tell its reader: warnings, assumptions, and the files that it read.

Code at any depth calls `warn`, `assume` or `record_input`; whoever opened `collecting` receives them.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import Context, ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

_T = TypeVar("_T")


class NetriskWarning(UserWarning):
    """Something in the input deserves a look. The run goes on, and its summary repeats the message."""


@dataclass
class Notes:
    """Notes in the order they arose, each once. ``inputs`` maps a file's path to its SHA-256."""

    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)


_collectors: ContextVar[tuple[Notes, ...]] = ContextVar("collectors", default=())


@contextmanager
def collecting() -> Iterator[Notes]:
    """Gather the notes made inside. An inner collector starts with what the outer one holds, and feeds it."""
    outer = _collectors.get()
    notes = Notes()
    token = _collectors.set((*outer, notes))
    try:
        if outer:
            repeat(outer[-1])
        yield notes
    finally:
        _collectors.reset(token)


def unheard(work: Callable[..., _T], *arguments: Any) -> _T:
    """What ``work`` returns. Its notes reach no one: for trying something out."""
    with warnings.catch_warnings(action="ignore", category=NetriskWarning):
        return Context().run(work, *arguments)


def repeat(earlier: Notes) -> None:
    """Hand notes to the open collectors, without raising their warnings a second time."""
    for notes in _collectors.get():
        notes.warnings = list(dict.fromkeys(notes.warnings + earlier.warnings))
        notes.assumptions = list(dict.fromkeys(notes.assumptions + earlier.assumptions))
        notes.inputs |= earlier.inputs


def warn(message: str) -> None:
    """Report something that was dropped, moved or guessed, or that looks wrong."""
    repeat(Notes(warnings=[message]))
    warnings.warn(message, NetriskWarning, stacklevel=2)


def assume(message: str) -> None:
    """Report a value or a rule that the result rests on and that the user did not give."""
    repeat(Notes(assumptions=[message]))


def record_input(path: Path) -> None:
    """Note the checksum of a file that was read."""
    with path.open("rb") as file:
        repeat(Notes(inputs={str(path.resolve()): hashlib.file_digest(file, "sha256").hexdigest()}))
