"""Updating damage from inspection reports (Kiyono & Toki)."""

from netrisk.analysis.updating.settings import Updating

__all__ = ["Updating"]
