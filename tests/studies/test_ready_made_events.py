"""Holds each ready-made model of events to a closed form, or to a chain that is listed here."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import simrel
from simrel.model.loading import resolve
from simrel.study.state_graph import state_graph


def long_run(rates):
    """Gives the share of time in each state, from the rates by pair of states."""
    states = sorted({state for pair in rates for state in pair})
    generator = np.zeros((len(states), len(states)))
    for (source, target), rate in rates.items():
        generator[states.index(source), states.index(target)] = rate
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    return dict(zip(states, np.linalg.inv(generator)[0], strict=True))


def assert_solves(name, expected, **settings):
    solved = simrel.solve(name, measures=list(expected), set=settings)
    assert {row.measure: row.value for row in solved} == pytest.approx(expected, rel=1e-6)


def test_dissimilar_units():
    # A state lists the units that have failed.
    share = long_run(
        {("", "1"): 0.01, ("1", ""): 0.2, ("1", "12"): 0.03, ("12", "2"): 0.2}
        | {("2", ""): 0.1, ("2", "12"): 0.01}
    )
    profit = 1000 * (1 - share["12"]) - 200 * (share["1"] + share["12"]) - 100 * share["2"]
    assert_solves("dissimilar-units", {"profit": profit, "mtsf": 0.24 / (0.01 * 0.03)})


def test_degradation_inspection():
    # N and D are good units, with the one that operates first. After the bar come the jobs in
    # their order: r is a repair, i an inspection, and d the repair of a degraded unit.
    fails = {"N": ("r", 0.01), "D": ("i", 0.03)}
    ends = {"r": [("D", "", 0.2)], "d": [("D", "", 0.1)], "i": [("", "d", 0.35), ("N", "", 0.15)]}
    rates, pending = {}, ["NN|"]
    for state in pending:
        good, jobs = state.split("|")
        moves = [(f"{good[1:]}|{jobs}{fails[u][0]}", fails[u][1]) for u in good[:1]]
        moves += [(f"{good}{u}|{job}{jobs[1:]}", x) for j in jobs[:1] for u, job, x in ends[j]]
        for target, rate in moves:
            rates[state, target] = rate
            pending += [target] if target not in pending else []
    share = long_run(rates)
    busy = {job: sum(x for state, x in share.items() if f"|{job}" in state) for job in "rid"}
    up = sum(x for state, x in share.items() if state[0] != "|")
    profit = 1000 * up - 200 * (busy["r"] + busy["d"]) - (100 + 2000 * 0.15) * busy["i"]
    assert_solves("degradation-inspection", {"profit": profit, "unavailability": 1 - up})


def test_a_drawing_tells_apart_states_whose_variables_are_equal():
    nodes = state_graph(resolve("degradation-inspection")).nodes.values()
    descriptions = {node.description for node in nodes}
    assert len(descriptions) == len(nodes)
    assert {"failed=2", "failed=1, suspect=1, repair runs"} <= descriptions


def test_preventive_maintenance():
    # Each spell of operation begins as the other unit goes to repair or maintenance. It lasts
    # until a failure, or until the first multiple of T at which the other unit is ready.
    def spell(rate):
        def survival(t):
            return math.exp(-((t / 100) ** 2))

        length = stopped = outage = 0.0
        for k in range(12):
            unready = math.exp(-rate * 60 * k)
            length += unready * quad(survival, 60 * k, 60 * k + 60)[0]
            stopped += unready * -math.expm1(-rate * 60) * survival(60 * k + 60)
        outage = quad(lambda t: 2e-4 * t * survival(t) * math.exp(-rate * t), 0, 720)[0] / rate
        return np.array([length, outage, stopped, 1 - stopped])

    repair, maintenance = spell(0.1), spell(0.5)
    up, out, maintained, repaired = maintenance[3] * repair + repair[2] * maintenance
    profit = (1000 * up - 500 * repaired / 0.1 - 300 * maintained / 0.5) / (up + out)
    assert_solves("preventive-maintenance", {"profit": profit, "unavailability": out / (up + out)})


def test_coverage_reboot():
    share = long_run(
        {("3", "2"): 0.04 * 0.9 + 0.005, ("3", "reboot"): 0.04 * 0.1, ("reboot", "2"): 2}
        | {("2", "1"): 0.04, ("2", "3"): 0.2, ("1", "2"): 0.2}
    )
    up = share["3"] + share["2"]
    profit = 1000 * up - 200 * (share["2"] + share["1"]) - 500 * 2 * share["reboot"]
    assert_solves("coverage-reboot", {"profit": profit, "unavailability": 1 - up})


def test_expert_repairman():
    # A state counts the units with the ordinary repairman, and those with the expert.
    rates = {}
    for own, referred in [(i, j) for i in range(3) for j in range(3 - i)]:
        moves = {(own + 1, referred): 0.02, (own - 1, referred): 0.1}
        moves |= {(own - 1, referred + 1): 0.125, (own, referred - 1): 0.4}
        rates |= {
            ((own, referred), to): x for to, x in moves.items() if min(to) >= 0 and sum(to) <= 2
        }
    share = long_run(rates)
    ordinary, expert = (sum(x for state, x in share.items() if state[i]) for i in (0, 1))
    out = sum(x for state, x in share.items() if sum(state) == 2)
    profit = 1000 * (1 - out) - (100 + 300 * 0.125) * ordinary - 400 * expert
    assert_solves("expert-repairman", {"profit": profit, "unavailability": out})


@pytest.mark.parametrize("failures", [1, 5])
@pytest.mark.parametrize("life", ["exponential(rate=lambda)", "weibull(shape=2, mean=1/lambda)"])
def test_geometric_process(failures, life):
    up = sum(100 / 1.1**k for k in range(failures))
    repair = sum(5 / 0.9**k for k in range(failures - 1))
    profit = (100 * up - 200 * repair - 8000) / (up + repair + 10)
    settings = {"N": failures, "events.failure.time": life}
    assert_solves("geometric-process", {"profit": profit}, **settings)
