"""Buried pipes, whose damage is a Poisson process along their length."""

from netrisk.fragility.pipes.rates import Ala2001, HazusPipe, Jwwa1998, PipeRate

__all__ = ["Ala2001", "HazusPipe", "Jwwa1998", "PipeRate"]
