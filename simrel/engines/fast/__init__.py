"""The numba engine."""

from simrel.engines.fast.engine import FastEngine

__all__ = ["FastEngine"]
