"""The example studies that ship with the package."""

import filecmp
import shutil
from pathlib import Path

from netrisk.errors import InputError, suggestion

STUDY_FILE = "study.toml"
_LEFT_BEHIND = {"results", "__pycache__"}


def _home() -> Path:
    """Inside the package when it is installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "networks" if (package / "networks").is_dir() else package.parent / "networks"


def examples() -> dict[str, str]:
    """Each example's name, with the first comment of its study."""
    return {study.parent.name: _first_comment(study) for study in sorted(_home().glob(f"*/{STUDY_FILE}"))}


def _first_comment(study: Path) -> str:
    lines = study.read_text(encoding="utf-8").splitlines()
    return next((line.lstrip("# ") for line in lines if line.startswith("#")), "")


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example into the folder. If that would change any file, nothing is copied."""
    if name not in (known := examples()):
        raise InputError(f"There is no example '{name}'. {suggestion(name, known)}")
    source = _home() / name
    files = [path.relative_to(source) for path in sorted(source.rglob("*")) if path.is_file()]
    missing = []
    for file in (file for file in files if _LEFT_BEHIND.isdisjoint(file.parts)):
        if not ((folder / file).exists() or (folder / file).is_symlink()):
            missing.append(file)
        elif not filecmp.cmp(source / file, folder / file, shallow=False):
            raise InputError(
                f"{folder / file} exists and differs from the example's, so nothing was copied. "
                f"Name another folder: netrisk example {name} DIR"
            )
    for file in missing:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / file, folder / file)
    return folder
