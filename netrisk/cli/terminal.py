"""What commands print. Answers go to standard output, and all else to standard error.

Text is always shown as it is: never as markup, and with no control character that a terminal would obey.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.text import Text

from netrisk import notes

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_UNWRAPPED = 10_000


def console(stderr: bool = False) -> Console:
    """A console that reads no markup, and wraps lines only on a terminal."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = _UNWRAPPED
    return made


def _plain(text: object) -> Text:
    return Text(_CONTROL.sub(lambda match: repr(match.group())[1:-1], str(text)))


def show(text: str = "") -> None:
    """Print a line of the answer."""
    console().print(_plain(text), soft_wrap=True)


def show_written(files: Iterable[Path], folder: Path) -> None:
    """Print which files went to the folder."""
    show(f"\nWrote {', '.join(path.name for path in files)} to {folder}")


def _show_labelled(label: str, style: str, text: str) -> None:
    console(stderr=True).print(Text.assemble((f"{label}: ", style), _plain(text)), soft_wrap=True)


def show_error(text: str) -> None:
    """Print why something could not be done."""
    _show_labelled("Error", "bold red", text)


def show_notes(warnings: Iterable[str], assumptions: Iterable[str] = ()) -> None:
    """Print each assumption and warning once."""
    for text in dict.fromkeys(assumptions):
        _show_labelled("Assumed", "cyan", text)
    for text in dict.fromkeys(warnings):
        _show_labelled("Warning", "bold yellow", text)


@contextmanager
def showing_notes() -> Iterator[notes.Notes]:
    """Collect the notes made inside, and print them at the end unless it fails."""
    with notes.collecting() as noted:
        yield noted
    show_notes(noted.warnings, noted.assumptions)


def show_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    """Print rows in columns. A narrow terminal folds a cell and never cuts it."""
    from rich.table import Column, Table

    cells = [[_plain(cell) for cell in row] for row in rows]
    if cells:
        columns = [Column(_plain(name), overflow="fold") for name in header or [""] * len(cells[0])]
        table = Table(*columns, box=None, show_header=bool(header), pad_edge=False)
        for row in cells:
            table.add_row(*row)
        console().print(table)


@contextmanager
def progress_bar(doing: str, waiting: str = "Preparing") -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and nothing elsewhere. Call what it yields with the work done and in all."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    errors = console(stderr=True)
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(
        *columns, console=errors, transient=True, redirect_stdout=False, disable=not errors.is_terminal
    ) as bar:
        task = bar.add_task(waiting, total=None)
        yield lambda done, total: bar.update(task, description=doing, completed=done, total=total)
