"""``netrisk example``."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import terminal
from netrisk.cli.commands.run import run
from netrisk.errors import InputError
from netrisk.study.examples import STUDY_FILE, copy_example, examples


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(example)


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave out to list them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: ./NAME")] = None,
    run_it: Annotated[bool, typer.Option("--run", help="Run the copy at once.")] = False,
) -> None:
    """List the example studies, or copy one out."""
    if name is None:
        if run_it:
            raise InputError(f"--run needs an example's name. Choose from: {', '.join(examples())}.")
        terminal.show_table(examples().items())
        terminal.show("\nCopy one out and run it: netrisk example NAME --run")
        return
    study = copy_example(name, folder or Path(name)) / STUDY_FILE
    terminal.show(f"Copied {name} to {study.parent}")
    if run_it:
        run(study)
    else:
        terminal.show(
            f'Run it: netrisk run "{study}"' if " " in str(study) else f"Run it: netrisk run {study}"
        )
