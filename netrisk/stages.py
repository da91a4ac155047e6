"""Work that a run does once, and that a variant of the run repeats only if its inputs have changed."""

import glob
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TypeVar

import numpy as np

from netrisk import notes

Product = TypeVar("Product")


def stage(name: Hashable, inputs: object, work: Callable[[], Product]) -> Product:
    """What ``work`` gives, with its notes. The product is shared, and must not be modified.

    It is worked out again only if ``inputs``, which must hold all that it depends on, are not the `same` as
    they last were under this ``name``, or if a file that it read has changed since an earlier run.

    >>> with notes.collecting():
    ...     [stage("square", n, lambda: print("working") or n * n) for n in (3, 3, 4)]
    working
    working
    [9, 9, 16]
    """
    run = notes.run_state()
    product: Product
    if name in run.stages:
        earlier, product, noted = run.stages[name]
        if same(earlier, inputs) and all(_checksum(run, file) == was for file, was in noted.inputs.items()):
            notes.retell(noted)
            return product
    with notes.collecting(alone=True) as noted:
        product = work()
    run.stages[name] = inputs, product, noted
    run.checksums |= noted.inputs
    return product


def later_run(run: notes.RunState) -> notes.RunState:
    """One that keeps the stages whose inputs and files are unchanged, if their surroundings are too."""
    if any(_around(path) != was for path, was in run.surroundings.items()):
        return replace(run, stages={}, checksums={}, surroundings={})
    return replace(run, stages=dict(run.stages), checksums={}, surroundings=dict(run.surroundings))


def note_surroundings(path: Path) -> None:
    """A folder may gain a tile, and a file may gain a .prj or have edits in a log, and no checksum change."""
    if path not in (known := notes.run_state().surroundings):
        known[path] = _around(path)


def _around(path: Path) -> object:
    with suppress(OSError):
        if path.is_dir():
            return sorted(path.rglob("*"))
        beside = (one for one in path.parent.glob(f"{glob.escape(path.stem)}.*") if one != path)
        return {one: (one.stat().st_size, one.stat().st_mtime_ns) for one in beside}
    return None


def same(a: object, b: object) -> bool:
    """Our own settings and arrays are compared by value; tables, graphs and users' objects by identity."""
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a.dtype != object and np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return same(list(a.items()), list(b.items()))
    if is_dataclass(a) and type(a).__module__.startswith("netrisk.") and type(a).__eq__ is not object.__eq__:
        return all(same(getattr(a, part.name), getattr(b, part.name)) for part in fields(a))
    return isinstance(a, str | Real | Path) and a == b


def _checksum(run: notes.RunState, file: str) -> str | None:
    if file not in run.checksums:
        run.checksums[file] = None
        with suppress(OSError):
            run.checksums[file] = notes.checksum(Path(file))
    return run.checksums[file]
