"""A Process as flat arrays for the weighted kernel."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from analytic.process import FRESH, Process, Rewards, State, Status
from simrel.engines.fast.rewards import reward_matrix
from simrel.engines.fast.tabulation import tabulate
from simrel.errors import NoAnswerError

MOST_TIMERS = 64
#: Clocks whose draws can be made longer.
MOST_STRETCHED = 6

#: `pushed` clocks are not drawn ahead: only their age is kept, and their end is made likelier.
#: `stretch` is the column of a drawn clock in a particle's history, or -1.
CLOCK = np.dtype(
    [
        *((name, "f8") for name in ("factor", "power")),
        *((name, "i8") for name in ("first_cell", "exponential", "smooth", "pushed", "stretch")),
    ]
)
#: An exponential clock's copies share a timer. `code` adds up over a tie to give the event's.
TIMER = np.dtype(
    [("copies", "f8"), *((name, "i8") for name in ("clock", "running", "code", "event"))]
)
STATE = np.dtype(
    [("importance", "f8"), *((n, "i8") for n in ("first_timer", "first_event", "status"))]
)
EVENT = np.dtype([("importance", "f8"), ("code", "i8"), ("first_arc", "i8")])
#: `bias` is the chance with which a particle takes it. An arc that `closes` ends a particle.
ARC = np.dtype(
    [
        *((name, "f8") for name in ("probability", "bias")),
        *((n, "i8") for n in ("source", "event", "target", "first_origin", "renews", "closes")),
    ]
)


class Net(NamedTuple):
    """Each array of states and events has one more entry, to mark where the last one's end."""

    clocks: Any
    states: Any
    timers: Any
    events: Any
    arcs: Any
    #: For each timer of an arc's target: its place in the source, or FRESH.
    origins: Any

    def copy(self) -> "Net":
        return Net(*(array.copy() for array in self))


class Layout:
    def __init__(self, process: Process) -> None:
        self.process = process
        laws = [clock.law for clock in process.clocks]
        self.tables, first_cells, factors = tabulate(laws)  # type: ignore[arg-type]
        self._pooled = [law.exponential_rate is not None for law in laws]
        clocks = [
            (factor, 1.0, first_cell, pooled, not law.atom_mass, False, -1)
            for factor, first_cell, pooled, law in zip(
                factors, first_cells, self._pooled, laws, strict=True
            )
        ]
        states, timers, events, arcs, origins = (list[Any]() for _ in range(5))
        counts: list[Rewards] = []
        for index, state in enumerate(process.states):
            states.append((0.0, len(timers), len(events), state.status))
            widths = list(self._widths(state))
            codes = list(accumulate((width + 1 for width in widths), int.__mul__, initial=1))
            if sum(widths) > MOST_TIMERS or codes[-1] >= 2**62:
                raise NoAnswerError(f"it follows at most {MOST_TIMERS} clocks at once.")
            places, alone = list(accumulate(widths, initial=0)), {}
            for event in state.events:
                if event.ended[0][1] == len(event.ended) == 1:
                    alone[event.ended[0][0]] = len(events)
                events.append((0.0, sum(codes[t] * n for t, n in event.ended), len(arcs)))
                for probability, target, sources, counted in event.branches:
                    counts.append(counted)
                    renews = all(source == FRESH for source in sources)
                    arcs.append(
                        (probability, 0.0, index, len(events) - 1, target, len(origins), renews, 0)
                    )
                    for source, width in zip(
                        sources, self._widths(process.states[target]), strict=True
                    ):
                        origins += [FRESH if source == FRESH else places[source]] * width
            for place, (timer, width) in enumerate(zip(state.timers, widths, strict=True)):
                entry = timer.copies / width, timer.clock, timer.running, codes[place]
                timers += [(*entry, alone.get(place, -1))] * width
        states.append((0.0, len(timers), len(events), Status.UP))
        events.append((0.0, 0, len(arcs)))
        lists = clocks, states, timers, events, arcs, origins
        kinds: tuple[Any, ...] = CLOCK, STATE, TIMER, EVENT, ARC, np.int64
        self.net = Net(*(np.array(items, kind) for items, kind in zip(lists, kinds, strict=True)))
        #: From the time in each state to the levels, and from the passes of each arc to the counts.
        self.to_levels = reward_matrix([s.levels for s in process.states], len(process.levels))
        self.to_counts = reward_matrix(counts, len(process.counts))

    def _widths(self, state: State) -> Iterator[int]:
        return (1 if self._pooled[timer.clock] else timer.copies for timer in state.timers)
