"""``netrisk fit outage``."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal
from netrisk.errors import InputError


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(outage)


def outage(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with the columns pga_gal and days.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Default: 'results' beside the file.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="Of the PGA, if its column's name has none: gal, g or m/s2.")
    ] = None,
    surveys: Annotated[
        str | None,
        typer.Option(
            metavar="DAYS", help="The days that outages were rounded up to, as in 14,42,73; or auto."
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="With --surveys auto: groups with their own surveys.")
    ] = None,
    zero_days: Annotated[float, typer.Option(metavar="DAYS", help="A 0 means water within so long.")] = 1.0,
    encoding: Annotated[str | None, typer.Option(help="Of the file, as in cp932.")] = None,
) -> None:
    """Fit the days without water to the PGA of districts.

    A column after_days may give the last day on which each district was known to be without water. Leave
    its days empty if the water had not come back.
    """
    folder = output or file.parent / "results"
    with terminal.showing_notes():
        from netrisk.fitting.outage.fit import fit_outage
        from netrisk.report.outage_fit import HEADER, fit_rows, verdict, write_fit

        fit = fit_outage(
            file, unit=unit, surveys=_days(surveys), by=by, zero_days=zero_days, encoding=encoding
        )
        written = write_fit(fit, folder)
    terminal.show_table(fit_rows(fit), HEADER)
    terminal.show(f"\n{verdict(fit)} For a study:\n\n{fit.study_lines}")
    terminal.show(f"\nWrote {', '.join(path.name for path in written)} to {folder}")


def _days(text: str | None) -> list[float] | str | None:
    if text is None or text == "auto":
        return text
    try:
        return [float(day) for day in text.split(",")]
    except ValueError:
        raise InputError(
            f"--surveys {text} is not a list of days. Write it as 14,42,73, or as auto."
        ) from None
