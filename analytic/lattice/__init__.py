"""Continuous time on ever finer lattices that hold every fixed time, extrapolated to no step."""

from analytic.lattice.method import LATTICE

__all__ = ["LATTICE"]
