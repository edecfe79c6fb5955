"""The numba engine."""

from simrel.engines.fast.engine import FastEngine
from simrel.engines.fast.importance import ImportanceEngine
from simrel.engines.fast.splitting import SplittingEngine

__all__ = ["FastEngine", "ImportanceEngine", "SplittingEngine"]
