"""Replacing one file in one step, so that a kill leaves either the old one or the new."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


def replace_file(
    path: Path,
    draft_name: str,
    write: Callable[[BinaryIO], object],
    check: Callable[[Path], None] | None = None,
) -> None:
    """``write`` a draft beside the file, ``check`` it, and give it the file's name. Raises `OSError`."""
    target = path.resolve()  # Through a link, which stays one.
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(0, "it is read-only")
    draft = target.with_name(draft_name)
    try:
        with draft.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        if check:
            check(draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
