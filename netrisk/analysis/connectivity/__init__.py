"""Who is cut off, and whether A still reaches B."""

from netrisk.analysis.connectivity.places import Layer
from netrisk.analysis.connectivity.settings import Connectivity, Pair

__all__ = ["Connectivity", "Layer", "Pair"]
