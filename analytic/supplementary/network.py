"""Passes probability through a set of states, with their ages.

One sweep takes the states in order and hands each one's outflow on. What flows back to an earlier
state is all that a sweep must be told, and it has fewer axes than the states themselves.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from analytic.budget import WorkBudget
from analytic.compiling import compiled
from analytic.law import Floats
from analytic.supplementary import transport
from analytic.supplementary.element import Complexes
from analytic.supplementary.grid import GridMove, Patch

#: A tensor for some of the states.
Field = dict[int, Complexes]
#: A state, and those of its axes along which what enters carries an age.
Inlet = tuple[int, tuple[int, ...]]

#: The work of a call to NumPy, in entries of a tensor.
CALL = 500


@dataclass
class Sweep:
    returning: Complexes
    #: The time spent in all the states, and the probability that flows out of them.
    time: complex = 0j
    escaped: complex = 0j
    occupancy: Field = field(default_factory=dict)


def contract(tensor: Complexes, weights: Sequence[Complexes | None]) -> Complexes:
    for axis in reversed(range(len(weights))):
        if (own := weights[axis]) is not None:
            kept = tensor.shape[:axis] + tensor.shape[axis + 1 :]
            if axis == tensor.ndim - 1:
                tensor = (tensor.reshape(-1, len(own)) @ own).reshape(kept)
            else:
                stacked = tensor.reshape(math.prod(kept[:axis]), len(own), -1)
                tensor = (own @ stacked).reshape(kept)
    return tensor


def mass_of(patch: Patch, tensor: Complexes) -> complex:
    return complex(contract(tensor, [axis.mass for axis in patch.axes]))


def flow_of(patch: Patch, move: GridMove, tensor: Complexes) -> complex:
    pairs = zip(patch.axes, move.summed, strict=True)
    return move.factor * complex(contract(tensor, [a.mass if w is None else w for a, w in pairs]))


def newly_entered(patch: Patch, amount: float) -> Complexes:
    tensor = np.zeros(patch.shape, dtype=complex)
    tensor[tuple(slice(axis.modes) for axis in patch.axes)] = amount
    return tensor


class Network:
    def __init__(
        self, patches: dict[int, Patch], states: Iterable[int], budget: WorkBudget
    ) -> None:
        self.patches, self.budget = patches, budget
        self.states = _mostly_forward(patches, list(states))
        self._rank = {state: rank for rank, state in enumerate(self.states)}
        self._inlets: dict[Inlet, slice] = {}
        self.size, self._cost = 0, 0.0
        for state in self.states:
            patch = patches[state]
            entries = math.prod(patch.shape) + CALL * (2 + len(patch.moves))
            self._cost += entries * (1 + len(patch.axes) / 2)
            for move in patch.moves:
                inlet = move.branch.target, move.carried
                is_backward = self._rank.get(move.branch.target, math.inf) <= self._rank[state]
                if is_backward and inlet not in self._inlets:
                    size = math.prod(patches[inlet[0]].shape[axis] for axis in move.carried)
                    self._inlets[inlet] = slice(self.size, self.size + size)
                    self.size += size

    def sweep(self, shift: complex, returning: Complexes, sources: Field, keep: bool) -> Sweep:
        self.budget.spend(self._cost)
        result = Sweep(np.zeros(self.size, dtype=complex))
        arriving: dict[int, list[tuple[tuple[int, ...], Complexes]]] = defaultdict(list)
        for (state, carried), place in self._inlets.items():
            arriving[state].append((carried, returning[place]))
        for state in self.states:
            patch = self.patches[state]
            tensor = _occupancy(patch, shift, sources.get(state), arriving.pop(state, []))
            result.time += mass_of(patch, tensor)
            result.escaped += sum(complex(contract(tensor, weights)) for weights in patch.spills)
            if keep:
                result.occupancy[state] = tensor
            for move in patch.moves:
                target = move.branch.target
                if target not in self._rank:
                    result.escaped += flow_of(patch, move, tensor)
                    continue
                flow = move.factor * contract(tensor, move.summed).transpose(move.order)
                if self._rank[target] > self._rank[state]:
                    arriving[target].append((move.carried, flow))
                else:
                    result.returning[self._inlets[target, move.carried]] += flow.ravel()
        return result

    def probability(self, returning: Complexes) -> complex:
        total = 0j
        for (state, carried), place in self._inlets.items():
            masses = [self.patches[state].axes[axis].mass for axis in carried]
            total += complex(contract(returning[place].reshape([len(m) for m in masses]), masses))
        return total

    def inlet_sizes(self, returning: Complexes) -> Floats:
        """For each entry, the largest in its inlet."""
        starts = [place.start for place in self._inlets.values()]
        lengths = np.diff([*starts, self.size])
        return np.repeat(np.maximum.reduceat(np.abs(returning), starts), lengths)


def _occupancy(
    patch: Patch,
    shift: complex,
    source: Complexes | None,
    arriving: list[tuple[tuple[int, ...], Complexes]],
) -> Complexes:
    tensor = np.zeros(patch.shape, dtype=complex) if source is None else np.array(source, order="C")
    axes = range(len(patch.axes))
    for carried, flow in arriving:
        place = tuple(slice(None if axis in carried else patch.axes[axis].modes) for axis in axes)
        tensor[place] += flow.reshape(
            [patch.shape[axis] if axis in carried else 1 for axis in axes]
        )
    if not patch.axes:
        return np.asarray(tensor / (shift + patch.rate))
    shape, modes, rate = np.array(patch.shape), patch.axes[0].modes, complex(shift + patch.rate)
    compiled(transport.carry)(tensor.reshape(-1), shape, modes, patch.decays, patch.onward, rate)
    return tensor


def _mostly_forward(patches: dict[int, Patch], states: list[int]) -> list[int]:
    """The reverse of the order in which a depth-first search leaves them."""
    unseen, left = set(states), []
    for root in states:
        path = [(root, iter(patches[root].moves))] if root in unseen else []
        unseen.discard(root)
        while path:
            state, moves = path[-1]
            target = next((m.branch.target for m in moves if m.branch.target in unseen), None)
            if target is None:
                left.append(state)
                path.pop()
            else:
                unseen.remove(target)
                path.append((target, iter(patches[target].moves)))
    return left[::-1]
