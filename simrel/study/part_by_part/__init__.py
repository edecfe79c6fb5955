"""Solves each independent part of a model alone, and combines the answers."""

from simrel.study.part_by_part.solver import PartByPart

__all__ = ["PartByPart"]
