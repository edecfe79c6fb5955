"""Supplementary variables: the state is extended by the ages of its clocks, on graded grids."""

from analytic.supplementary.method import SUPPLEMENTARY

__all__ = ["SUPPLEMENTARY"]
