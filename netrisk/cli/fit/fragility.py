"""``netrisk fit fragility``."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(fragility)


def fragility(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A table of damage, or a TOML file with [damage] or [pier]."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Default: 'results' beside the file.")
    ] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="For a pier. Default: every core.")] = None,
) -> None:
    """Fit a fragility curve to damage, or derive one from a bridge pier.

    A table needs a column of shaking, such as pgv_cms or pga_gal, and a column `damaged` (yes or no) or
    `state` (0, 1, 2, ...). For a pier file to start from: netrisk example rc-pier
    """
    folder = output or file.parent / "results"
    with terminal.showing_notes(), terminal.progress_bar("Shaking the piers") as progress:
        from netrisk.report.fragility_fit import fit_rows, write_fit
        from netrisk.study.fragility_file import fit_fragility

        fit = fit_fragility(file, threads=threads, progress=progress)
        written = write_fit(fit, folder)
    terminal.show_table(fit_rows(fit), ("", "Estimate", "95% interval"))
    terminal.show(f"\nFor a study's [[components]]:\n{fit.study_line}")
    terminal.show(f"\nWrote {', '.join(path.name for path in written)} to {folder}")
