"""What a chain earns until it leaves a set of states, or per unit time within a closed class."""

import numpy as np
from scipy import sparse

from analytic.accuracy import ROUNDING, UNDERFLOW, WORST_RELATIVE_ERROR, OutOfReachError
from analytic.chains.chain import EmbeddedChain, Indices, restricted, rows_divided
from analytic.chains.elimination import Visits, expected_visits
from analytic.chains.iteration import bracket_ratios
from analytic.chains.ordering import Plan, plan_elimination
from analytic.law import Floats

#: What elimination adds to the relative error of a state's weights.
_ELIMINATION_ERROR = 4 * ROUNDING
#: A state that takes longer to come back to is a poor place to start cycles from.
_LONG_CYCLE = 1e30


def totals_until_exit(
    chain: EmbeddedChain, states: Indices, earnings: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Expected sums of the columns of `earnings` over transient `states`, and absolute errors."""
    outside = np.ones(len(chain.times))
    outside[states] = 0
    scales = chain.weights.sum(axis=1)[states]
    jumps = rows_divided(restricted(chain.weights, states), scales)
    exits = (chain.weights @ outside)[states] / scales
    earnings = earnings / scales[:, None]
    starts, errors = chain.initial[states], chain.errors[states]
    if plan := plan_elimination(jumps):
        return _totals(expected_visits(plan, jumps, exits, starts), earnings, errors)
    # With one more state that starts the chain again, a total is a ratio to that state's visits.
    share = starts.sum()
    renewed = sparse.block_array([[jumps, exits[:, None]], [starts[None, :] / share, None]])
    restarts = np.append(np.zeros(len(states)), 1 / share)
    earnings = np.vstack([earnings, np.zeros(earnings.shape[1])])
    return bracket_ratios(renewed.tocsr(), earnings, restarts, errors.max(), tolerance)


def rates_in_class(
    chain: EmbeddedChain, states: Indices, tolerance: float
) -> tuple[Floats, Floats]:
    """Each reward per unit time in a closed class, and its absolute error."""
    if len(states) == 1:
        rates = chain.rewards[states[0]] / chain.times[states[0]]
        return rates, rates * (2 * chain.errors[states[0]] + ROUNDING) + UNDERFLOW
    weights = restricted(chain.weights, states)
    scales = weights.sum(axis=1)
    jumps, errors = rows_divided(weights, scales), chain.errors[states]
    earnings = np.column_stack([chain.rewards[states], chain.times[states]]) / scales[:, None]
    plan = plan_elimination(jumps)
    if plan is None:
        return bracket_ratios(jumps, earnings[:, :-1], earnings[:, -1], errors.max(), tolerance)
    totals, total_errors = _totals(_visits_per_cycle(plan, jumps), earnings, errors)
    rates = totals[:-1] / totals[-1]
    return rates, (total_errors[:-1] + rates * total_errors[-1]) / totals[-1]


def _visits_per_cycle(plan: Plan, jumps: sparse.csr_array) -> Visits:
    """Cycles start from a much visited state, so that no count overflows."""
    size = jumps.shape[0]
    # A short walk costs little beside a large elimination, and may save two more of them.
    chances = _point_mass(0, size)
    for _ in range(min(int(plan.operations / (1000 * (jumps.nnz + 10_000))), 2000)):
        chances = (chances + chances @ jumps) / 2
    visits = _visits_between_returns(plan, jumps, int(chances.argmax()))
    if visits.most_steps <= _LONG_CYCLE:
        return visits
    long_walk = expected_visits(plan, jumps, np.full(size, 1 / _LONG_CYCLE), chances)
    return _visits_between_returns(plan, jumps, int(long_walk.counts.argmax()))


def _visits_between_returns(plan: Plan, jumps: sparse.csr_array, state: int) -> Visits:
    start, cut = _point_mass(state, jumps.shape[0]), jumps.copy()
    cut.data[cut.indices == state] = 0
    return expected_visits(plan, cut, jumps @ start, start)


def _point_mass(state: int, size: int) -> Floats:
    return (np.arange(size) == state).astype(np.float64)


def _totals(visits: Visits, earnings: Floats, errors: Floats) -> tuple[Floats, Floats]:
    if not visits.most_steps * UNDERFLOW <= WORST_RELATIVE_ERROR:
        raise OutOfReachError(
            "some states are left so rarely, less than once in about "
            f"{WORST_RELATIVE_ERROR / UNDERFLOW:.0e} events, that floating point cannot hold it"
        )
    errors = errors + _ELIMINATION_ERROR
    totals, total_errors = np.empty(earnings.shape[1]), np.empty(earnings.shape[1])
    for column, earned in enumerate(earnings.T):
        with np.errstate(over="ignore"):
            total = np.sum(visits.counts * earned)
            most_ahead = visits.most_steps * earned.max()
            # An error in a state's weights touches only what is earned after the first visit.
            at_stake = np.fmin(total, np.where(visits.counts > 0, most_ahead, 0) * visits.counts)
            misplaced = UNDERFLOW * visits.counts.sum() * (1 + min(most_ahead, 1e308))
        totals[column] = total
        total_errors[column] = 2 * errors @ at_stake + 16 * ROUNDING * total + misplaced
    if not np.isfinite(total_errors).all():
        raise OutOfReachError("the answer is too large for floating point")
    return totals, total_errors
