"""Integrates a large subordinated chain of one layer as a polynomial in its uniformised step.

The coefficient of each power is a channel's measure of the chance of that many Poisson events, so
nothing is subtracted. The last coefficient takes the whole tail, which is exact for the chance that
has come to rest by then.

The polynomial is evaluated as in M. S. Paterson and L. J. Stockmeyer, On the number of nonscalar
multiplications necessary to evaluate polynomials, SIAM Journal on Computing 2 (1973) 60-66.
"""

import math

import numpy as np
from scipy import sparse

from analytic.accuracy import ROUNDING, UNDERFLOW
from analytic.chains.chain import Indices
from analytic.law import Floats
from analytic.poisson import poisson_weights
from analytic.regenerative.mesh import Mesh, Panels
from analytic.regenerative.subordinated import AIM, TAIL_AIM, SubordinatedChain, Totals

#: Beyond these limits on time and on memory, which is about a gigabyte, marching takes over.
_MOST_STEPS = 60_000
_MOST_HALVINGS = 5
_MOST_ENTRIES = 1.2e8
#: Powers, and nodes, handled together so that the products are dense and still small.
_BATCH = 8
_NODES_AT_ONCE = 64
#: What a sparse multiplication, or a pass through memory, costs in dense operations.
_SPARSE_COST = 30
#: A normal tail this many deviations out underflows, and so does exp(-_LEAST_EXPONENT).
_DEVIATIONS, _LEAST_EXPONENT = 40, 750


def uniformise(chain: SubordinatedChain, mesh: Mesh, most_work: float) -> Totals | None:
    """What a cycle yields, or None if finding it would take more than `most_work`."""
    (layer,) = chain.layers
    jumps, steps = layer.jumps(), chain.depth + 32
    most = np.array([yields.max(axis=0).toarray().ravel() for yields in layer.yields])
    moving, moved = (layer.rates.sum(axis=1) + layer.leaks > 0).astype(np.float64), 0
    values, tried = None, 0
    while steps <= _MOST_STEPS:
        work, groups = _plan(chain, jumps, steps)
        panels = _panels(chain, mesh, steps)
        if work > most_work or panels is None:
            return None
        for _ in range(steps - moved):
            moving = jumps @ moving
        moved, weights = steps, _coefficients(chain, mesh, panels, steps)
        unseen = moving[chain.starts, None] * (weights[:, -1] @ most)
        if values is None:
            # The rarest outcome is guessed to be as rare as enough events to reach it.
            rarest = weights[:, chain.depth :].sum(axis=1) @ most
            promising = (unseen <= np.maximum(TAIL_AIM * 1e-3 * rarest, UNDERFLOW * 1e-6)).all()
        else:
            promising = steps > 3 * tried or chain.relative(unseen, values).max() <= TAIL_AIM
        if promising:
            weights, error = _refined(chain, mesh, panels, weights)
            sums = _polynomials(jumps, chain.starts, weights, groups)
            values, tried = np.zeros(chain.possible.shape), steps
            for own, yields in zip(sums, layer.yields, strict=True):
                values += (yields.T @ own).T
            cut = chain.relative(unseen, values)
            if cut.max() <= AIM / 10:
                return Totals(values, cut + error + TAIL_AIM + 2 * ROUNDING * steps)
        steps += steps // 2
    return None


def _plan(chain: SubordinatedChain, jumps: sparse.csr_array, steps: int) -> tuple[float, int]:
    """The least work, and the number of groups of terms that achieves it."""
    size, channels, starts = jumps.shape[0], len(chain.layers[0].channels), len(chain.starts)
    plans = [(math.inf, 1)]
    for groups in (1, 2, 4, 8, 16, 32):
        rows = size if groups > 1 else starts
        if size * ((2 * groups * channels + _BATCH) * starts + 2 * rows) <= _MOST_ENTRIES:
            stepping = rows * (jumps.nnz + size) + starts * size * (1 + groups * channels / _BATCH)
            work = steps / groups * (_SPARSE_COST * stepping + 1e6) + 3e5 * steps
            plans.append((work + 2 * (groups - 1) * channels * starts * size**2, groups))
    return min(plans)


def _reach(steps: float) -> float:
    """Beyond this mean, so few Poisson events are too unlikely for floating point."""
    return steps + _DEVIATIONS * math.sqrt(steps) + _LEAST_EXPONENT


