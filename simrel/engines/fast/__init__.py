"""The numba engine."""

from simrel.engines.fast.engine import FastEngine
from simrel.engines.fast.weighted import WeightedEngine

__all__ = ["FastEngine", "WeightedEngine"]
