"""Reading a study file."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from netrisk import notes
from netrisk.hazard.shaking import GroundMotion, Hazard
from netrisk.model.assets.components import Components
from netrisk.network.reading import read_network
from netrisk.study.building import (
    Setting,
    arguments,
    build,
    chosen_model,
    convert,
    require_known,
    settings_of,
)
from netrisk.study.document import Key, read_document
from netrisk.study.sections import SECTIONS
from netrisk.study.study import Output, Study

FORMAT = 1
"""The latest layout of study files that this version reads."""

_TOP_LEVEL = {
    "trials": Setting("trials", int),
    "seed": Setting("seed", int),
    "compare_correlation": Setting("compare_correlation", bool),
    "components": Setting("components", Sequence[Components]),
    "output": Setting("output", Output),
}


def load_study(path: str | Path) -> Study:
    r"""Read a study file and check its keys. The files that it names are read when the study is ``run()``.

    Args:
        path: The TOML file. Paths in it are relative to its folder.

    >>> import netrisk as nr, pathlib, tempfile
    >>> text = '[[components]]\nfile = "a.csv"\nfragility = { model = "fixed", p = "p" }'
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("id,p\n1,0.1\n2,0.5")
    ...     _ = pathlib.Path(folder, "study.toml").write_text(text)
    ...     nr.load_study(f"{folder}/study.toml").run().components["p_fail"].round(1).tolist()
    [0.1, 0.5]

    Source: docs/study-file.md.
    """
    with notes.collecting() as noted:
        table, top = read_document(Path(path))
        _require_readable(table, top)
        require_known(table, ["format", "assumptions", "network", "hazard", *_TOP_LEVEL, *SECTIONS], top)
        caveats = convert(table.get("assumptions", []), list[str], top / "assumptions")
        for text in caveats:
            notes.assume(text)
        parts = arguments({name: table[name] for name in table if name in _TOP_LEVEL}, _TOP_LEVEL, top)
        if "network" in table:
            parts["network"] = arguments(table["network"], settings_of(read_network), top / "network")
        if "hazard" in table:
            parts["hazard"] = _hazard(convert(table["hazard"], dict, top / "hazard"), top / "hazard")
        analyses = [
            build(resolve_name(target), table[name], top / name)
            for name, target in SECTIONS.items()
            if name in table
        ]
    return Study(Path(path), analyses=analyses, _caveats=caveats, _notes=noted, **parts)


def _require_readable(table: dict[str, Any], top: Key) -> None:
    if not table:
        raise top.error("the study is empty. `netrisk example` lists studies to start from.")
    number = convert(table.get("format", FORMAT), int, top / "format")
    if not 1 <= number <= FORMAT:
        cure = "Upgrade netrisk." if number > FORMAT else f"Write format = {FORMAT}."
        raise (top / "format").error(f"this netrisk reads format {FORMAT}, not {number}. {cure}")
    # In TOML a key belongs to the heading above it, so a line added at the end lands in the last section.
    for name, section in table.items():
        for at, group in enumerate(section if isinstance(section, list) else [section]):
            for stray in ("seed", "trials", "compare_correlation"):
                if isinstance(group, dict) and stray in group and not _has_own(name, stray):
                    key = top / name / at if isinstance(section, list) else top / name
                    raise (key / stray).error(f"move `{stray}` to the top, above the first [section].")


def _has_own(section: str, key: str) -> bool:
    return section in SECTIONS and key in settings_of(resolve_name(SECTIONS[section]))


def _hazard(table: dict[str, Any], key: Key) -> Hazard:
    """One flat table holds the keys of `Hazard` and those of its ground-motion model."""
    model = chosen_model(GroundMotion, table, key)
    own, of_model = settings_of(Hazard), settings_of(model)
    del own["ground_motion"]
    require_known(table, ["model", *of_model, *own], key)
    ground_motion = build(model, {name: table[name] for name in table if name in of_model}, key)
    given = arguments({name: table[name] for name in table if name in own}, own, key)
    with key.blamed():
        return Hazard(ground_motion, **given)
