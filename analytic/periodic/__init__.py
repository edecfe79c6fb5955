"""Time-dependent values of models that keep a calendar, such as a yearly test, at any time."""

from analytic.periodic.method import PERIODIC

__all__ = ["PERIODIC"]
