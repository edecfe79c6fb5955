"""Small processes written by hand, and a check of an answer against its reference."""

import itertools
from pathlib import Path

import mpmath

from analytic import solve
from analytic.process import FRESH, Branch, Clock, Event, Process, State, Status, Timer
from analytic.question import Kind, Quantity
from simrel.model.laws.continuous import Exponential
from simrel.model.laws.reading import read_law

MTSF = Quantity(Kind.MTSF)
#: A context of its own, so that the precision does not leak into other tests.
precise = mpmath.mp.clone()
precise.dps = 40


def long_run(reward):
    return Quantity(Kind.LONG_RUN, reward)


def law(text):
    return read_law(text, {}, Path())


def rate_chain(rates, failed=(), initial=((0, 1.0),)):
    """`rates[i]` maps targets to rates. The rewards are "up", "failed" and "failures"."""
    numbers, states, failed = {}, [], set(failed)
    for source, row in enumerate(rates):
        timers = tuple(Timer(numbers.setdefault(r, len(numbers)), 1, True) for r in row.values())
        events = []
        for timer, target in enumerate(row):
            counts = ((0, 1.0),) if target in failed and source not in failed else ()
            branch = Branch(1.0, target, (FRESH,) * len(rates[target]), counts)
            events.append(Event(((timer, 1),), (branch,)))
        status = Status.FAILED if source in failed else Status.UP
        rewards = ((int(source in failed), 1.0),)
        states.append(State(str(source), status, timers, tuple(events), rewards))
    clocks = tuple(Clock(f"rate {rate}", Exponential(rate), False) for rate in numbers)
    return Process(clocks, tuple(states), initial, ("up", "failed"), ("failures",))


def line(ups, downs):
    """The rates of a birth-death chain."""
    rates = [{} for _ in range(len(ups) + 1)]
    for state, (up, down) in enumerate(zip(ups, downs, strict=True)):
        rates[state][state + 1], rates[state + 1][state] = up, down
    return rates


def lattice(side, pairs):
    """Independent birth-death chains, one for each (up, down); the far corner is the last state."""
    rates = []
    for state in range(side ** len(pairs)):
        row = {}
        for axis, (up, down) in enumerate(pairs):
            stride = side**axis
            if state // stride % side < side - 1:
                row[state + stride] = up
            if state // stride % side:
                row[state - stride] = down
        rates.append(row)
    return rates


def diagram(laws, states, failed=(), discrete=False, tie_tolerance=0.0):
    """`states` maps a name to ({clock: copies}, what gives the target from the copies that end).

    Every timer is redrawn at every event. Each state is a rate reward, and "to STATE" an impulse.
    """
    clocks = tuple(Clock(name, law(text), False) for name, text in laws.items())
    names, built = list(states), []
    for name, (running, follow) in states.items():
        timers = tuple(Timer(list(laws).index(c), copies, True) for c, copies in running.items())
        events = []
        for counts in itertools.product(*(range(_most_at_once(clocks, t) + 1) for t in timers)):
            ended = tuple((index, count) for index, count in enumerate(counts) if count)
            can_tie = all(clocks[timers[index].clock].law.atom_mass for index, _ in ended)
            if ended and (sum(counts) == 1 or can_tie):
                target = follow if isinstance(follow, str) else follow(*counts)
                origins, number = (FRESH,) * len(states[target][0]), names.index(target)
                events.append(Event(ended, (Branch(1.0, number, origins, ((number, 1.0),)),)))
        status = Status.FAILED if name in failed else Status.UP
        built.append(State(name, status, timers, tuple(events), ((names.index(name), 1.0),)))
    counts = tuple(f"to {name}" for name in names)
    return Process(clocks, tuple(built), ((0, 1.0),), tuple(names), counts, discrete, tie_tolerance)


def _most_at_once(clocks, timer):
    return timer.copies if clocks[timer.clock].law.atom_mass else 1


def assert_solved(process, expected, method="markov", within=1e-10):
    """The true error is within the stated one, and that is within `within` of the value."""
    answers = solve(process, list(expected))
    assert not answers.refusals
    for quantity, reference in expected.items():
        found = answers.values[quantity]
        assert found.method == method
        assert abs(precise.mpf(found.value) - reference) <= found.error, (
            quantity,
            found,
            reference,
        )
        assert found.error <= within * reference, (quantity, found)


def refusal(process, quantity):
    answers = solve(process, [quantity])
    assert not answers.values
    return answers.refusals[quantity]
