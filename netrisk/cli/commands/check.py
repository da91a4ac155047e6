"""``netrisk check``."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal
from netrisk.errors import InputError


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(check)


def check(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, such as study.toml.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: 'results' beside the study."),
    ] = None,
) -> None:
    """Read a study's files, and map what looks wrong.

    Finds islands, near misses, unjoined crossings, duplicates and points far from the network, and tries the
    settings that may mend them. Simulates nothing. Exits with 2 only if a run would stop.
    """
    folder = output or study.parent / "results"
    with terminal.showing_notes() as noted, terminal.progress_bar("Checking", "Checking"):
        from netrisk.report.check_map import write_check
        from netrisk.report.check_text import check_lines
        from netrisk.study.checking import check_study
        from netrisk.study.loading import load_study
        from netrisk.study.study import require_folder

        loaded = load_study(study)
        require_folder(loaded, folder)
        findings = check_study(loaded)
        lines = list(check_lines(findings))
        written = write_check(findings, folder, noted.inputs, loaded.output.lang)
    for line in lines:
        terminal.show(line)
    if written:
        terminal.show_written(written, folder)
    if findings.errors:
        for error in findings.errors[:-1]:
            terminal.show_error(error)
        raise InputError(findings.errors[-1])
    terminal.show(f"Nothing stops a run: netrisk run {study}")
