"""Which components matter, and which to strengthen."""

from netrisk.analysis.importance.settings import Importance

__all__ = ["Importance"]
