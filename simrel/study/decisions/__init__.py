"""Studies that set versions of a model side by side."""

from simrel.study.decisions.breaking_even import breakeven
from simrel.study.decisions.comparing import compare
from simrel.study.decisions.elasticities import sensitivity
from simrel.study.decisions.optimizing import optimize
from simrel.study.decisions.sweeping import sweep

__all__ = ["breakeven", "compare", "optimize", "sensitivity", "sweep"]
