"""``netrisk compare``."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(compare)


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A study file, such as today.toml.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="A variant of it, such as retrofitted.toml.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Also write comparison.json here.")
    ] = None,
    trials: Annotated[int | None, typer.Option(metavar="N", help="Default: the more of the two.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Default: that of A.")] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: every core.")] = None,
    lang: Annotated[str | None, typer.Option(metavar="en|ja", help="Default: that of A.")] = None,
) -> None:
    """Run two studies on the same earthquakes, and give each difference with its interval."""
    with terminal.showing_notes(), terminal.progress_bar("Simulating") as progress:
        from netrisk.report.comparison import comparison_rows, comparison_verdict, write_comparison
        from netrisk.report.language import Language
        from netrisk.study import comparison
        from netrisk.study.loading import load_study

        first, second = load_study(a), load_study(b)
        say = Language(lang or first.output.lang)
        found = comparison.compare(
            first, second, trials=trials, seed=seed, threads=threads, progress=progress
        )
        if output:
            write_comparison(found, output)
    header, *rows = comparison_rows(found, say)
    terminal.show_table(rows, header)
    terminal.show(f"\n{comparison_verdict(found, say)}")
    if output:
        terminal.show(f"Wrote comparison.json to {output}")
