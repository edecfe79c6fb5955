"""Follows the rounds of the rules within one instant, until time passes again."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from itertools import product

from simrel.model.lowering.clocks import Clocks
from simrel.model.lowering.situation import Dice, Handle, Situation

#: Paths round a loop of clocks of length 0 are followed until they are this unlikely.
_NEGLIGIBLE = 1e-30

Outcome = tuple[float, Situation]


class Instants:
    def __init__(self, clocks: Clocks, pay_for_round: Callable[[], None]) -> None:
        """`pay_for_round` is called for every round but the first, and may stop the search."""
        self._clocks = clocks
        self._pay_for_round = pay_for_round
        self._dice = Dice()

    def outcomes(self, source: Situation, ended: list[Handle]) -> list[Outcome]:
        """The situations that are then held for some time, with their probabilities."""
        if self._clocks.zero_chances:
            return self._merged_outcomes(source, ended)
        held, rounds = [], [(1.0, source, ended)]
        while rounds:
            chance, before, ended = rounds.pop()
            for probability, after in self._round(chance, before, ended, before is not source):
                if not (at_once := self._certain_to_end(after)):
                    held.append((probability, after))
                elif probability > _NEGLIGIBLE:
                    rounds.append((probability, after, at_once))
        return held

    def _round(
        self, chance: float, before: Situation, ended: list[Handle], same_instant: bool
    ) -> list[Outcome]:
        outcomes: list[Outcome] = []
        for _ in self._dice.replays():
            if outcomes or same_instant:
                self._pay_for_round()
            after = before.after(ended, self._dice, same_instant)
            outcomes.append((chance * self._dice.probability, after))
        return outcomes

    def _certain_to_end(self, situation: Situation) -> list[Handle]:
        if not self._clocks.instant:
            return situation.overdue()
        return situation.overdue() + [
            timer.handle
            for group in situation.groups()
            for actor in group.actors
            for timer in actor
            if timer.running and timer.clock in self._clocks.instant
        ]

    def _merged_outcomes(self, source: Situation, ended: list[Handle]) -> list[Outcome]:
        """Draws that may be 0 fork in every round, so paths that meet again go on as one."""
        held: dict[Hashable, Outcome] = {}
        likeliest: dict[Hashable, float] = defaultdict(float)
        current = self._round(1.0, source, ended, same_instant=False)
        while current:
            following: dict[Hashable, Outcome] = {}
            for chance, situation in current:
                certain = self._certain_to_end(situation)
                for probability, zeros in self._zero_draws(situation, chance):
                    if not certain and not zeros:
                        _merge(held, self._future(situation, []), probability, situation)
                        continue
                    for share, later in self._round(probability, situation, certain + zeros, True):
                        _merge(following, self._future(later, later.untried()), share, later)
            # Only a return to where a far likelier path has been is dropped: rare ends are kept.
            current = []
            for future, (chance, situation) in following.items():
                likeliest[future] = max(likeliest[future], chance)
                if chance > _NEGLIGIBLE * likeliest[future]:
                    current.append((chance, situation))
        return list(held.values())

    def _zero_draws(
        self, situation: Situation, chance: float
    ) -> Iterator[tuple[float, list[Handle]]]:
        """Every choice of the untried timers that turn out to be 0."""
        choices = []
        for clock, handles in situation.untried():
            shares = _binomial(len(handles), *self._clocks.zero_chances[clock])
            choices.append([(share, handles, zeros) for zeros, share in enumerate(shares) if share])
        for parts in product(*choices):
            if probability := chance * math.prod(share for share, _, _ in parts):
                yield probability, [h for _, handles, zeros in parts for h in handles[:zeros]]

    def _future(self, situation: Situation, untried: list[tuple[int, list[Handle]]]) -> Hashable:
        """Equal for situations that differ only in what has been counted on the way."""
        pending = {handle for _, handles in untried for handle in handles}
        timers = tuple(
            (timer.was if self._clocks.ages[timer.clock] else None, timer.handle in pending)
            for group in situation.groups()
            for actor in group.actors
            for timer in actor
        )
        units = frozenset(handle for handle in pending if handle < 0)
        return situation.key(), timers, units, frozenset(situation.overdue())


def _binomial(draws: int, hit: float, miss: float) -> list[float]:
    """Built outwards from the likeliest count, so that nothing overflows."""
    mode = min(int((draws + 1) * hit), draws)
    weights = [1.0] * (draws + 1)
    for hits in range(mode, draws):
        weights[hits + 1] = weights[hits] * (draws - hits) / (hits + 1) * (hit / miss)
    for hits in range(mode, 0, -1):
        weights[hits - 1] = weights[hits] * hits / (draws - hits + 1) * (miss / hit)
    total = math.fsum(weights)
    return [weight / total for weight in weights]


def _merge(found: dict[Hashable, Outcome], future: Hashable, chance: float, new: Situation) -> None:
    """The counts become their mean, which is all that any measure depends on."""
    if future not in found:
        found[future] = chance, new
    elif chance > 0:
        known, kept = found[future]
        means: dict[int, float] = defaultdict(float)
        for weight, situation in ((known, kept), (chance, new)):
            for index, count in situation.common.impulse_rewards.items():
                means[index] += count * (weight / (known + chance))
        kept.common = kept.common._replace(impulse_rewards=means)
        found[future] = known + chance, kept
