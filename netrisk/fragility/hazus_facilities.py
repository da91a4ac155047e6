"""Tunnels, pumping plants, tanks and substations under shaking, from Hazus. Medians are PGA in g."""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import if_given, require_choice
from netrisk.fragility.classes import class_rows, closing_state
from netrisk.fragility.curves import HAZUS_STATES, Curves, Restoration
from netrisk.gis.features import Features
from netrisk.measures import Measure

_Pair: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]
"""Medians and betas, or means and standard deviations, with a value for each state."""

_PGA = Measure("pga")
_TUNNELS = {"bored": (0.6, 0.8), "cut-and-cover": (0.5, 0.7)}
_TUNNEL_BETA = 0.6
_LARGER_PUMP = (
    ((0.13, 0.28, 0.77, 1.50), (0.60, 0.50, 0.65, 0.80)),
    ((0.15, 0.36, 0.77, 1.50), (0.75, 0.65, 0.65, 0.80)),
)
_WOOD_TANK = ((0.15, 0.40, 0.70, 0.90), (0.60, 0.60, 0.70, 0.70))


@dataclass(frozen=True)
class HazusTunnel:
    """Hazus's lognormal curves in PGA for tunnels. Shaking does at most moderate damage.

    Args:
        class_: "bored" or "cut-and-cover", or a column of them.
        closes: The state from which a tunnel is closed: "slight", or by default (*assumed*) "moderate".

    >>> import netrisk as nr, pandas as pd
    >>> tunnel = nr.Components(pd.DataFrame({"built": ["bored"]}), fragility=nr.HazusTunnel("built"))
    >>> result = nr.simulate(None, tunnel, nr.Given("pga", 0.8, unit="g"), trials=100_000)
    >>> result.components["p_fail"].round(2).item()  # At the median.
    0.5

    Source: FEMA, Hazus Earthquake Model 5.1, as NHERI SimCenter tabulates it.
    """

    class_: str
    closes: str | None = None

    def __post_init__(self) -> None:
        if_given(require_choice, "closes", self.closes, HAZUS_STATES[:2])

    def curves(self, components: Features) -> Curves:
        """Slight and moderate damage."""
        notes.assume(
            f"{components.source}: only shaking is modelled. Hazus puts all damage to tunnels that is worse "
            "than moderate down to ground failure."
        )
        median_g = np.array(list(_TUNNELS.values()))[class_rows(components, self.class_, list(_TUNNELS))]
        states = HAZUS_STATES[:2]
        closes = closing_state(states, self.closes, "moderate", components.source)
        beta = np.full_like(median_g, _TUNNEL_BETA)
        return Curves(_PGA, _PGA.level(median_g, "g"), beta, closes, states=states)


@dataclass(frozen=True)
class _Facility:
    """Curves by class and anchorage, with restoration times."""

    class_: str
    anchored: bool | str | None = None
    closes: str | None = None

    _CURVES: ClassVar[dict[str, tuple[_Pair, _Pair]]]
    """For each class, unanchored and then anchored."""
    _RESTORATION_DAYS: ClassVar[_Pair]
    _CLOSES: ClassVar[str]
    _CAVEAT: ClassVar[str]

    def __post_init__(self) -> None:
        if_given(require_choice, "closes", self.closes, HAZUS_STATES)

    def curves(self, components: Features) -> Curves:
        """Hazus's four damage states."""
        notes.assume(self._CAVEAT)
        rows = class_rows(components, self.class_, list(self._CURVES))
        if self.anchored is None:
            notes.assume(f"{components.source}: equipment is assumed to be unanchored. `anchored` sets it.")
        column = self.anchored
        anchored = components.flags("anchored", column) if isinstance(column, str) else bool(column)
        chosen: Floats = np.array(list(self._CURVES.values()))[rows, np.asarray(anchored, int)]
        return Curves(
            _PGA,
            _PGA.level(chosen[:, 0], "g"),
            chosen[:, 1],
            closing_state(HAZUS_STATES, self.closes, self._CLOSES, components.source),
            states=HAZUS_STATES,
            restoration_days=Restoration.for_all(len(components), *self._RESTORATION_DAYS),
        )


