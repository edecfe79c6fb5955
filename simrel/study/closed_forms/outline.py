"""The states and arrows of a derivation, with rates and densities as papers put on them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy

from analytic.explanation import Regenerates
from analytic.process import Status
from simrel.study.closed_forms.algebra import Algebra
from simrel.study.closed_forms.chain import Chain
from simrel.study.closed_forms.cycles import Cycles, Place
from simrel.study.closed_forms.law_terms import DENSITY, Clock
from simrel.study.closed_forms.numbering import Numbering


class OutlinedState(NamedTuple):
    number: int
    description: str
    status: Status
    regenerates: Regenerates


class Outline(NamedTuple):
    #: By index, as are the states in all else.
    states: Mapping[int, OutlinedState]
    #: For each source and target: a rate, and a density for each general clock that leads there.
    arrows: Mapping[tuple[int, int], Sequence[sympy.Expr]]
    initial: Mapping[int, sympy.Expr]
    time: sympy.Symbol
    #: Whether two general clocks can end at one instant.
    has_ties: bool


def outline_of(
    chain: Chain, algebra: Algebra, cycles: Cycles, numbering: Numbering, time: sympy.Symbol
) -> Outline:
    places = cycles.places(chain.initial)
    with_ages = {place.state for place in places if place.aged}
    states, arrows, has_ties = {}, defaultdict(list), False
    for index, state in enumerate(chain.states):
        algebra.renew_allowance()
        regenerates = Regenerates.NEVER
        if Place(index) in places:
            regenerates = Regenerates.SOMETIMES if index in with_ages else Regenerates.ALWAYS
        states[index] = OutlinedState(
            numbering.numbers[index], state.name, state.status, regenerates
        )
        rates = algebra.gather(((move.target, move.general), move.rate) for move in state.moves)
        for (target, ended), rate in sorted(rates.items()):
            timers = [state.general[position] for position in ended]
            speeds = [(timer.clock, algebra.write(timer.speed)) for timer in timers]
            densities = [speed * DENSITY(Clock(clock), speed * time) for clock, speed in speeds]
            has_ties |= len(ended) > 1
            if len(ended) < 2:
                arrows[index, target].append(sympy.Mul(algebra.write(rate), *densities))
    initial = {index: algebra.write(chance) for index, chance in chain.initial.items() if chance}
    return Outline(states, dict(arrows), initial, time, has_ties)
