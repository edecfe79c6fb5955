"""Lists a Markov model's states and moves, with symbolic rates, by trying the rules on each."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from analytic.process import Rewards, Status
from simrel.model.lowering.explore import Arrival, Explored, Explorer, TooManyStatesError
from simrel.model.lowering.vanishing import pairs_in
from simrel.study.closed_forms.algebra import ONE, ZERO, Algebra, Product, TooLargeError
from simrel.study.closed_forms.reading import SymbolicModel

MOST_STATES = 200
#: About 10,000 rounds of the rules.
_MOST_EFFORT = 15_000


class Move(NamedTuple):
    target: int
    #: In discrete time, its chance in a step: the equations are then the same.
    rate: Product
    #: The clocks that end.
    ended: frozenset[str]
    impulse_rewards: Mapping[str, float]


class State(NamedTuple):
    failed: bool
    rate_rewards: Mapping[str, float]
    running: frozenset[str]
    moves: Sequence[Move]


class Chain(NamedTuple):
    states: Sequence[State]
    initial: Mapping[int, Product]


def list_chain(symbolic: SymbolicModel, algebra: Algebra, until_failure: bool) -> Chain:
    """With `until_failure`, one state that is never left stands for all failed ones."""
    try:
        return _Reader(symbolic, algebra, until_failure).run()
    except TooManyStatesError as error:
        if error.states > MOST_STATES:
            raise TooLargeError(f"it has more than {MOST_STATES} states") from None
        raise TooLargeError(
            "it has too many ties or members, or a loop of clocks of length 0"
        ) from None


class _Reader:
    """Gives each path that the explorer finds its rate in symbols."""

    def __init__(self, symbolic: SymbolicModel, algebra: Algebra, until_failure: bool) -> None:
        self.model, self.algebra = symbolic.opened, algebra
        self.rates = [algebra.factor(algebra.read(rate, {})) for rate in symbolic.rates]
        self.chances = [algebra.factor(algebra.read(chance, {})) for chance in symbolic.chances]
        self.names = list(self.model.laws)
        self.explorer = Explorer(
            self.model, until_failure, _MOST_EFFORT, MOST_STATES, keeps_choices=True
        )

    def run(self) -> Chain:
        initial: dict[int, Product] = {}
        for arrival in self.explorer.initial():
            known = initial.get(arrival.target, ZERO)
            initial[arrival.target] = self.algebra.sum([known, self._chance(arrival)])
        return Chain(list(map(self._state, self.explorer.states())), initial)

    def _state(self, explored: Explored) -> State:
        played, layout, arrivals = explored
        if layout is None:
            return State(True, {}, frozenset(), ())
        measures, variants = self.model.measures, list(self.explorer.variants)
        clocks = [variants[timer.clock].clock for timer in layout.timers]
        moves = []
        for (ended, _), own in zip(layout.events, arrivals, strict=True):
            rate, copies = ONE, dict(ended)
            for position, timer in enumerate(layout.timers):
                chance, ends = self.rates[clocks[position]], copies.get(position, 0)
                rate *= chance**ends if ends else ONE
                if self.model.discrete and timer.copies > ends:
                    rate *= self.algebra.sum([ONE, chance * -1]) ** (timer.copies - ends)
            names = frozenset(self.names[clocks[position]] for position in copies)
            for arrival in own:
                if share := rate * self._chance(arrival) * arrival.ways:
                    impulses = _by_name(arrival.path.impulses, measures.impulse_rewards)
                    moves.append(Move(arrival.target, share, names, impulses))
        rates = _by_name(pairs_in(played.rates), measures.rate_rewards)
        running = frozenset(self.names[clock] for clock in clocks)
        return State(played.status == Status.FAILED, rates, running, moves)

    def _chance(self, arrival: Arrival) -> Product:
        return math.prod((self.chances[own.chance] for own in arrival.path.choices), start=ONE)


def _by_name(rewards: Rewards, names: Sequence[str]) -> dict[str, float]:
    return {names[index]: amount for index, amount in rewards}
