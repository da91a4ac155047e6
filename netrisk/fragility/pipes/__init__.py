"""Buried pipes, whose damage is a Poisson process along their length."""

from netrisk.fragility.pipes.american import Ala2001, HazusPipe
from netrisk.fragility.pipes.jwwa import Jwwa1998
from netrisk.fragility.pipes.own import PipeRate

__all__ = ["Ala2001", "HazusPipe", "Jwwa1998", "PipeRate"]
