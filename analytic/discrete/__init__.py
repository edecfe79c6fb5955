"""Markov chains over states and ages counted in steps, and the method for discrete time."""

from analytic.discrete.method import DISCRETE_AGES

__all__ = ["DISCRETE_AGES"]
