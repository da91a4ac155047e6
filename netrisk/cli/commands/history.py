"""``netrisk history add``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal
from netrisk.errors import InputError

_OUTCOMES = {
    "added": "Added {event} to {file}",
    "replaced": "Replaced {event} in {file}",
    "unchanged": "Nothing to change: {file} already has {event}",
}


def register(app: typer.Typer) -> None:
    """Add the group of commands."""
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    group.command()(add)
    app.add_typer(group, name="history", help="Keep a railway's history of earthquakes.")


def add(
    target: Annotated[
        Path,
        typer.Argument(metavar="STUDY|HISTORY", help="A study with [safety], or the history's CSV file."),
    ],
    event: Annotated[
        str | None, typer.Option(metavar="NAME", help="The earthquake's name. Default: the study's `event`.")
    ] = None,
    shaking: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A table of km and intensity. Default: the study's, or its hazard."
        ),
    ] = None,
    damage: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What was damaged: by km, by id, or as points.")
    ] = None,
    no_damage: Annotated[bool, typer.Option("--no-damage", help="Inspection found no damage.")] = False,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of files that are neither UTF-8 nor Shift_JIS.")
    ] = None,
) -> None:
    """Add an earthquake to the history, once the line has been inspected.

    Adding it again changes nothing, and adding it with other shaking or damage replaces it.
    """
    if damage and no_damage:
        raise InputError("--damage and --no-damage contradict each other. Give one.")
    with terminal.showing_notes():
        from netrisk.analysis.safety import Safety
        from netrisk.analysis.safety.recording import add_earthquake
        from netrisk.study.loading import load_study

        study = load_study(target) if target.suffix.lower() == ".toml" else None
        sections = study.analyses if study else [Safety(history=target)]
        safety = next((each for each in sections if isinstance(each, Safety)), None)
        if safety is None:
            raise InputError(f"{target}: has no [safety] section. Add one, or name the history's CSV file.")
        if study is None and shaking is None:
            raise InputError("The earthquake's shaking is missing. Give --shaking FILE, or name a study.")
        # The study's name is that of the study's shaking: under it, another table would replace that one.
        if not (name := event or (None if shaking else safety.event)):
            raise InputError("The earthquake has no name. Give one, as in --event 2021-05-01.")
        source = shaking or (study.hazard if study and safety.shaking is None else None)
        safety = replace(safety, encoding=encoding or safety.encoding)
        done = add_earthquake(safety, name, source, damage=[] if no_damage else damage)
    terminal.show(_OUTCOMES[done.outcome].format(event=name, file=safety.history))
    rows = {"Structures": done.structures, "Damaged": done.damaged, "Earthquakes held": done.earthquakes}
    terminal.show_table((label, f"{count:,}") for label, count in rows.items())
