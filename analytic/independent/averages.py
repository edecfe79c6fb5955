"""The means and the frequencies of a function of independent processes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from analytic.accuracy import ROUNDING, Estimate, OutOfReachError
from analytic.chains.chain import Indices
from analytic.independent.diagram import DecisionDiagram, Mask
from analytic.independent.in_step import Cases, CommonPeriod, Cycle
from analytic.independent.outputs import Marginal
from analytic.independent.totals import Interval
from analytic.law import Floats

#: The arcs of a diagram, times the cases that are worked out together.
_ENTRIES_AT_ONCE = 1_000_000
#: A frequency follows pairs of nodes, of which there are typically this many for each node.
_PAIRS_PER_NODE = 4


class Averages:
    """There is a marginal for each level. In the long run, some levels may follow `cycles` instead.

    Given an `interval`, there are no marginals, and each mean is instead a total over it.
    A level may have more outcomes than its marginal. The further ones never come about.
    """

    def __init__(
        self,
        diagram: DecisionDiagram,
        marginals: Sequence[Marginal],
        cycles: Mapping[int, Cycle],
        interval: Interval | None = None,
    ) -> None:
        self._diagram, self._marginals, self._levels = diagram, marginals, list(cycles)
        if interval:
            self._levels = list(range(len(diagram.layers)))
        self._period = CommonPeriod(list(cycles.values())) if cycles else None
        self._times = interval or self._period
        self._at_once = max(_ENTRIES_AT_ONCE // (_PAIRS_PER_NODE * diagram.arcs), 1)
        self._rounding = 2 * ROUNDING * (diagram.arcs + len(diagram.layers))

    def mean(self, amounts: Floats) -> Estimate:
        """Returns the mean, given an amount for each value of the function."""
        chances, errors = self._chances
        if (chances + errors)[~np.isfinite(self._diagram.values)].any():
            raise OutOfReachError("an expression has no value in some of their states")
        amounts = np.where(np.isfinite(self._diagram.values), amounts, 0.0)
        return Estimate(float(amounts @ chances), float(np.abs(amounts) @ errors))

    def critical_shares(
        self, changes: Sequence[Indices], before: Mask, after: Mask, groups: Sequence[Mask]
    ) -> list[list[Estimate]]:
        """Returns the share of time in which a level has an outcome whose change is critical.

        Each level has `groups`, with a row for each wanted sum and a column for each change.
        """

        def weights(marginals: Sequence[Marginal]) -> list[Floats]:
            return [own.chances[rows[:, 0]] for own, rows in zip(marginals, changes, strict=True)]

        return _by_level(self._critical(changes, before, after, groups, weights), groups)

    def frequencies(
        self, changes: Sequence[Indices], before: Mask, after: Mask, groups: Sequence[Mask]
    ) -> tuple[Estimate, list[list[Estimate]]]:
        """Returns the rate of critical changes, and of those in which each group has a part."""
        wider = [np.vstack([own, np.ones(own.shape[1], bool)]) for own in groups]
        found = self._critical(changes, before, after, wider, lambda all: [m.rates for m in all])
        is_whole = np.concatenate([np.arange(len(own)) == len(own) - 1 for own in wider])
        found = np.vstack([found[is_whole].sum(axis=0), found[~is_whole]])
        if self._period:
            for jumps in self._period.jumps(self._at_once):
                on_dates = self._on_dates(jumps, changes, before, after, groups)
                found += self._with_errors(on_dates[..., None].repeat(2, -1) / self._period.length)
        return Estimate(*found[0].tolist()), _by_level(found[1:], groups)

    @cached_property
    def _chances(self) -> Floats:
        return self._averaged(lambda own: self._diagram.reaches([m.chances for m in own])[-1]).T

    def _critical(
        self,
        changes: Sequence[Indices],
        before: Mask,
        after: Mask,
        groups: Sequence[Mask],
        weights: Callable[[Sequence[Marginal]], list[Floats]],
    ) -> Floats:
        def sums(marginals: Sequence[Marginal]) -> Floats:
            found = self._diagram.crossings([m.chances for m in marginals], changes, before, after)
            terms = zip(groups, found, weights(marginals), strict=True)
            return np.concatenate([np.tensordot(own, a * b, 1) for own, a, b in terms])

        return self._averaged(sums)

    def _on_dates(
        self,
        jumps: list[Marginal],
        changes: Sequence[Indices],
        before: Mask,
        after: Mask,
        groups: Sequence[Mask],
    ) -> Floats:
        """Sums the chances of a critical change over some dates, in all and for each group."""
        steady = [own._replace(rates=np.zeros_like(own.rates)) for own in self._marginals]
        marginals = self._widened(steady, jumps)
        chances = [np.concatenate([own.rates, own.chances]) for own in marginals]
        stays = (np.arange(len(own.chances)).repeat(2).reshape(-1, 2) for own in marginals)
        pairs = list(map(np.concatenate, zip(changes, stays, strict=True)))
        found = [self._diagram.joint_crossing(chances, pairs, before, after).sum(axis=-1)]
        for level, own in enumerate(groups):
            for group in own:
                only, moves = list(pairs), list(chances)
                only[level], moves[level] = changes[level][group], marginals[level].rates[group]
                if found[0].any() and moves[level].any():
                    found.append(self._diagram.joint_crossing(moves, only, before, after).sum(-1))
                else:
                    found.append(np.zeros(2))
        return np.array(found)

    def _averaged(self, function: Callable[[Sequence[Marginal]], Floats]) -> Floats:
        """Returns rows of a value and its error."""
        sums = (function(marginals) @ weights.T for marginals, weights in self._cases())
        return self._with_errors(np.asarray(sum(sums)))

    def _with_errors(self, found: Floats) -> Floats:
        """The axes are the row, the pair of a marginal, and the coarse and the fine rule."""
        value, coarse, high = found[:, 0, 1], found[:, 0, 0], found[:, 1, 1]
        return np.stack([value, abs(high - value) + abs(coarse - value) + self._rounding * high], 1)

    def _cases(self) -> Iterator[Cases]:
        periodic = self._times.cases(self._at_once) if self._times else [Cases([], np.ones((2, 1)))]
        for marginals, weights in periodic:
            yield Cases(self._widened(self._marginals, marginals), weights)

    def _widened(self, steady: Sequence[Marginal], periodic: list[Marginal]) -> list[Marginal]:
        """Gives every level all of its outcomes, and as many cases as the periodic ones have."""
        cases = periodic[0].chances.shape[-1] if periodic else 1
        varying, widened = dict(zip(self._levels, periodic, strict=True)), []
        for level, layer in enumerate(self._diagram.layers):
            own, chances = varying.get(level) or steady[level], np.zeros((layer.shape[1], 2, cases))
            chances[: len(own.chances)] = own.chances
            widened.append(Marginal(chances, own.rates * np.ones(cases)))
        return widened


def _by_level(found: Floats, groups: Sequence[Mask]) -> list[list[Estimate]]:
    rows = iter(found.tolist())
    return [[Estimate(*next(rows)) for _ in own] for own in groups]
