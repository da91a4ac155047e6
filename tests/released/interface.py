"""The public interface as plain data: names, arguments, study keys, commands and flags."""

import hashlib
import inspect
import json
from pkgutil import resolve_name

import numpy as np
import typer

import netrisk
from netrisk.cli.app import _application
from netrisk.study.building import settings_of
from netrisk.study.catalogue import CATALOGUES
from netrisk.study.sections import SECTIONS

WITH_METHODS = ("GammaCurve", "LiveDamage", "Result", "Rupture")
"""The other public classes are settings: users construct them, and netrisk calls their methods."""


def arguments(function):
    """Those that can be passed by position, in order; all by name; and those that must be given."""
    found = [one for one in inspect.signature(function).parameters.values() if not one.name.startswith("_")]
    named = [one for one in found if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    return {
        "positional": [one.name for one in named if one.kind != one.KEYWORD_ONLY],
        "named": [one.name for one in named],
        "required": [one.name for one in named if one.default is one.empty],
    }


def members(cls):
    own = (name for base in cls.__mro__ if base.__module__.startswith("netrisk") for name in vars(base))
    return sorted({name for name in own if not name.startswith("_")})


def commands(command, words="netrisk"):
    flags = [flag for one in command.params for flag in (*one.opts, *one.secondary_opts)]
    found = {words: flags}
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{words} {word}")
    return found


def describe():
    public = {name: getattr(netrisk, name) for name in netrisk.__all__ if not name.startswith("_")}
    errors = [name for name, one in public.items() if isinstance(one, type) and issubclass(one, Exception)]
    catalogues = [*CATALOGUES.values(), SECTIONS]
    return {
        "names": sorted(public),
        "arguments": {name: arguments(one) for name, one in public.items() if name not in errors},
        "members": {name: members(one) for name, one in public.items() if name in WITH_METHODS},
        "study_keys": {
            word: list(settings_of(resolve_name(target)))
            for catalogue in catalogues
            for word, target in catalogue.items()
        },
        "flags": commands(typer.main.get_command(_application())),
    }


def rounding():
    """A digest of some linear algebra. Where it differs, so do the last bits of a field's factor."""
    line = np.arange(200) ** 1.1
    lower = np.linalg.cholesky(np.exp(-np.abs(line[:, None] - line) / 30) + 0.1)
    parts = lower, np.linalg.inv(lower), np.log(line + 1), np.sin(line)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]


if __name__ == "__main__":
    print(json.dumps(describe() | {"rounding": rounding()}, indent=1))
