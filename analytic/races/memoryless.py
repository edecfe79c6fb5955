"""Races in which every clock is exponential, or every clock geometric."""

import math

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.embedding import Visit
from analytic.process import Event, Process, State
from analytic.scope import constant_hazard


class MemorylessVisits:
    """The rates of a state's events or, in discrete time, their chances in one step."""

    def __init__(self, process: Process) -> None:
        self._discrete = process.discrete
        self._hazards = [constant_hazard(process, c) or 0.0 for c in range(len(process.clocks))]

    def __call__(self, state: State) -> Visit:
        if self._discrete:
            return self._step(state)
        rates = []
        for event in state.events:
            clock, copies, _ = state.timers[event.ended[0][0]]
            is_single = len(event.ended) == 1 and event.ended[0][1] == 1
            rates.append(self._hazards[clock] * copies if is_single else 0.0)
        return Visit(rates, 1.0, 2 * ROUNDING)

    def _step(self, state: State) -> Visit:
        if not state.events:
            return Visit((), 1.0, 0.0)
        chances = [self._chance(state, event) for event in (Event((), ()), *state.events)]
        error = max(error for _, error in chances)
        return Visit([chance for chance, _ in chances[1:]], 1.0, error, idle=chances[0][0])

    def _chance(self, state: State, event: Event) -> tuple[float, float]:
        """The chance that exactly the event's timers end in one step, and its relative error."""
        ended = dict(event.ended)
        logarithms = []
        for index, (clock, copies, running) in enumerate(state.timers):
            if not running:
                continue
            chance, count = self._hazards[clock], ended.get(index, 0)
            if count:
                logarithms += [math.log(math.comb(copies, count)), count * math.log(chance)]
            if count < copies:
                if chance == 1:
                    return 0.0, 0.0
                logarithms.append((copies - count) * math.log1p(-chance))
        error = ROUNDING * (2 + 3 * sum(map(abs, logarithms)))
        chance = math.exp(math.fsum(logarithms))
        return (chance, error) if chance > LEAST_WEIGHT else (LEAST_WEIGHT, 0.0)
