"""Who is cut off, and whether A still reaches B."""

from netrisk.analysis.connectivity.settings import Connectivity, Pair

__all__ = ["Connectivity", "Pair"]
