"""The loss of a portfolio whose damage is correlated (Shizuma & Nakamura)."""

from netrisk.analysis.loss.paper import damage_correlation, portfolio_loss
from netrisk.analysis.loss.settings import Loss

__all__ = ["Loss", "damage_correlation", "portfolio_loss"]
