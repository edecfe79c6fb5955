"""Periodic Markov chains: exponential clocks, beside fixed times that follow a calendar."""

from analytic.calendars.method import CALENDAR

__all__ = ["CALENDAR"]
