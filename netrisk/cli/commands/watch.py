"""``netrisk watch``."""

import time
from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(watch)


def watch(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file with an [updating] section.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: 'results' beside the study."),
    ] = None,
    trials: Annotated[int | None, typer.Option(metavar="N", help="Fewer make each refresh quicker.")] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: every core.")] = None,
) -> None:
    """Update the outputs as inspection reports arrive.

    Follows the reports file of [updating] until Ctrl-C. A bad row is skipped with a warning.
    """
    try:
        _follow(study, output or study.parent / "results", trials, threads)
    except KeyboardInterrupt:
        terminal.show("\nStopped.")


def _follow(study: Path, folder: Path, trials: int | None, threads: int | None) -> None:
    from netrisk.report.headlines import headline_rows
    from netrisk.study.loading import load_study
    from netrisk.study.watching import Watch

    loaded = load_study(study)
    watching = Watch(loaded, folder, trials, threads)
    terminal.show(f"Watching {watching.path}. Ctrl-C stops.")
    told: list[str] = []
    for refresh in watching:
        if refresh.result is None:
            terminal.show_notes([f"{refresh.problem} The outputs stay as they are. Still watching."])
            continue
        noted = [refresh.result.summary[kind] for kind in ("warnings", "assumptions")]
        terminal.show_notes(*([text for text in texts if text not in told] for texts in noted))
        told = [text for texts in noted for text in texts]
        terminal.show(f"\n{time.strftime('%H:%M:%S')}  Updated {folder}")
        terminal.show_table(headline_rows(refresh.result, loaded.output.lang))
