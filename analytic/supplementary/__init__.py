"""Supplementary variables: the state is extended by the ages of its clocks, on graded grids.

See D. R. Cox, The analysis of non-Markovian stochastic processes by the inclusion of supplementary
variables, Proceedings of the Cambridge Philosophical Society 51 (1955) 433-441.
"""

from analytic.supplementary.method import SUPPLEMENTARY

__all__ = ["SUPPLEMENTARY"]
