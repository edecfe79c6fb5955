"""Expected visits to the states of a chain that is left sooner or later, without subtraction.

This is state reduction in the manner of Grassmann, Taksar and Heyman: a pivot is the sum of the
weights that leave a state, never one minus the weight that stays. Sums, products and quotients of
positive numbers keep their relative accuracy, however small. The work is arranged in dense fronts.

See W. K. Grassmann, M. I. Taksar and D. P. Heyman, Regenerative analysis and steady state
distributions for Markov chains, Operations Research 33 (1985) 1107-1116; and, for the fronts, I. S.
Duff and J. K. Reid, The multifrontal solution of indefinite sparse symmetric linear equations, ACM
Transactions on Mathematical Software 9 (1983) 302-325.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analytic.chains.chain import Indices
from analytic.chains.ordering import Front, Plan
from analytic.law import Floats

#: States eliminated together, for the speed of BLAS, and the size at which halving stops paying.
_PANEL = 256
_UNBLOCKED = 32
#: Rows updated at a time, to keep temporary arrays small.
_STRIP = 512
#: After its states, a front has a column for exits and one for steps, and a row for starts.
_EXITS, _STEPS, _STARTS = -2, -1, -1


class Visits(NamedTuple):
    counts: Floats
    #: From no state are more steps than this expected. Not finite if the numbers overflowed.
    most_steps: float


def expected_visits(plan: Plan, jumps: sparse.csr_array, exits: Floats, starts: Floats) -> Visits:
    """The mean visits to each state, from the probabilities of a step. The diagonal is ignored."""
    size = len(exits)
    exits, starts = exits[plan.order], starts[plan.order]
    place = np.empty(size, dtype=np.intp)
    remainders: list[tuple[Indices, Floats]] = []
    panels = []
    most_steps = 0.0
    with np.errstate(all="ignore"):
        for front, (rows, columns, values) in zip(plan.fronts, _entries(plan, jumps), strict=True):
            states, count = np.concatenate([front.pivots, front.boundary]), len(front.pivots)
            place[states] = np.arange(len(states))
            matrix = np.zeros((len(states) + 1, len(states) + 2))
            matrix[place[rows], place[columns]] = values
            matrix[:count, _EXITS], matrix[:count, _STEPS] = exits[front.pivots], 1
            matrix[_STARTS, :count] = starts[front.pivots]
            for _ in range(front.children):
                _add_remainder(matrix, place, *remainders.pop())
            for first in range(0, count, _PANEL):
                last = min(first + _PANEL, count)
                multipliers, steps = _eliminate(matrix[first:, first:], last - first)
                panels.append((states[first:last], states[last:], multipliers))
                # A path leaves each panel for a later one at most once.
                most_steps += steps
            if len(front.boundary):
                remainders.append((front.boundary, matrix[count:, count:].copy()))
        counts = np.empty(size)
        for pivots, later, multipliers in reversed(panels):
            counts[pivots] = counts[later] @ multipliers[:_STARTS] + multipliers[_STARTS]
    return Visits(counts[np.argsort(plan.order)], most_steps)


def _entries(plan: Plan, jumps: sparse.csr_array) -> Iterator[tuple[Indices, Indices, Floats]]:
    """For each front, the entries whose earlier state is one of its pivots."""
    position = np.argsort(plan.order)
    rows, columns = np.repeat(position, np.diff(jumps.indptr)), position[jumps.indices]
    owners = _front_numbers(plan.fronts, len(position))[np.minimum(rows, columns)]
    ends = np.cumsum(np.bincount(owners, minlength=len(plan.fronts)))
    for chosen in np.split(np.argsort(owners), ends[:-1]):
        yield rows[chosen], columns[chosen], jumps.data[chosen]


def _front_numbers(fronts: list[Front], size: int) -> Indices:
    numbers = np.empty(size, dtype=np.intp)
    for number, front in enumerate(fronts):
        numbers[front.pivots] = number
    return numbers


def _add_remainder(matrix: Floats, place: Indices, states: Indices, remainder: Floats) -> None:
    rows, columns = np.append(place[states], _STARTS), np.append(place[states], [_EXITS, _STEPS])
    for first in range(0, len(rows), _STRIP):
        strip = slice(first, first + _STRIP)
        matrix[rows[strip, None], columns] += remainder[strip]


def _eliminate(matrix: Floats, count: int) -> tuple[Floats, float]:
    """Reroutes, in place, all that passes through the first `count` states.

    Returns the visits to them that follow a visit to each later state, and the most steps that
    can be expected before a later state is reached.
    """
    onward = matrix[:count, count:]
    visits = fundamental_matrix(matrix[:count, :count], onward[:, :_STEPS].sum(axis=1))
    multipliers = matrix[count:, :count] @ visits
    for first in range(0, len(multipliers), _STRIP):
        strip = slice(first, first + _STRIP)
        matrix[count:, count:][strip] += multipliers[strip] @ onward
    return multipliers, float((visits @ onward[:, _STEPS]).max())


def fundamental_matrix(jumps: Floats, exits: Floats) -> Floats:
    """The visits to each state from each state, in a chain small enough to be dense."""
    size = len(exits)
    if size <= _UNBLOCKED:
        return _fundamental_unblocked(jumps, exits)
    one, two = slice(size // 2), slice(size // 2, size)
    within_one = fundamental_matrix(jumps[one, one], exits[one] + jumps[one, two].sum(axis=1))
    across, back = within_one @ jumps[one, two], jumps[two, one] @ within_one
    visits = np.empty((size, size))
    visits[two, two] = fundamental_matrix(
        jumps[two, two] + back @ jumps[one, two], exits[two] + back @ exits[one]
    )
    visits[one, two] = across @ visits[two, two]
    visits[two, one] = visits[two, two] @ back
    visits[one, one] = within_one + across @ visits[two, one]
    return visits


def _fundamental_unblocked(jumps: Floats, exits: Floats) -> Floats:
    size = len(exits)
    table = np.hstack([jumps, exits[:, None], np.eye(size)])
    for state in range(size):
        row = table[state] / table[state, state + 1 : size + 1].sum()
        row[: state + 1] = 0
        table += table[:, state, None] * row
        table[state] = row
    return table[:, size + 1 :]
