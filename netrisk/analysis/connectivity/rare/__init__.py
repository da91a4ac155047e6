"""Chances of disconnection that are too small for plain sampling to see."""

from netrisk.analysis.connectivity.rare.job import Rare

__all__ = ["Rare"]
