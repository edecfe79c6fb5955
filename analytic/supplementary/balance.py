"""Finds the flows at which a sweep gives back what it was given, by GMRES.

See Y. Saad and M. H. Schultz, GMRES: a generalized minimal residual algorithm for solving
nonsymmetric linear systems, SIAM Journal on Scientific and Statistical Computing 7 (1986) 856-869.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import linalg

from analytic.accuracy import OutOfReachError
from analytic.law import Floats
from analytic.supplementary.element import Complexes
from analytic.supplementary.network import CALL, Field, Network, Sweep

#: GMRES restarts when its basis fills about 640 MB, or after so many iterations.
_MOST_BASIS_ENTRIES = 40_000_000
_MOST_ITERATIONS = 300
#: Very long ages put a floor of rounding under the residual. It shows as change between grids.
_WORST_RESIDUAL = 1e-7
#: A flow this small counts as none, so that scaling by it cannot overflow.
_VANISHING = 1e-100
#: The flows are about the inverse of the loss, and GMRES squares them.
_LEAST_LOSS = 1e-140
#: The work of setting up a solution, in calls.
_SETTING_UP = 60
#: A sweep that loses less than this share of its probability leaves GMRES slow to converge.
_SMALL_LOSS = 0.3


def occupancy(
    network: Network, shift: complex, sources: Field, precision: float, steady: bool = False
) -> Field:
    """The time spent in each state and age, discounted at `shift`, by what `sources` put in.

    If `steady`, the states are a closed class, and the result is their long-run distribution.
    """
    network.budget.spend(_SETTING_UP * CALL)
    first = network.sweep(shift, np.zeros(network.size, dtype=complex), sources, keep=True)
    if np.abs(first.returning).max(initial=0.0) < _VANISHING:
        return first.occupancy

    def loss(sweep: Sweep) -> complex:
        return sweep.time if steady else shift * sweep.time + sweep.escaped

    # A few plain sweeps give the rough size of every flow, and the direction that decays slowest.
    guess = first.returning
    for _ in range(3 if shift else 60):
        sweep = network.sweep(shift, guess, {}, keep=False)
        slowest, lost, guess = guess, loss(sweep), guess + sweep.returning
        reached = [np.count_nonzero(network.inlet_sizes(flows)) for flows in (slowest, guess)]
        if reached[0] == reached[1] and lost:
            break
    if abs(lost) < _LEAST_LOSS * np.abs(slowest).max() and not shift:
        raise OutOfReachError("no failure shows on the grid of ages")
    # Little is lost in a sweep when failures are rare or the discount slight, which makes the
    # equations nearly singular. What is lost must equal what came in, and adding that equation,
    # whose terms are found without subtraction, takes the singularity away.
    nearly_singular = steady or abs(lost) < _SMALL_LOSS * abs(network.probability(slowest))
    correction = slowest / lost if nearly_singular else np.zeros_like(slowest)

    def apply(returning: Complexes) -> Complexes:
        sweep = network.sweep(shift, returning, {}, keep=False)
        return returning - sweep.returning + correction * loss(sweep)

    start = correction * (1.0 if steady else network.probability(first.returning))
    right = start if steady else start + first.returning
    solution = start if nearly_singular else guess
    # Rare states keep their digits only if each inlet is measured against its own size.
    for _ in range(1 if shift else 4):
        sizes = network.inlet_sizes(solution)
        floor = (1e-6 if shift else _VANISHING) * sizes.max()
        scale = np.maximum(sizes, floor)
        solution = _iterate(network, apply, right, solution, scale, precision)
        if np.abs(np.log(np.maximum(network.inlet_sizes(solution), floor) / scale)).max() < 3:
            break
    return network.sweep(shift, solution, {} if steady else sources, keep=True).occupancy


def _iterate(
    network: Network,
    apply: Callable[[Complexes], Complexes],
    right: Complexes,
    start: Complexes,
    scale: Floats,
    precision: float,
) -> Complexes:
    size, calls = network.size, 0
    depth = min(size, _MOST_ITERATIONS, max(_MOST_BASIS_ENTRIES // size, 10))

    def scaled(vector: Complexes) -> Complexes:
        nonlocal calls
        calls += 1
        network.budget.spend(20 * CALL + (calls % depth) * (size / 3 + 2 * CALL))
        return np.asarray(apply(vector * scale) / scale)

    solution, unfinished = linalg.gmres(
        linalg.LinearOperator((size, size), scaled, dtype=complex),
        right / scale,
        start / scale,
        rtol=precision,
        restart=depth,
        maxiter=max(2, 2 * _MOST_ITERATIONS // max(depth, 100)),
    )
    if unfinished:
        residual = np.linalg.norm(scaled(solution) - right / scale)
        if not residual <= max(100 * precision, _WORST_RESIDUAL) * np.linalg.norm(right / scale):
            raise OutOfReachError("the equations on the grid of ages do not converge")
    return np.asarray(solution * scale)
