"""What a run must tell its reader: warnings, assumptions, and the files that it read.

Code at any depth calls `warn`, `assume` or `record_input`; whoever opened `collecting` receives them.
The outermost `collecting` spans one run, and so also holds what all the layers of a run must agree on.
"""

import hashlib
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

_T = TypeVar("_T")


class NetriskWarning(UserWarning):
    """Something in the input deserves a look. The run goes on, and its summary repeats the message.

    >>> import warnings, netrisk as nr, networkx as nx
    >>> graph, links = nx.Graph([(0, 1), (2, 3)]), nr.Components(on="links", fragility=nr.Fixed(0.1))
    >>> with warnings.catch_warnings(action="ignore", category=nr.NetriskWarning):
    ...     result = nr.simulate(graph, links, analyses=nr.Connectivity(sources=[0]))
    >>> "2 of 4 targets are cut off before the earthquake" in result.summary["warnings"][0]
    True

    Source: docs/outputs.md.
    """


@dataclass
class Notes:
    """Notes in the order they arose, each once. ``inputs`` maps a file's path to its SHA-256."""

    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)


@dataclass
class RunState:
    """What the layers of one run agree on, and what it has worked out. It reaches into `unheard` too."""

    grid_origin_m: tuple[int, int] | None = None
    """The point of a local grid that stands in at 0°N 0°E, once a layer has fixed it."""
    keeps_tables: bool = False
    """Whether the rows of every file are kept, for work that tries several settings on them."""
    stages: dict[Hashable, Any] = field(default_factory=dict)
    checksums: dict[str, str | None] = field(default_factory=dict)
    surroundings: dict[Path, object] = field(default_factory=dict)
    """These three belong to `netrisk.stages`."""


_collectors: ContextVar[tuple[Notes, ...]] = ContextVar("collectors", default=())
_run_state: ContextVar[RunState] = ContextVar("run_state")


def run_state() -> RunState:
    """That of the outermost `collecting` or `unheard`. Outside them it is blank, and is not kept."""
    return _run_state.get(RunState())


@contextmanager
def within(state: RunState, collectors: tuple[Notes, ...] | None = None) -> Iterator[None]:
    """Work as a part of this run. Notes go to the ``collectors``, by default those that are open."""
    tokens = _collectors.set(_collectors.get() if collectors is None else collectors), _run_state.set(state)
    try:
        yield
    finally:
        _collectors.reset(tokens[0])
        _run_state.reset(tokens[1])


@contextmanager
def collecting(alone: bool = False) -> Iterator[Notes]:
    """Gather the notes made inside, and feed outer collectors. Unless ``alone``, begin with theirs."""
    outer = _collectors.get()
    notes = Notes()
    with within(run_state(), (*outer, notes)):
        if outer and not alone:
            repeat(outer[-1])
        yield notes


def unheard(work: Callable[..., _T], *arguments: Any) -> _T:
    """What ``work`` returns. Its notes reach no one: for trying something out."""
    with warnings.catch_warnings(action="ignore", category=NetriskWarning), within(run_state(), ()):
        return work(*arguments)


def repeat(earlier: Notes) -> None:
    """Hand notes to the open collectors, without raising their warnings a second time."""
    for notes in _collectors.get():
        notes.warnings = list(dict.fromkeys(notes.warnings + earlier.warnings))
        notes.assumptions = list(dict.fromkeys(notes.assumptions + earlier.assumptions))
        notes.inputs |= earlier.inputs


def retell(earlier: Notes) -> None:
    """`repeat`, and raise those warnings that no open collector has had."""
    new = [text for text in earlier.warnings if not any(text in one.warnings for one in _collectors.get())]
    repeat(earlier)
    for text in new:
        warnings.warn(text, NetriskWarning, stacklevel=2)


def warn(message: str) -> None:
    """Report something that was dropped, moved or guessed, or that looks wrong."""
    repeat(Notes(warnings=[message]))
    warnings.warn(message, NetriskWarning, stacklevel=2)


def assume(message: str) -> None:
    """Report a value or a rule that the result rests on and that the user did not give."""
    repeat(Notes(assumptions=[message]))


def checksum(path: Path) -> str:
    """A file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_input(path: Path) -> None:
    """Note the checksum of a file that was read."""
    repeat(Notes(inputs={str(path.resolve()): checksum(path)}))
