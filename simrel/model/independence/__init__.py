"""Divides a model into parts that have no effect on one another."""

from simrel.model.independence.division import Division, Part, divide
from simrel.model.independence.series import parts_in_series

__all__ = ["Division", "Part", "divide", "parts_in_series"]
