"""Supplementary variables: the state is extended by the ages of its clocks, on graded grids."""

from analytic.supplementary.refinement import SUPPLEMENTARY

__all__ = ["SUPPLEMENTARY"]