def _panels(chain: SubordinatedChain, mesh: Mesh, steps: int) -> Panels | None:
    """Panels out to where the tail beyond the last term is complete; None if it never is."""
    layer, blocks = chain.layers[0], []
    pace, alive = layer.pace, np.flatnonzero(layer.alive)

    def tails(time: float) -> tuple[float, float]:
        survival, left = chain.cohort.tails(time)
        return float(np.prod(survival**layer.alive)), float(left[alive].min())

    late = 2 * steps / pace
    floor = max(TAIL_AIM * tails(late)[0] / 4, UNDERFLOW * 1e-15)
    for block in mesh.blocks():
        blocks.append(block.panels)
        chance, left = tails(block.panels.ends[-1])
        if mesh.is_last(block) or chance * max(4 * left / late, 1) <= floor:
            break
    else:
        return None
    panels = Panels(*map(np.concatenate, zip(*blocks, strict=True)))
    while True:
        means = pace * panels.starts
        wide = (pace * panels.widths > 4 * np.sqrt(means + 4)) & (means < _reach(steps))
        if not (wide & panels.divisible()).any():
            return panels
        panels = panels.halved(wide)


def _coefficients(chain: SubordinatedChain, mesh: Mesh, panels: Panels, steps: int) -> Floats:
    """For each channel, its measure of 0, 1, 2… events, and last of `steps` or more."""
    layer, reading = chain.layers[0], mesh.read(panels)
    weights = np.array([reading.weights(c, layer.alive).ravel() for c in layer.channels])
    means = layer.pace * panels.times().ravel()
    far = means >= _reach(steps)
    coefficients = np.zeros((len(weights), steps + 1))
    coefficients[:, -1] = weights[:, far].sum(axis=1)
    near = ~far & weights.any(axis=0)
    weights, means = weights[:, near], means[near]

    for first in range(0, len(means), _NODES_AT_ONCE):
        own, mean = weights[:, first:][:, :_NODES_AT_ONCE], means[first:][:_NODES_AT_ONCE]
        low = min(max(int(mean[0] - _DEVIATIONS * math.sqrt(mean[0])), 0), steps)
        # Ten deviations beyond both the mean and the last term, the tail is complete to a rounding.
        top = max(steps, mean[-1])
        chances = poisson_weights(mean, low, min(top + 10 * math.sqrt(top) + 40, _reach(mean[-1])))
        below, above = chances[:, : steps - low], chances[:, steps - low :]
        coefficients[:, low : low + below.shape[1]] += own @ below
        coefficients[:, -1] += own @ above.sum(axis=1)
    return coefficients


def _refined(
    chain: SubordinatedChain, mesh: Mesh, panels: Panels, weights: Floats
) -> tuple[Floats, float]:
    """The coefficients on ever narrower panels, and their last relative change."""
    for _ in range(_MOST_HALVINGS):
        panels = panels.halved()
        coarse, weights = weights, _coefficients(chain, mesh, panels, weights.shape[1] - 1)
        change = float((np.abs(weights - coarse) / (weights + UNDERFLOW)).max())
        if change <= AIM + 2 * ROUNDING * weights.shape[1]:
            break
    return weights, change


def _polynomials(jumps: sparse.csr_array, starts: Indices, weights: Floats, groups: int) -> Floats:
    """For each row of weights, the polynomial's rows for the starts, transposed.

    As Paterson and Stockmeyer do it: groups of terms share the low powers, and Horner's rule in a
    high power joins them.
    """
    size, channels = jumps.shape[0], len(weights)
    length = -(-weights.shape[1] // groups)
    table = np.pad(weights, ((0, 0), (0, groups * length - weights.shape[1]))).reshape(-1, length)
    rows = np.append(starts, np.setdiff1d(np.arange(size), starts)) if groups > 1 else starts
    power, step = np.zeros((size, len(rows))), jumps.T.tocsr()
    power[rows, np.arange(len(rows))] = 1
    sums, batch = np.zeros((len(table), size * len(starts))), np.empty((_BATCH, size, len(starts)))
    for first in range(0, length, _BATCH):
        terms = table[:, first : first + _BATCH]
        for term in range(terms.shape[1]):
            batch[term], power = power[:, : len(starts)], step @ power
        sums += terms @ batch.reshape(_BATCH, -1)[: terms.shape[1]]
    parts = sums.reshape(channels, groups, size, len(starts))
    total, power = parts[:, -1], power[:, np.argsort(rows)]
    for group in reversed(range(groups - 1)):
        total = power @ total + parts[:, group]
    return total
