"""Fits laws to failure or repair times."""

from simrel.study.fitting.ranking import fit
from simrel.study.fitting.result import Fit, FittedLaw

__all__ = ["Fit", "FittedLaw", "fit"]
