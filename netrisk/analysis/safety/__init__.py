"""The railway safety score of Iwata & Hosokawa: today's shaking against what each section has survived."""

from netrisk.analysis.safety.settings import Safety

__all__ = ["Safety"]
