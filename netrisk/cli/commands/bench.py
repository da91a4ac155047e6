"""``netrisk bench``."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from netrisk.cli import terminal


def register(app: Typer) -> None:
    """Add the command."""
    app.command()(bench)


def bench(
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="For bench.json and bench.png.")
    ] = Path("bench"),
    most_links: Annotated[
        int, Option(metavar="N", min=2000, help="Leave out larger grids. 1000000 runs them all.")
    ] = 100_000,
) -> None:
    """Measure this machine's speed on synthetic grids, beside NumPy, SciPy and NetworkX.

    It takes a few minutes. Run nothing else meanwhile.
    """
    from netrisk.bench.presenting import baseline_rows, case_rows, write_bench
    from netrisk.bench.suite import cases, run_suite

    with terminal.progress_bar("Measuring") as progress:
        figures = run_suite(cases(most_links), progress)
    for header, *rows in (case_rows(figures), baseline_rows(figures)):
        terminal.show_table(rows, header)
        terminal.show()
    write_bench(figures, output)
    terminal.show(
        "ns is a whole trial for one link. A yardstick is the time of one float32 normal from NumPy."
    )
    terminal.show(f"Wrote bench.json and bench.png to {output}")
