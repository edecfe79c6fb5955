"""Reads levels and the rates of counts off the probabilities on a grid."""

from collections.abc import Sequence

import numpy as np

from analytic.process import Process
from analytic.question import Kind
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
    """The value of each reading, on these probabilities."""
    levels = np.zeros(len(process.rate_rewards), dtype=complex)
    counts = np.zeros(len(process.impulse_rewards), dtype=complex)
    whole, failing, wants_failing = 0j, 0j, Kind.UNRELIABILITY in names
    for state, tensor in occupancy.items():
        patch = patches[state]
        mass = mass_of(patch, tensor)
        whole += mass
        for level, amount in process.states[state].rate_rewards:
            levels[level] += amount * mass
        for move in patch.moves:
            fails = wants_failing and move.branch.target not in patches
            flow = flow_of(patch, move, tensor) if move.branch.impulse_rewards or fails else 0j
            if fails:
                failing += flow
            for count, amount in move.branch.impulse_rewards:
                counts[count] += amount * flow
    by_name: dict[Reading, complex] = dict(
        zip(
            (None, *process.rate_rewards, *process.impulse_rewards),
            (whole, *levels, *counts),
            strict=True,
        )
    )
    by_name[Kind.UNRELIABILITY] = failing
    return np.array([by_name[name] for name in names])
