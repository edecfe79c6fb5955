"""Rare failures: importance sampling, with splitting to keep the weights level.

A plain run goes on as usual. Each time it passes through the model's commonest state it sends out a
particle, which is pushed toward failure and ends on coming back. A particle's weight undoes the
push, so the particles' totals are unbiased for the plain run's.
"""

from simrel.engines.fast.weighted.engine import WeightedEngine

__all__ = ["WeightedEngine"]
