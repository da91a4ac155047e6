"""Gathering the commands, and turning failures into messages and exit codes."""

import atexit
import gc
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Annotated

import typer

import netrisk
from netrisk.cli import commands, fit, terminal
from netrisk.errors import InputError
from netrisk.notes import NetriskWarning

_BAD_INPUT, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    if arguments is None:
        _spare_the_collector()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A legacy code page cannot show every name.
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NetriskWarning)  # Commands show them from their notes.
            _application()(arguments, prog_name="netrisk")
    except InputError as error:
        terminal.show_error(str(error))
        sys.exit(_BAD_INPUT)
    except OSError as error:
        if error.filename is None:
            raise
        terminal.show_error(f"{error.filename}: {error.strerror}. Check the path, and that you may use it.")
        sys.exit(_BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


def _spare_the_collector() -> None:
    """Libraries and graphs are millions of objects that last until the end, and looking for cycles among them
    takes a third of a short run. So look seldom, and not at all on the way out.
    """
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def _application() -> typer.Typer:
    app = _group(commands)
    app.callback()(_options)
    if (fitting := _group(fit)).registered_commands:
        app.add_typer(fitting, name="fit", help="Fit a model to your own records.")
    return app


def _group(package: ModuleType) -> typer.Typer:
    # Plain help starts faster than rich's, and leaves a "[section]" in a docstring as it is.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(package.__path__):
        if not module.name.startswith("_"):
            import_module(f"{package.__name__}.{module.name}").register(app)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"netrisk {netrisk.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Seismic reliability of lifeline and road networks.

    To see it work: netrisk example soma-roads --run
    """
