"""Tabulates a model's laws for the general kernel."""

import numpy as np

from simrel.engines.fast.general import draws
from simrel.engines.fast.general.aged_tables import aged_table
from simrel.engines.fast.importance.hazard_tables import PIECE
from simrel.engines.fast.tabulation import smoothed, tabulate
from simrel.model.resolved import ResolvedModel
from simrel.model.rules.world import NONE
from simrel.model.tables import ModelTables

_COPULAS = {"downton": draws.DOWNTON, "gaussian": draws.GAUSSIAN}


def laws_of(model: ResolvedModel, tables: ModelTables, is_paired: bool) -> draws.Laws:
    """With `is_paired`, each clock has a stream of its own."""
    laws = list(model.laws.values())
    clocks, pieces = np.zeros(len(laws), draws.CLOCK), [np.empty(0, PIECE)]
    quantiles, clocks["first_cell"], clocks["factor"] = tabulate(laws)
    clocks["follower"] = NONE
    if is_paired:
        clocks["stream"] = np.arange(1, len(laws) + 1)
    for spell, rest, offset, dependence in tables.coupled:
        clocks["copula"][[spell, rest]] = _COPULAS[dependence.kind]
        clocks[["follower", "follower_offset", "strength"]][spell] = (
            rest,
            offset,
            dependence.strength,
        )
    for clock, age in tables.initial_ages.items():
        clocks["initial_age"][clock] = age
    first_piece = 0
    for clock in tables.restored:
        law, rounds = smoothed(laws[clock])
        tolerance = model.tie_tolerance if law.atom_mass else 0.0
        table, has_steps = aged_table(law)
        fields = first_piece, len(table), rounds or has_steps, tolerance
        first_piece += len(table)
        clocks[["first_piece", "pieces", "rounds", "tolerance"]][clock] = fields
        pieces.append(table)
    return draws.Laws(clocks, quantiles, np.concatenate(pieces))
