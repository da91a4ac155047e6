"""The ``netrisk`` command: arguments, progress and messages."""

from netrisk.cli.app import main

__all__ = ["main"]
