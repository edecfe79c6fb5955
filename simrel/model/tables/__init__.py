"""Turns a resolved model into the tables that drive the rules."""

from simrel.model.resolved import ResolvedDiagram, ResolvedModel
from simrel.model.tables.common import ModelTables
from simrel.model.tables.diagrams import diagram_tables
from simrel.model.tables.plants import plant_tables
from simrel.model.tables.traits import ClockTraits

__all__ = ["ModelTables", "tables_of"]


def tables_of(model: ResolvedModel, traits: ClockTraits) -> ModelTables:
    """Builds the tables for a simulation or for the lowering, whichever the traits are for."""
    if isinstance(model, ResolvedDiagram):
        return diagram_tables(model, traits)
    return plant_tables(model, traits)
