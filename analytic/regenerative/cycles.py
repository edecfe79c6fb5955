"""What follows a place at which all running timers have known ages, until the next such place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from analytic.accuracy import LEAST_WEIGHT, ROUNDING, OutOfReachError
from analytic.chains.chain import Indices
from analytic.chains.elimination import fundamental_matrix
from analytic.law import Floats

#: Their visits to one another fill a dense matrix.
_MOST_CENSORED = 4000


class Cycle(NamedTuple):
    #: Places, each once.
    targets: Indices
    chances: Floats
    #: The mean time, and then the mean of each reward.
    earnings: Floats
    #: Relative, in each of the numbers.
    error: float


def stack(cycles: Sequence[Cycle], width: int) -> sparse.csr_array:
    """The chances, with a row for each cycle and a column for each place."""
    bounds = np.cumsum([0, *(len(cycle.targets) for cycle in cycles)])
    targets = np.concatenate([cycle.targets for cycle in cycles])
    chances = np.concatenate([cycle.chances for cycle in cycles])
    places = targets.astype(np.int32), bounds.astype(np.int32)
    return sparse.csr_array((chances, *places), shape=(len(cycles), width))


def distances(links: sparse.csr_array, starts: Indices) -> Floats:
    """The fewest transitions from each start to each state; infinite if there is no way."""
    places = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    pattern = sparse.csr_array((np.ones(links.nnz), *places), links.shape)
    return csgraph.dijkstra(pattern, indices=starts, unweighted=True)


def censor(places: Indices, cycles: Sequence[Cycle], width: int) -> list[Cycle]:
    """For each of these places, all cycles until the first place that is not among them."""
    if len(places) > _MOST_CENSORED:
        raise OutOfReachError(f"it pauses in more than {_MOST_CENSORED:,} states")
    steps = stack(cycles, width)
    targets = np.setdiff1d(steps.indices, places)
    within, leaving = steps[:, places], steps[:, targets].toarray()
    direct = np.hstack([leaving, [cycle.earnings for cycle in cycles]])
    reach = np.isfinite(distances(within, np.arange(len(places)))).astype(np.float64)
    possible = reach @ (direct > 0) > 0
    if not (np.isfinite(direct).all() and possible[:, : len(targets)].any(axis=1).all()):
        raise OutOfReachError("the mean length of a pause in it is infinite")
    with np.errstate(all="ignore"):
        visits = fundamental_matrix(within.toarray(), leaving.sum(axis=1))
        totals = np.where(possible, np.maximum(visits @ direct, LEAST_WEIGHT), 0)
        # An error counts at each visit to its place, but never for more than a few times itself.
        own = np.array([cycle.error for cycle in cycles]) + 4 * ROUNDING
        by_visits = (visits @ (own[:, None] * totals) / np.maximum(totals, 1e-308)).max(axis=1)
    if not np.isfinite(totals).all():
        raise OutOfReachError("a pause in it ends too rarely for floating point")
    errors = 2 * np.fmin(by_visits, reach @ own)
    return [
        Cycle(targets[met], row[: len(targets)][met], row[len(targets) :], float(error))
        for row, met, error in zip(totals, possible[:, : len(targets)], errors, strict=True)
    ]
