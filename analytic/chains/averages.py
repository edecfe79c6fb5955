"""The mean time to failure and the long-run values of a chain, whatever its classes."""

import math
from collections.abc import Sequence

import numpy as np

from analytic.accuracy import ROUNDING, Estimate, OutOfReachError
from analytic.chains.chain import EmbeddedChain, Indices
from analytic.chains.totals import rates_in_class, totals_until_exit
from analytic.law import Floats
from analytic.question import Quantity


def long_run_and_mtsf(
    chain: EmbeddedChain, quantities: Sequence[Quantity], tolerance: float
) -> dict[Quantity, Estimate]:
    """The MTSF of a chain that stops at failure; the long-run quantities of any other."""
    if chain.failure is not None:
        return dict.fromkeys(quantities, mean_time_to_failure(chain, tolerance))
    rates = long_run_rates(chain, tolerance)
    return {quantity: rates[str(quantity.reward)] for quantity in quantities}


def mean_time_to_failure(chain: EmbeddedChain, tolerance: float) -> Estimate:
    transient, closed = chain.classes()
    may_never_fail = any(states[0] != chain.failure for states in closed)
    if may_never_fail or np.isinf(chain.times[transient]).any():
        return Estimate(math.inf, 0.0)
    if not len(transient):
        return Estimate(0.0, 0.0)
    values, errors = totals_until_exit(chain, transient, chain.times[transient, None], tolerance)
    return Estimate(values[0], errors[0]).flushed()


def long_run_rates(chain: EmbeddedChain, tolerance: float) -> dict[str, Estimate]:
    """Each reward per unit time, averaged over the closed classes that the chain may end in."""
    transient, closed = chain.classes()
    recurrent = np.concatenate(closed)
    for state in recurrent[np.isinf(chain.times[recurrent])]:
        blamed = chain.endless.get(state, "some clock")
        raise OutOfReachError(f"the mean of {blamed} is infinite, so there is no steady state")
    by_class = [rates_in_class(chain, states, tolerance) for states in closed]
    if len(closed) == 1:
        values, errors = by_class[0]
    else:
        # Mixing is linear, so the classes' errors are mixed as further columns.
        outcomes = np.zeros((len(chain.times), 2 * len(chain.reward_names)))
        for states, rates_and_errors in zip(closed, by_class, strict=True):
            outcomes[states] = np.concatenate(rates_and_errors)
        mixed, mixing_errors = _mean_on_arrival(chain, transient, outcomes, tolerance)
        values, errors = np.split(mixed, 2)
        errors = errors + sum(np.split(mixing_errors, 2))
    never_earned = chain.rewards[recurrent].sum(axis=0) == 0
    values, errors = np.where(never_earned, 0.0, [values, errors])
    rates = (Estimate(*pair).flushed() for pair in zip(values, errors, strict=True))
    return dict(zip(chain.reward_names, rates, strict=True))


def _mean_on_arrival(
    chain: EmbeddedChain, transient: Indices, outcomes: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """The mean of `outcomes` at the first state that is not transient."""
    means = chain.initial @ outcomes
    errors = ROUNDING * (1 + np.count_nonzero(chain.initial)) * means
    if not len(transient):
        return means, errors
    earnings = (chain.weights @ outcomes)[transient]
    later, later_errors = totals_until_exit(chain, transient, earnings, tolerance)
    return means + later, errors + later_errors
