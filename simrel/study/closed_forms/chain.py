"""Lists a Markov model's states and moves, with symbolic rates, by trying the rules on each."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from simrel.model.lowering.clocks import Clocks
from simrel.model.lowering.diagrams import DiagramSituation
from simrel.model.lowering.instants import Instants
from simrel.model.lowering.situation import Handle, Situation
from simrel.model.lowering.systems import SystemSituation
from simrel.model.lowering.ties import count_ties, single_endings, tied_endings
from simrel.model.measures import FAILURES
from simrel.model.resolved import ResolvedDiagram, ResolvedSystem
from simrel.model.rules.world import FAILED
from simrel.study.closed_forms.algebra import ONE, ZERO, Algebra, Product, TooLargeError
from simrel.study.closed_forms.reading import SymbolicModel

MOST_STATES = 200
_MOST_ROUNDS = 10_000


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


class _Path(float):
    """Stands in for a probability in the rules, and remembers the chances that it is made of."""

    choices: tuple[int, ...]

    def __new__(cls, possible: float, choices: tuple[int, ...]) -> "_Path":
        path = super().__new__(cls, possible)
        path.choices = choices
        return path

    def __mul__(self, other: float) -> "_Path":
        return _Path(float(self) * float(other), self.choices + getattr(other, "choices", ()))

    __rmul__ = __mul__


def list_chain(symbolic: SymbolicModel, algebra: Algebra, until_failure: bool) -> Chain:
    """With `until_failure`, one state that is never left stands for all failed ones."""
    return _Search(symbolic, algebra, until_failure).run()


class _Search:
    def __init__(self, symbolic: SymbolicModel, algebra: Algebra, until_failure: bool) -> None:
        self.model = model = symbolic.opened
        self.algebra, self.until_failure = algebra, until_failure
        self.rates = [algebra.factor(algebra.read(rate, {})) for rate in symbolic.rates]
        self.survivals = [algebra.sum([ONE, rate * -1]) for rate in self.rates]
        self.chances = [algebra.factor(algebra.read(chance, {})) for chance in symbolic.chances]
        self.clocks, self.names = Clocks(model), list(model.laws)
        self.origin: Situation
        if isinstance(model, ResolvedSystem):
            self.origin = SystemSituation(model, self.clocks)
            self.round_cost = 1 + model.crew_size // 8
        else:
            assert isinstance(model, ResolvedDiagram)
            self.origin, self.round_cost = DiagramSituation(model, self.clocks), 1
        paths = [_Path(bool(chance), (index,)) for index, chance in enumerate(self.chances)]
        self.origin.common = self.origin.common._replace(chances=paths)
        self.instants = Instants(self.clocks, lambda: self._spend(1))
        self.rounds_left = _MOST_ROUNDS
        self.numbers: dict[Hashable, int] = {}
        self.found: list[Situation] = []

    def run(self) -> Chain:
        initial: dict[int, Product] = {}
        for chance, situation in self._outcomes(self.origin, []):
            number = self._number(situation)
            initial[number] = self.algebra.sum([initial.get(number, ZERO), chance])
        # The list grows as it is read.
        return Chain([self._explore(situation) for situation in self.found], initial)

    def _explore(self, situation: Situation) -> State:
        failed = situation.common.plant.status == FAILED
        if failed and self.until_failure:
            return State(True, {}, frozenset(), ())
        measures, groups = self.model.measures, situation.ending_groups()
        endings = list(single_endings(groups))
        running: Counter[int] = Counter()
        for ending in endings:
            running[ending.timers[0].clock] += ending.ways
        self._spend(len(endings))
        if self.model.discrete:
            self._spend(count_ties(groups, self.clocks.has_atoms))
            endings += tied_endings(groups, self.clocks.has_atoms)
        moves = []
        for ending in endings:
            ended = Counter(timer.clock for timer in ending.timers)
            rate = math.prod((self.rates[c] ** n for c, n in ended.items()), start=ONE)
            for clock, copies in (running - ended).items() if self.model.discrete else ():
                rate *= self.survivals[clock] ** copies
            names = frozenset(self.names[clock] for clock in ended)
            for chance, target in self._outcomes(situation, ending.handles) if rate else ():
                counts = {
                    measures.impulse_rewards[i]: n for i, n in target.common.impulse_rewards.items()
                }
                counts[FAILURES] = target.common.plant.status == FAILED and not failed
                moves.append(Move(self._number(target), rate * chance * ending.ways, names, counts))
        levels = {
            measures.rate_rewards[index]: level for index, level in situation.rate_rewards().items()
        }
        return State(failed, levels, frozenset(self.names[clock] for clock in running), moves)

    def _outcomes(
        self, source: Situation, ended: list[Handle]
    ) -> Iterator[tuple[Product, Situation]]:
        for path, target in self.instants.outcomes(source, ended):
            chances = [self.chances[choice] for choice in getattr(path, "choices", ())]
            yield math.prod(chances, start=ONE), target

    def _number(self, situation: Situation) -> int:
        stops = self.until_failure and situation.common.plant.status == FAILED
        number = self.numbers.setdefault(None if stops else situation.key(), len(self.found))
        if number == len(self.found):
            if number == MOST_STATES:
                raise TooLargeError(f"it has more than {MOST_STATES} states")
            self.found.append(situation)
        return number

    def _spend(self, rounds: int) -> None:
        self.rounds_left -= rounds * self.round_cost
        if self.rounds_left < 0:
            raise TooLargeError("it has too many ties or members, or a loop of clocks of length 0")
