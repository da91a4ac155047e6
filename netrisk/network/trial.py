"""Trying settings out, without the reader of a report hearing of it."""

import warnings
from collections.abc import Callable, Mapping
from contextvars import Context
from typing import Any, TypeVar

from netrisk.network.faults import Faults
from netrisk.network.flat import Network
from netrisk.network.reading import read_network
from netrisk.notes import NetriskWarning

_T = TypeVar("_T")


def unheard(work: Callable[..., _T], *arguments: Any) -> _T:
    """What ``work`` returns. Its warnings and assumptions reach no one."""
    with warnings.catch_warnings(action="ignore", category=NetriskWarning):
        return Context().run(work, *arguments)


def read_on_trial(settings: Mapping[str, Any]) -> Faults:
    """The network that these arguments of `read_network` give, with its faults."""
    return unheard(lambda: Faults(Network.of(read_network(**settings)), settings))
