"""Reads rate rewards, and the rates of impulse rewards, off the probabilities on a grid."""

from collections.abc import Sequence

import numpy as np

from analytic.process import Process
from analytic.question import Kind
from analytic.rewards import RewardColumns
from analytic.supplementary.element import Complexes
from analytic.supplementary.grid import Patch
from analytic.supplementary.network import Field, flow_of, mass_of, newly_entered

#: A reward's name, None for the whole probability, or UNRELIABILITY for the flow into failure.
Reading = str | Kind | None


def initial_field(process: Process, patches: dict[int, Patch], states: Sequence[int]) -> Field:
    inside = set(states)
    return {s: newly_entered(patches[s], chance) for s, chance in process.initial if s in inside}


def read_rewards(
    process: Process, patches: dict[int, Patch], occupancy: Field, names: Sequence[Reading]
) -> Complexes:
    """The value of each reading on these probabilities. No reading may be named twice."""
    columns, values = RewardColumns(process, names), np.zeros(len(names), dtype=complex)
    for state, tensor in occupancy.items():
        patch = patches[state]
        columns.add_rates(values, state, mass_of(patch, tensor))
        for move in patch.moves:
            if impulses := move.branch.impulse_rewards:
                columns.add_impulses(values, impulses, flow_of(patch, move, tensor))
            if move.branch.target not in patches and Kind.UNRELIABILITY in names:
                values[names.index(Kind.UNRELIABILITY)] += flow_of(patch, move, tensor)
    return values