class HazusPump(_Facility):
    """Hazus's lognormal curves in PGA for pumping plants, with four damage states and restoration times.

    Args:
        class_: "small", "medium" or "large", or a column of them.
        anchored: True, False or a column. By default equipment is *assumed* to be unanchored.
        closes: The state from which a plant stops. By default "moderate" is *assumed*.

    >>> import netrisk as nr, pandas as pd
    >>> pump = nr.Components(pd.DataFrame({"size": ["small"]}), fragility=nr.HazusPump("size", anchored=True))
    >>> result = nr.simulate(None, pump, nr.Given("pga", 0.36, unit="g"), trials=100_000)
    >>> result.components["p_fail"].round(2).item()  # At the median.
    0.5

    Source: FEMA, Hazus Earthquake Model, from public implementations; not checked against the manual.
    """

    _CURVES: ClassVar = {
        "small": (
            ((0.13, 0.28, 0.66, 1.50), (0.60, 0.50, 0.65, 0.80)),
            ((0.15, 0.36, 0.66, 1.50), (0.70, 0.65, 0.65, 0.80)),
        ),
        "medium": _LARGER_PUMP,
        "large": _LARGER_PUMP,
    }
    _RESTORATION_DAYS = ((0.9, 3.1, 13.5, 35), (0.3, 2.7, 10, 18))
    _CLOSES = "moderate"
    _CAVEAT = "Hazus's values for pumping plants come from public implementations, not from the manual."


class HazusTank(_Facility):
    """Hazus's lognormal curves in PGA for on-ground tanks, with four states and restoration times.

    Args:
        class_: "concrete", "steel" or "wood", or a column of them. Wood ignores ``anchored``.
        anchored: True, False or a column. By default equipment is *assumed* to be unanchored.
        closes: The state from which a tank is out of use. By default "extensive" is *assumed*.

    >>> import netrisk as nr, pandas as pd
    >>> tank = nr.Components(pd.DataFrame({"wall": ["steel"]}), fragility=nr.HazusTank("wall", anchored=True))
    >>> result = nr.simulate(None, tank, nr.Given("pga", 1.25, unit="g"), trials=100_000)
    >>> result.components["p_fail"].round(2).item()  # At the median.
    0.5

    Source: FEMA, Hazus 2.1, from one public implementation; not checked against the manual.
    """

    _CURVES: ClassVar = {
        "concrete": (
            ((0.18, 0.42, 0.70, 1.04), (0.60, 0.70, 0.55, 0.60)),
            ((0.25, 0.52, 0.95, 1.64), (0.55, 0.70, 0.60, 0.70)),
        ),
        "steel": (
            ((0.15, 0.35, 0.68, 0.95), (0.70, 0.75, 0.75, 0.70)),
            ((0.30, 0.70, 1.25, 1.60), (0.60, 0.60, 0.65, 0.60)),
        ),
        "wood": (_WOOD_TANK, _WOOD_TANK),
    }
    _RESTORATION_DAYS = ((1.2, 3.1, 93, 155), (0.4, 2.7, 85, 120))
    _CLOSES = "extensive"
    _CAVEAT = "Hazus's values for tanks come from one public implementation of Hazus 2.1, not the manual."


class HazusSubstation(_Facility):
    """Hazus's lognormal curves in PGA for substations, with four damage states and restoration times.

    Args:
        class_: "low", "medium" or "high" voltage, or a column of them.
        anchored: True, False or a column. By default equipment is *assumed* to be unanchored.
        closes: The state from which a substation stops. By default "moderate" is *assumed*.

    >>> import netrisk as nr, pandas as pd
    >>> yard = nr.Components(pd.DataFrame({"voltage": ["high"]}), fragility=nr.HazusSubstation("voltage"))
    >>> result = nr.simulate(None, yard, nr.Given("pga", 0.13, unit="g"), trials=100_000)
    >>> result.components["p_fail"].round(2).item()  # At the median.
    0.5

    Source: FEMA, Hazus Earthquake Model 5.1, as NHERI SimCenter tabulates it. The restoration times come from
    public implementations, and are not confirmed.
    """

    _CURVES: ClassVar = {
        "low": (
            ((0.13, 0.26, 0.34, 0.74), (0.65, 0.50, 0.40, 0.40)),
            ((0.15, 0.29, 0.45, 0.90), (0.70, 0.55, 0.45, 0.45)),
        ),
        "medium": (
            ((0.10, 0.20, 0.30, 0.50), (0.60, 0.50, 0.40, 0.40)),
            ((0.15, 0.25, 0.35, 0.70), (0.60, 0.50, 0.40, 0.40)),
        ),
        "high": (
            ((0.09, 0.13, 0.17, 0.38), (0.50, 0.40, 0.35, 0.35)),
            ((0.11, 0.15, 0.20, 0.47), (0.50, 0.45, 0.35, 0.40)),
        ),
    }
    _RESTORATION_DAYS = ((1, 3, 7, 30), (0.5, 1.5, 3.5, 15))
    _CLOSES = "moderate"
    _CAVEAT = "Hazus's restoration times for substations are not confirmed. They bear on outages only."
