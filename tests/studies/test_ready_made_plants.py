"""Each ready-made plant against a value that is worked out here, without simrel's rules."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import simrel


def periodic_mean(start, phases, reward):
    """The long-run mean of a chain whose phases are (length, its moves, the jump at its end)."""
    states = [start]
    for state in states:
        for _, moves, jump in phases:
            reached = {*(target for _, target in moves(state)), jump(state)}
            states += [target for target in reached if target not in states]
    size, rewards = len(states), [float(reward(state)) for state in states]
    # The last column gathers the reward.
    whole = np.eye(size + 1)
    for length, moves, jump in phases:
        generator, jumps = np.zeros((2, size + 1, size + 1))
        generator[:size, size], jumps[size, size] = rewards, 1
        for place, state in enumerate(states):
            jumps[place, states.index(jump(state))] = 1
            for rate, target in moves(state):
                generator[place, states.index(target)] += rate
                generator[place, place] -= rate
        whole = whole @ linalg.expm(generator * length) @ jumps
    steady = np.linalg.matrix_power(whole[:size, :size], 2**12)[0]
    return steady @ whole[:size, size] / sum(length for length, *_ in phases)


def solved(name, measure, **settings):
    return simrel.solve(name, measures=measure, set=settings)[measure].value


def test_pumping_station():
    """A state has the failed pumps in order, the motors on order, blocked filters and the job."""

    def is_stopped(state):
        return len(state[0]) == 2 or state[2] == 2

    def taken(state):
        pumps, orders, filters, job = state
        has_motor = len(pumps) > max(orders - 1, 0)
        return pumps, orders, filters, job or ("pump" if has_motor else "filter" if filters else "")

    def at_night(state):
        pumps, orders, filters, job = state
        if orders:
            yield orders / 500, (pumps, orders - 1, filters, job)
        if not is_stopped(state):
            life = 1200 if 3000 in pumps else 3000
            yield 1 / life, ((*pumps, life), orders + 1, filters, job)
            yield 1 / 800, (pumps, orders, filters + 1, job)

    def by_day(state):
        pumps, orders, filters, job = state
        yield from ((rate, taken(target)) for rate, target in at_night(state))
        if job == "pump":
            yield 1 / (12 if pumps[0] == 3000 else 8), taken((pumps[1:], orders, filters, ""))
        if job == "filter":
            yield 1 / 2, taken((pumps, orders, filters - 1, ""))

    days = [(8, by_day, tuple), (16, at_night, taken)]
    week = [*days * 4, days[0], (64, at_night, taken)]
    expected = periodic_mean(((), 0, 0, ""), week, is_stopped)
    assert solved("pumping-station", "unavailability") == pytest.approx(expected, rel=1e-7)


def test_standby_diesel():
    def moves(state):
        yield from {
            "ready": [(1e-4, "hidden"), (0.98 / 2000, "running"), (0.02 / 2000, "dark")],
            "hidden": [(1 / 2000, "dark")],
            "in repair": [(1 / 20, "ready"), (1 / 2000, "dark")],
            "running": [(1 / 4, "ready"), (2e-3 + 1e-4, "dark")],
            "dark": [(1 / 4, "in repair"), (0.98 / 20, "running")],
        }[state]

    month = [(720, moves, lambda state: "in repair" if state == "hidden" else state)]
    expected = periodic_mean("ready", month, lambda state: state == "dark")
    assert solved("standby-diesel", "unavailability") == pytest.approx(expected, rel=1e-7)


def test_safety_function():
    """A state counts the channels that are hidden and those in repair."""
    undetected, detected = 0.4 * 2.5e-6, 0.6 * 2.5e-6

    def moves(state):
        hidden, in_repair = state
        if good := 2 - hidden - in_repair:
            yield good * 0.9 * undetected, (hidden + 1, in_repair)
            yield good * 0.95 * detected, (hidden, in_repair + 1)
            yield 0.1 * undetected, (hidden + good, in_repair)
            yield 0.05 * detected, (hidden, in_repair + good)
        if in_repair:
            yield in_repair / 8, (hidden, in_repair - 1)

    year = [(8760, moves, lambda state: (0, sum(state)))]
    value = solved("safety-function", "pfd_avg")
    assert value == pytest.approx(periodic_mean((0, 0), year, lambda s: sum(s) == 2), rel=1e-7)
    # The usual first-order formula for 1oo2.
    rough = (0.9 * undetected * 8760) ** 2 / 3 + 0.1 * undetected * 8760 / 2
    assert value == pytest.approx(rough, rel=0.02)


def test_maintained_pair():
    """A cycle begins when one unit starts as new, and the other's repair or maintenance begins."""
    life, age = stats.weibull_min(2.5, scale=2000), 1000

    def cycle(mean):
        def overrun(function):
            return integrate.quad(lambda t: function(t) * math.exp(-t / mean), age, 9000)[0]

        early = integrate.quad(lambda t: life.pdf(t) * math.exp(-t / mean), 0, age)[0]
        running = integrate.quad(life.sf, 0, age)[0] + overrun(life.sf)
        return life.cdf(age) + overrun(life.pdf), running, mean * (early + overrun(life.pdf))

    after_failure, after_maintenance = np.array(cycle(120)), np.array(cycle(16))
    share = after_maintenance[0] / (1 - after_failure[0] + after_maintenance[0])
    _, running, stopped = share * after_failure + (1 - share) * after_maintenance
    cost = (9000 * share + 1500 * (1 - share) + 1000 * stopped) / (running + stopped)
    result = simrel.solve("maintained-pair", measures="cost,unavailability")
    assert result["cost"].value == pytest.approx(cost, rel=1e-6)
    assert result["unavailability"].value == pytest.approx(stopped / (running + stopped), rel=1e-6)


@pytest.mark.parametrize(("disks", "needed", "rebuilds"), [(3, 1, 1), (6, 4, 2)])
def test_replicated_storage(disks, needed, rebuilds):
    step = total = 0
    for failed in range(disks - needed + 1):
        rate = (disks - failed) * (5 if failed else 1) * 0.04 / 8760
        step = (1 + min(failed, rebuilds) / 48 * step) / rate
        total += step
    sizes = {"disks": disks, "needed": needed, "rebuilds": rebuilds}
    assert solved("replicated-storage", "years_to_loss", **sizes) == pytest.approx(total / 8760)
