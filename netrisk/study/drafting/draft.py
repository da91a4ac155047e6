"""A study in the making: its sections, with a remark on each guess."""

import os
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from netrisk.errors import listing
from netrisk.report.toml_text import toml_comment, toml_value

_WIDTH = 108
_MOST_LISTED = 1000
_HEAD = """\
# Drafted by `netrisk init`. Read it through, then use `netrisk check` and `netrisk run`.
# GUESS marks what was inferred from your files. Correct it if it is wrong.
# QUESTION marks what was left undecided, such as a column that may matter.
# PLACEHOLDER marks what is made up, because your files do not say. Replace it.
"""


@dataclass(frozen=True)
class FileName:
    """A file, with the layers inside it that follow a ``!``."""

    path: Path
    inside: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "!".join([str(self.path), *self.inside])

    @property
    def name(self) -> str:
        """The file and its layers, without their folders."""
        return "!".join([self.path.name, *(PurePosixPath(part).name for part in self.inside)])

    def is_beside(self, other: "FileName") -> bool:
        """Whether the two are in one folder, or their zips are."""
        return self.path.parent == other.path.parent

    def seen_from(self, folder: Path) -> str:
        """Relative, so that the study can move with its data, unless the two are far apart."""
        path, folder = self.path.parent.resolve() / self.path.name, folder.resolve()
        near = path.anchor == folder.anchor and len(Path(os.path.commonpath([path, folder])).parts) > 1
        return "!".join([Path(os.path.relpath(path, folder) if near else path).as_posix(), *self.inside])


@dataclass
class DraftSection:
    """Keys in order. A guess or a placeholder is remarked on above the first key that it concerns."""

    heading: str
    values: dict[str, Any] = field(default_factory=dict)
    guesses: dict[str, list[str]] = field(default_factory=dict)
    placeholders: dict[str, str] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    """Lines of comment at its end."""

    @property
    def name(self) -> str:
        """What messages call it."""
        return str(self.values.get("name", self.heading.strip("[]")))

    def put(self, **values: Any) -> None:
        """Add those that are not None."""
        self.values |= {key: value for key, value in values.items() if value is not None}

    def guess(self, why: str, **values: Any) -> None:
        """Add values that were inferred."""
        self.put(**values)
        self.guesses.setdefault(next(key for key in values if key in self.values), []).append(why)

    def ask(self, question: str) -> None:
        """Leave something to the user."""
        self.questions.append(question)

    def make_up(self, what: str, **values: Any) -> None:
        """Add values that no file gives."""
        self.put(**values)
        self.placeholders[next(iter(values))] = what

    def uses(self, column: str) -> bool:
        """Whether a setting names this column."""
        fragility = self.values.get("fragility", {})
        named = [value for key, value in (self.values | fragility).items() if key not in ("name", "im")]
        in_where = re.search(rf"(?i)(?<![\w']){re.escape(column)}(?![\w'])", self.values.get("where", ""))
        return column in named or bool(in_where)

    def lines(self, folder: Path) -> Iterator[str]:
        """Its text, with paths as seen from the study's folder."""
        yield self.heading
        for key, value in self.values.items():
            for why in self.guesses.get(key, ()):
                yield from remark(f"GUESS: {why}")
            if key in self.placeholders:
                yield from remark(f"!!! PLACEHOLDER !!! {self.placeholders[key]}")
            yield from _assignment(key, with_files_named(value, folder))
        for question in self.questions:
            yield from remark(f"QUESTION: {question}")
        yield from (f"# {toml_comment(hint)}" for hint in self.hints)


@dataclass
class StudyDraft:
    """The sections, and the files that have no part in them, each with the reason."""

    sections: list[DraftSection] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    files: dict[Path, str] = field(default_factory=dict)
    """Made-up input to write beside the study."""
    errors: list[str] = field(default_factory=list)
    """What stops the draft from running."""

    def add(self, heading: str) -> DraftSection:
        """A new section, after the others."""
        self.sections.append(DraftSection(heading))
        return self.sections[-1]

    @property
    def placeholders(self) -> list[str]:
        """What is made up."""
        return list(dict.fromkeys(what for one in self.sections for what in one.placeholders.values()))

    def text(self, folder: Path) -> str:
        """The study file."""
        lines = [_HEAD, "trials = 10_000"]
        if self.placeholders:
            said = ["NOT A REAL RESULT: this study is a draft that still has placeholders."]
            said += [f"PLACEHOLDER: {what}" for what in self.placeholders]
            lines += [
                "",
                "# Every report repeats these. Delete each one when you have replaced its placeholder.",
            ]
            lines += _assignment("assumptions", said)
        for section in self.sections:
            lines += ["", *section.lines(folder)]
        if self.unused:
            lines += ["", "# Not used:", *(toml_comment(f"#   {one}") for one in self._unused(_MOST_LISTED))]
        return "\n".join(lines) + "\n"

    def report(self) -> Iterator[str]:
        """What to tell whoever asked for the draft."""
        guessed = ((one.name, why) for one in self.sections for whys in one.guesses.values() for why in whys)
        parts = {
            "Guessed": [f"{name}: {why}" for name, why in guessed],
            "Questions": [f"{one.name}: {question}" for one in self.sections for question in one.questions],
            "Not used": self._unused(4),
            "PLACEHOLDERS. Until you replace them, no result is real": self.placeholders,
            "The draft does not run yet": self.errors,
        }
        for title, items in parts.items():
            if items:
                yield f"{title}:"
                yield from (f"  {item}" for item in items)

    def _unused(self, most: int) -> list[str]:
        return [
            f"{listing((name for name in self.unused if self.unused[name] == why), most)}: {why}"
            for why in dict.fromkeys(self.unused.values())
        ]


def with_files_named(value: Any, folder: Path | None = None) -> Any:
    """A value with its files as text: as seen from a folder, or else as they were given."""
    if isinstance(value, dict):
        return {key: with_files_named(one, folder) for key, one in value.items()}
    if isinstance(value, list):
        return [with_files_named(one, folder) for one in value]
    if isinstance(value, FileName):
        return value.seen_from(folder) if folder else str(value)
    return value


def remark(text: str) -> list[str]:
    """The lines of a comment."""
    return textwrap.wrap(
        toml_comment(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_long_words=False
    )


def _assignment(key: str, value: Any) -> list[str]:
    line = f"{key} = {toml_value(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list):
        return [line]
    return [f"{key} = [", *(f"  {toml_value(one)}," for one in value), "]"]
