"""The loss of a portfolio whose damage is correlated (Shizuma & Nakamura)."""

from netrisk.analysis.loss.job import Loss
from netrisk.analysis.loss.paper import damage_correlation, portfolio_loss

__all__ = ["Loss", "damage_correlation", "portfolio_loss"]
