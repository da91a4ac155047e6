"""``netrisk history add`` and ``netrisk records``: tables of what earthquakes have done."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from netrisk.cli import terminal
from netrisk.errors import InputError

_OUTCOMES = {
    "added": "Added {event} to {file}",
    "replaced": "Replaced {event} in {file}",
    "unchanged": "Nothing to change: {file} already has {event}",
}
_SHOWN = 20


def register(app: Typer) -> None:
    """Add the commands."""
    app.command()(records)
    group = Typer(no_args_is_help=True, rich_markup_mode=None)
    group.command()(add)
    app.add_typer(group, name="history", help="Keep a railway's history of earthquakes.")


def add(
    target: Annotated[
        Path, Argument(metavar="STUDY|HISTORY", help="A study with [safety], or the history's CSV file.")
    ],
    event: Annotated[
        str | None, Option(metavar="NAME", help="The earthquake's name. Default: the study's `event`.")
    ] = None,
    shaking: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of km and intensity. Default: the study's, or its hazard."),
    ] = None,
    damage: Annotated[
        Path | None, Option(metavar="FILE", help="What was damaged: by km, by id, or as points.")
    ] = None,
    no_damage: Annotated[bool, Option("--no-damage", help="Inspection found no damage.")] = False,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of files that are neither UTF-8 nor Shift_JIS.")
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


def records(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="K-NET, KiK-net or JMA files.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The CSV file to write.")] = Path(
        "stations.csv"
    ),
    high_pass_hz: Annotated[
        float | None, Option(metavar="HZ", help="The corner of the baseline correction. Default: 0.1.")
    ] = None,
) -> None:
    """Turn strong-motion records into a table of stations.

    It holds PGA, PGV, SA and JMA intensity, and serves as a study's `stations`.
    """
    with terminal.showing_notes() as noted:
        from netrisk.hazard.peaks import station_table
        from netrisk.hazard.signals import HIGH_PASS_HZ
        from netrisk.report.stations import write_stations

        table = station_table(folder, high_pass_hz=HIGH_PASS_HZ if high_pass_hz is None else high_pass_hz)
        write_stations(table, output, noted.inputs)
    strongest = table.sort_values("pgv_cms", ascending=False).head(_SHOWN).round(4)
    terminal.show_table(strongest.astype(object).fillna("").to_numpy(), list(table.columns))
    shown = f" The {_SHOWN} with the highest PGV are shown." if len(table) > _SHOWN else ""
    terminal.show(f"\nWrote {len(table):,} row{'s' * (len(table) > 1)} to {output}.{shown}")
