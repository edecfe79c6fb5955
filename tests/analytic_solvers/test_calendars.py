"""Calendars with exponential laws, against matrix exponentials of chains written out by unit."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm

import simrel
from analytic.calendars import method
from simrel.model.schema import from_tables

GOOD, HIDDEN, SEEN = range(3)
RATE, MEND, COMMON = 2e-4, 1 / 8, 1e-5
WEEKDAYS = "Mon-Fri 08:00-17:00"


def safety_function(tests, required, hours):
    units = {
        f"s{n}": {
            "life": f"exponential(rate={RATE})",
            "tested": {"every": every, "first": first},
            "repair": f"exponential(rate={MEND})",
        }
        for n, (every, first) in enumerate(tests)
    }
    return from_tables(
        {
            "format": 2,
            "time_unit": "hours",
            "when_stopped": "run",
            "structure": f"atleast({required}, {', '.join(units)})",
            "units": units,
            "crews": {"fitters": {"size": len(units)} | ({"hours": hours} if hours else {})},
            "events": {"cause": {"time": f"exponential(rate={COMMON})", "fails": list(units)}},
        }
    )


class HourByHour:
    """The last entry of a row of chances gathers the time spent failed, or else alive."""

    def __init__(self, tests, required, hours, until_failure):
        self.tests, self.hours = tests, hours
        self.states = list(itertools.product(range(3), repeat=len(tests)))
        self.failed = np.array([state.count(GOOD) < required for state in self.states])
        self.steps = [expm(self.generator(works, until_failure)) for works in (0, 1)]

    def generator(self, works, until_failure):
        rates = np.zeros((len(self.states) + 1,) * 2)
        for row, state in enumerate(self.states):
            if not (until_failure and self.failed[row]):
                rates[row, self.states.index(tuple(x or HIDDEN for x in state))] += COMMON
                for unit, own in enumerate(state):
                    to, rate = {GOOD: (HIDDEN, RATE), SEEN: (GOOD, MEND * works)}.get(own, (0, 0))
                    rates[row, self.states.index((*state[:unit], to, *state[unit + 1 :]))] += rate
        rates -= np.diag(rates.sum(axis=1))
        rates[:-1, -1] = self.failed != until_failure
        return rates

    def run(self, chances, start, stop):
        for hour in range(start, stop):
            works = not self.hours or (hour % 168 < 120 and 8 <= hour % 24 < 17)
            chances = chances @ self.steps[works]
            for unit, (every, first) in enumerate(self.tests):
                if hour + 1 >= first and (hour + 1 - first) % every == 0:
                    for row, state in enumerate(self.states):
                        if state[unit] == HIDDEN:
                            seen = self.states.index((*state[:unit], SEEN, *state[unit + 1 :]))
                            chances[..., seen] += chances[..., row]
                            chances[..., row] = 0
        return chances


@pytest.mark.parametrize(
    ("tests", "required", "hours"),
    [
        ([(168, 168), (336, 100)], 1, WEEKDAYS),
        ([(168, 168), (168, 84), (336, 336)], 2, None),
    ],
)
@pytest.mark.parametrize("dense_states", [0, 1000])
def test_safety_functions_match_matrix_exponentials(
    monkeypatch, dense_states, tests, required, hours
):
    monkeypatch.setattr(method, "_SMALL", dense_states)
    period, late = math.lcm(168, *(every for every, _ in tests)), 2016
    measures = "mtsf,unreliability,unavailability,cumulative_unavailability"
    result = simrel.solve(safety_function(tests, required, hours), measures=measures, at=late)
    whole, early = (HourByHour(tests, required, hours, stops) for stops in (False, True))
    unit = np.eye(len(whole.states) + 1)
    then = whole.run(unit[0], 0, late)
    cycle = whole.run(unit, period, 2 * period)
    settled = np.linalg.matrix_power(cycle[:-1, :-1], 64)[0]
    alive, lead_in = np.flatnonzero(~early.failed), early.run(unit[0], 0, period)
    lives = early.run(unit, period, 2 * period)
    ahead = np.linalg.solve(np.eye(len(alive)) - lives[np.ix_(alive, alive)], lives[alive, -1])
    expected = {
        "unavailability": settled @ cycle[:-1, -1] / period,
        "mtsf": lead_in[-1] + lead_in[alive] @ ahead,
        ("unavailability", late): then[:-1] @ whole.failed,
        ("cumulative_unavailability", late): then[-1],
        ("unreliability", late): early.run(unit[0], 0, late)[:-1] @ early.failed,
    }
    for key, value in expected.items():
        assert result[key].method == "calendar"
        assert result[key].value == pytest.approx(value, rel=1e-9)
        assert result[key].error < 1e-8 * value


def test_weekly_shifts_beside_monthly_and_yearly_tests_settle_to_their_long_run():
    plant, period = safety_function([(720, 720), (8760, 8760)], 1, WEEKDAYS), 367_920
    measures = "unavailability,cumulative_unavailability"
    result = simrel.solve(plant, measures=measures, at=1e9 * period)
    mean = result["cumulative_unavailability", 1e9 * period].value / (1e9 * period)
    assert result["unavailability"].value == pytest.approx(mean, rel=1e-8)
