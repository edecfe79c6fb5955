"""Fits laws to failure or repair times."""

from simrel.model.fitting.fitted import FittedLaw
from simrel.study.fitting.ranking import fit
from simrel.study.fitting.result import Fit

__all__ = ["Fit", "FittedLaw", "fit"]
