"""Who is cut off, and whether A still reaches B."""

from netrisk.analysis.connectivity.settings import Connectivity, Pair
from netrisk.gis.reading import Layer

__all__ = ["Connectivity", "Layer", "Pair"]
