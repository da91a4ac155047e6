"""``netrisk run``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal
from netrisk.errors import InputError


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(run)


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, such as study.toml.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: 'results' beside the study."),
    ] = None,
    trials: Annotated[int | None, typer.Option(metavar="N", help="How many earthquakes to sample.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="One seed always gives one result.")] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: every core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the trials on this Dask scheduler's workers.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in the output folder.")
    ] = False,
    compare_correlation: Annotated[
        bool | None,
        typer.Option(
            "--compare-correlation/--no-compare-correlation", help="Also run with full and no correlation."
        ),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="FORMAT", help="Also write shp, geojson or csv. May be repeated."),
    ] = None,
    lang: Annotated[str | None, typer.Option(metavar="en|ja", help="The language of the results.")] = None,
) -> None:
    """Run a study, and write its maps, layers and summary.

    Options replace the study's own values.
    """
    folder = output or study.parent / "results"
    checkpoint = folder / "checkpoint.npz"
    with (
        _offering_resume(checkpoint),
        terminal.showing_notes(),
        terminal.progress_bar("Simulating") as progress,
    ):
        from netrisk.report.headlines import headline_rows
        from netrisk.report.writing import write_results
        from netrisk.study.loading import load_study

        loaded = load_study(study)
        asked = [name.strip() for names in formats or () for name in names.split(",")]
        style = replace(
            loaded.output, formats=asked or loaded.output.formats, lang=lang or loaded.output.lang
        )
        _require_folder(folder)
        result = loaded.run(
            trials=trials,
            seed=seed,
            threads=threads,
            scheduler=scheduler,
            checkpoint=checkpoint,
            resume=resume,
            compare_correlation=compare_correlation,
            progress=progress,
        )
        written = write_results(result, folder, formats=style.formats, lang=style.lang)
    terminal.show_table(headline_rows(result, style.lang))
    names = [path.name for path in written if path.suffix not in (".shx", ".dbf", ".prj", ".cpg")]
    terminal.show(f"\nWrote {', '.join(names)} to {folder}")


@contextmanager
def _offering_resume(checkpoint: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if checkpoint.is_file():
            terminal.show_notes(["Stopped. To go on from the checkpoint, repeat the command with --resume."])
        raise


def _require_folder(folder: Path) -> None:
    """Find out before a long run, not after it."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so the results cannot go in it. Name a folder with -o.")
