"""Seismic reliability of lifeline and road networks under spatially correlated shaking.

The names in ``__all__`` are the public API. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ["InputError"],
    "notes": ["NetriskWarning"],
    "network.reading": ["read_network"],
    "hazard.shaking": ["Hazard"],
    "hazard.correlation": ["Exponential"],
    "hazard.given": ["Given"],
    "hazard.rupture": ["Rupture"],
    "hazard.si_midorikawa_1999": ["SiMidorikawa1999"],
    "hazard.boore_2014": ["Boore2014"],
    "hazard.shakemap": ["ShakeMap"],
    "fragility.basic": ["Fixed", "Lognormal"],
    "analysis.components": ["Components"],
    "analysis.connectivity": ["Connectivity", "Layer", "Pair"],
    "analysis.simulation": ["simulate"],
    "analysis.result": ["Result"],
    "report.writing": ["write_results"],
    "study.loading": ["load_study"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'netrisk' has no attribute {name!r}")
    return getattr(import_module(f"netrisk.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
