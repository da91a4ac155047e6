"""``netrisk records``."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal

_SHOWN = 20


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(records)


def records(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="K-NET, KiK-net or JMA files.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The CSV file to write.")
    ] = Path("stations.csv"),
    high_pass_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="The corner of the baseline correction. Default: 0.1.")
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
