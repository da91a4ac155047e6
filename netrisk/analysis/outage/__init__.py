"""Days without supply: from the shaking alone, or from each trial's damage and its repair."""

from netrisk.analysis.outage.gamma import GammaCurve
from netrisk.analysis.outage.settings import Outage

__all__ = ["GammaCurve", "Outage"]
