"""Shrinks a chain by merging each row that has only one way in with the row that leads to it."""

import numpy as np
from scipy import sparse

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.chains.chain import EmbeddedChain


def contracted(chain: EmbeddedChain) -> EmbeddedChain:
    """A smaller chain with the same MTSF and long run. All rows but failure must be reachable."""
    weights, size = chain.weights, len(chain.times)
    is_kept = (np.bincount(weights.indices, minlength=size) != 1) | (chain.initial > 0)
    if chain.failure is not None:
        is_kept[chain.failure] = True
    sources = np.repeat(np.arange(size), np.diff(weights.indptr))
    inward = ~is_kept[weights.indices]
    owners, reach = np.arange(size), np.ones(size)
    owners[weights.indices[inward]] = sources[inward]
    reach[weights.indices[inward]] = weights.data[inward]
    while not is_kept[owners].all():
        reach, owners = reach * reach[owners], owners[owners]
    kept, numbers = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
    sources, targets = sources[~inward], weights.indices[~inward]
    flows = np.maximum(reach[sources] * weights.data[~inward], LEAST_WEIGHT)
    places = numbers[owners[sources]], numbers[targets]
    merge = sparse.csr_array((reach, (numbers[owners], np.arange(size))), shape=(len(kept), size))
    merged = np.diff(merge.indptr)
    # Hazards are ratios of one survival function, so its errors cancel along a path.
    least_reach = np.minimum.reduceat(merge.data, merge.indptr[:-1])
    magnification = 2 - np.log(np.maximum(least_reach, LEAST_WEIGHT))
    is_earning = merge.sign() @ chain.rewards > 0
    return EmbeddedChain(
        weights=sparse.csr_array((flows, places), shape=(len(kept), len(kept))),
        times=merge @ chain.times,
        rewards=np.maximum(merge @ chain.rewards, np.where(is_earning, LEAST_WEIGHT, 0)),
        reward_names=chain.reward_names,
        initial=chain.initial[kept],
        errors=chain.errors[kept] * magnification + 8 * ROUNDING * np.sqrt(merged),
        failure=None if chain.failure is None else len(kept) - 1,
    )
