"""``netrisk fit correlation``."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(correlation)


def correlation(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study whose hazard has stations.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Default: 'results' beside the file.")
    ] = None,
    im: Annotated[str, typer.Option(help="pgv, pga, jma, or as in sa(1.0).")] = "pgv",
) -> None:
    """Fit the spatial correlation of shaking to an earthquake's records."""
    folder = output or study.parent / "results"
    with terminal.showing_notes():
        from netrisk.fitting.correlation import fit_correlation
        from netrisk.report.correlation_fit import fit_advice, fit_rows, write_fit
        from netrisk.study.loading import load_study

        fit = fit_correlation(load_study(study).hazard, im)
        written = write_fit(fit, folder)
    terminal.show_table(fit_rows(fit), ("", "Estimate", "95% interval"))
    terminal.show(f"\n{fit_advice(fit)}")
    terminal.show(f"\nWrote {', '.join(path.name for path in written)} to {folder}")
