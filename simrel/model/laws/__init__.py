"""Laws of time: the classes, and how they are written in a model."""

from simrel.model.laws.base import Law

__all__ = ["Law"]
