"""The numba engine."""

from simrel.engines.fast.engine import FastEngine
from simrel.engines.fast.importance import ImportanceEngine

__all__ = ["FastEngine", "ImportanceEngine"]
