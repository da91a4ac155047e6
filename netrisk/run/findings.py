"""What checking a study finds."""

from dataclasses import dataclass, field

from netrisk.arrays import Floats
from netrisk.gis.features import Features
from netrisk.network.fixes import SuggestedFix
from netrisk.network.topology import TopologyErrors


@dataclass(frozen=True)
class SnapDistances:
    """The points of one group of components, or of one key such as ``targets``. x and y are the network's."""

    name: str
    section: str
    features: Features
    from_xy: Floats
    to_xy: Floats
    moved_m: Floats
    limit_m: float
    """Infinite for components that name their links, and so may be anywhere."""


@dataclass(frozen=True)
class Findings:
    """``errors`` would stop a run. The rest is there whenever the network can be read."""

    errors: list[str]
    topology: TopologyErrors | None = None
    fixes: list[SuggestedFix] = field(default_factory=list)
    snap_distances: list[SnapDistances] = field(default_factory=list)
    cut_off: Features | None = None
    """The targets that no source reaches in the intact network, as a run counts them."""
