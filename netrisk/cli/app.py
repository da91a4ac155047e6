"""Gathering the commands, and turning failures into messages and exit codes."""

import atexit
import gc
import io
import pkgutil
import platform
import shlex
import sys
import tempfile
import textwrap
import traceback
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

_UNEXPECTED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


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
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if isinstance(error, OSError) and error.filename is not None:
            terminal.show_error(
                f"{error.filename}: {error.strerror}. Check the path, and that you may use it."
            )
            sys.exit(_BAD_INPUT)
        terminal.show_error(_unexpected(error, sys.argv[1:] if arguments is None else arguments))
        sys.exit(_UNEXPECTED)


def _unexpected(error: Exception, arguments: Sequence[str]) -> str:
    """Write the traceback to a file, and give one line that names the error and that file."""
    cause = textwrap.shorten(f"{type(error).__name__}: {error}", 200, placeholder=" ...").rstrip(":")
    head = f"netrisk {netrisk.__version__}, Python {platform.python_version()}, {platform.platform()}"
    report = f"{head}\nnetrisk {shlex.join(arguments)}\n\n{''.join(traceback.format_exception(error))}"
    try:
        with tempfile.NamedTemporaryFile(prefix="netrisk-error-", suffix=".txt", delete=False) as file:
            file.write(report.encode(errors="backslashreplace"))
    except OSError as failure:
        return f"netrisk failed unexpectedly ({cause}), and could not save the details ({failure.strerror})."
    return f"netrisk failed unexpectedly ({cause}). Please report it, with the details in {file.name}"


def _spare_the_collector() -> None:
    """Libraries and graphs are millions of objects that last until the end, and looking for cycles among them
    takes a third of a short run. So look seldom, and not at all on the way out.
    """
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def _application() -> typer.Typer:
    app = _group(commands)
    app.callback()(_options)
    app.add_typer(_group(fit), name="fit", help="Fit a model to your own records.")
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
    app.registered_commands.sort(key=lambda one: one.name or getattr(one.callback, "__name__", ""))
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
