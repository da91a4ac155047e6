"""Trying settings out, without the reader of a report hearing of it."""

from collections.abc import Mapping
from typing import Any

from netrisk.network.flat import Network
from netrisk.network.reading import read_network
from netrisk.network.topology import TopologyErrors
from netrisk.notes import unheard


def read_on_trial(settings: Mapping[str, Any]) -> TopologyErrors:
    """The network that these arguments of `read_network` give, with its faults."""
    return unheard(lambda: TopologyErrors(Network.of(read_network(**settings)), settings))
