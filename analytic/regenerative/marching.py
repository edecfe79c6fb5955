"""Integrates a subordinated chain panel by panel, whatever its stiffness, tails and layers.

Each layer is carried across a panel exactly. What feeds it is interpolated between the nodes. The
error is judged by doing it all again on panels half as wide.
"""

import math

import numpy as np

from analytic.accuracy import ROUNDING, OutOfReachError
from analytic.budget import WorkBudget
from analytic.law import Floats
from analytic.regenerative.mesh import ORDER, Mesh, PanelLaws
from analytic.regenerative.scaling_and_squaring import ScalingAndSquaring
from analytic.regenerative.subordinated import AIM, MOST_WORK, TAIL_AIM, SubordinatedChain, Totals

#: A rule of this order that has not settled after so many halvings is at its noise.
_MOST_HALVINGS = 6
#: The cost of handling one layer on one panel at all, in operations.
_OVERHEAD = 1e6


def marching_work(chain: SubordinatedChain, mesh: Mesh) -> float:
    """The rough cost of a first pass and of one that checks it."""
    panels = 0
    for block in mesh.blocks():
        panels += len(block.panels.ends)
        if mesh.is_last(block) or chain.cohort.tails(block.panels.ends[-1])[0].max() < 1e-20:
            break
    return _work(chain, panels) + _work(chain, 2 * panels)


def _work(chain: SubordinatedChain, panels: int) -> float:
    work, starts = 0.0, len(chain.starts)
    for number, layer in enumerate(chain.layers):
        size, products = len(layer.leaks), (ORDER + 1) ** (2 if number else 1)
        across = 2 * size**2 * starts * (products if len(chain.layers) > 1 else 4)
        work += panels * (_OVERHEAD + across) + min(panels, 100) * size**3 * products
    return work


def march(chain: SubordinatedChain, mesh: Mesh) -> Totals:
    squarers = [ScalingAndSquaring(layer, fed=at > 0) for at, layer in enumerate(chain.layers)]
    sweep, blocks = _Pass(chain, squarers), []
    for block in mesh.blocks():
        sweep.cross(block)
        blocks.append(block.panels)
        values = sweep.totals()
        unseen = 0 * values if mesh.is_last(block) else sweep.unseen(block.panels.ends[-1])
        if chain.relative(unseen, values).max() <= TAIL_AIM:
            break
    if not np.isfinite(unseen[chain.possible]).all():
        raise OutOfReachError("its mean length may be infinite")
    changes, budget = np.zeros(len(values)), WorkBudget(MOST_WORK)
    # Where nothing changes between the atoms, the first pass is exact.
    moves = chain.cohort.has_density or any(layer.pace for layer in chain.layers)
    for halvings in range(_MOST_HALVINGS if moves else 0):
        blocks = [panels.halved() for panels in blocks]
        # The first halving is made whatever it costs, since there is no error estimate without it.
        work = _work(chain, sum(len(panels.ends) for panels in blocks))
        if not budget.try_spend(work) and halvings:
            break
        sweep = _Pass(chain, squarers)
        for panels in blocks:
            sweep.cross(mesh.read(panels))
        coarse, values, before = values, sweep.totals(), changes.max()
        changes = chain.relative(np.abs(values - coarse), values)
        is_noise = halvings and before / 2 < changes.max() < 1e3 * AIM
        if changes.max() <= AIM or is_noise:
            break
    steps = sum(len(panels.ends) for panels in blocks) + 4 * sum(x.squarings for x in squarers)
    return Totals(values, changes + chain.relative(unseen, values) + 2 * ROUNDING * steps)


class _Pass:
    def __init__(self, chain: SubordinatedChain, squarers: list[ScalingAndSquaring]) -> None:
        self._chain, self._squarers = chain, squarers
        rows = len(chain.starts)
        #: The chance of each state from each start, but for the survival of the members alive.
        self._factors = [np.zeros((rows, len(layer.leaks))) for layer in chain.layers]
        self._factors[0][np.arange(rows), chain.starts] = 1
        self._sums = [np.zeros((len(x.channels), rows * len(x.leaks))) for x in chain.layers]

    def cross(self, block: PanelLaws) -> None:
        layers = self._chain.layers
        weights = [
            np.stack([block.weights(channel, layer.alive) for channel in layer.channels], axis=1)
            for layer in layers
        ]
        if len(layers) == 1:
            self._cross_alone(block.panels.widths, weights[0])
            return
        feeds = [
            [
                (to, block.weights(channel, layer.alive, layers[to].alive), matrix.toarray())
                for to, channel, matrix in layer.feeds
            ]
            for layer in layers
        ]
        for panel, width in enumerate(block.panels.widths.tolist()):
            inflows: dict[int, Floats] = {}
            for number, squarer in enumerate(self._squarers):
                propagator = squarer.at(width)
                factors = self._factors[number] @ propagator.transitions[:, :-1, :-1]
                if number:
                    factors += propagator.respond(inflows[number])
                self._factors[number] = np.maximum(factors[-1], 0)
                self._sums[number] += weights[number][panel] @ factors.reshape(ORDER + 1, -1)
                for to, measure, matrix in feeds[number]:
                    flow = (factors[:ORDER] @ matrix) * measure[panel, :ORDER, None, None]
                    inflows[to] = inflows.get(to, 0) + flow

    def _cross_alone(self, widths: Floats, weights: Floats) -> None:
        """With nothing to feed, the nodes are summed before the costly product."""
        factors, sums, squarer = self._factors[0], self._sums[0], self._squarers[0]
        for width, own in zip(widths.tolist(), weights, strict=True):
            transitions = squarer.at(width).transitions
            mixed = (own @ transitions.reshape(ORDER + 1, -1)).reshape(-1, *transitions.shape[1:])
            sums += (factors @ mixed[:, :-1, :-1]).reshape(sums.shape)
            factors = factors @ transitions[-1, :-1, :-1]
        self._factors[0] = factors

    def totals(self) -> Floats:
        totals = np.zeros(self._chain.possible.shape)
        for layer, sums in zip(self._chain.layers, self._sums, strict=True):
            for own, yields in zip(sums, layer.yields, strict=True):
                totals += own.reshape(len(totals), -1) @ yields
        return totals

    def unseen(self, time: float) -> Floats:
        """A bound on what is yielded after the time that the pass has reached."""
        chain = self._chain
        survival, left = chain.cohort.tails(time)
        chances, areas = np.zeros((2, len(chain.starts)))
        for layer, factors in zip(chain.layers, self._factors, strict=True):
            alive = factors * math.prod(survival**layer.alive)
            chances += alive.sum(axis=1)
            timed = alive @ layer.timed
            if timed.any():
                longest = sum(n * more for n, more in zip(layer.alive, left, strict=True) if n)
                areas[timed > 0] += timed[timed > 0] * longest
        per_time, per_ending = chain.most_rewards
        bounds = np.repeat(chances[:, None], chain.possible.shape[1], axis=1)
        bounds[:, chain.exits :] *= per_ending * sum(chain.layers[0].alive)
        accruing = chain.exits + np.flatnonzero(per_time)
        bounds[:, accruing] += areas[:, None] * per_time[per_time > 0]
        return bounds
