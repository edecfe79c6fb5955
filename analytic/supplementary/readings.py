"""Reads levels and the rates of counts off the probabilities on a grid."""

from collections.abc import Sequence

import numpy as np

from analytic.process import Process
from analytic.supplementary.element import Complexes
from analytic.supplementary.grid import Patch
from analytic.supplementary.network import Field, flow_of, mass_of, newly_entered


def initial_field(process: Process, patches: dict[int, Patch], states: Sequence[int]) -> Field:
    inside = set(states)
    return {s: newly_entered(patches[s], chance) for s, chance in process.initial if s in inside}


def read_rewards(
    process: Process, patches: dict[int, Patch], occupancy: Field, names: Sequence[str | None]
) -> Complexes:
    """For each name; None stands for the whole probability."""
    levels = np.zeros(len(process.levels), dtype=complex)
    counts = np.zeros(len(process.counts), dtype=complex)
    whole = 0j
    for state, tensor in occupancy.items():
        patch = patches[state]
        mass = mass_of(patch, tensor)
        whole += mass
        for level, amount in process.states[state].levels:
            levels[level] += amount * mass
        for move in patch.moves:
            flow = flow_of(patch, move, tensor) if move.branch.counts else 0j
            for count, amount in move.branch.counts:
                counts[count] += amount * flow
    by_name = dict(
        zip((None, *process.levels, *process.counts), (whole, *levels, *counts), strict=True)
    )
    return np.array([by_name[name] for name in names])
