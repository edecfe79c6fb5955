"""The states and the embedded chain, against what one derives by hand."""

import math

from pytest import approx

from analytic.explanation import Regenerates, explain
from analytic.process import Status
from simrel.model.lowering import lower
from tests.support import model_of


def pair(life, repair, **keys):
    """Two units with one repairer, as the papers draw them."""
    states = {
        "S0": {"status": "up", "on": {"life": "S1"}},
        "S1": {"status": "up", "on": {"life": "S2", "repair": "S0"}},
        "S2": {"status": "failed", "on": {"repair": "S1"}},
    }
    return explained({"life": life, "repair": repair}, states, **keys)


def explained(clocks, states, **keys):
    return explain(lower(model_of({"initial": "S0", "clocks": clocks, "states": states, **keys})))


def chances(transitions):
    return {transition.target: transition.probability for transition in transitions}


def test_a_markov_process():
    explanation = pair("exponential(rate=1)", "exponential(rate=3)")
    assert explanation.kind == "markov"
    assert {state.regenerates for state in explanation.states} == {Regenerates.ALWAYS}
    assert chances(explanation.embedded[1].transitions) == approx({0: 0.75, 2: 0.25})
    assert [point.mean_time for point in explanation.embedded] == approx([1, 1 / 4, 1 / 3])


def test_discrete_time_counts_the_steps_until_a_clock_ends():
    explanation = pair("geometric(p=0.25)", "geometric(p=0.5)", time="discrete")
    assert explanation.kind == "markov"
    assert [point.mean_time for point in explanation.embedded] == approx([4, 1.6, 2])
    assert chances(explanation.embedded[1].transitions) == approx({0: 0.6, 1: 0.2, 2: 0.2})


def test_a_semi_markov_process():
    explanation = pair("exponential(rate=0.5)", 2, memory="reset")
    assert explanation.kind == "semi-markov"
    spared = math.exp(-1)
    assert chances(explanation.embedded[1].transitions) == approx({0: spared, 2: 1 - spared})
    assert explanation.embedded[2].mean_time == approx(2)


def test_a_markov_regenerative_process():
    explanation, spared = pair("exponential(rate=0.5)", 2), math.exp(-1)
    assert (explanation.kind, explanation.missing) == ("markov-regenerative", None)
    _, repairing, failed = explanation.states
    assert repairing.running == (("life", 1), ("repair", 1))
    assert repairing.regenerates is Regenerates.ALWAYS
    assert repairing.stay.mean == approx(2 * (1 - spared), rel=1e-12)
    assert chances(repairing.stay.exits) == approx({0: spared, 2: 1 - spared}, rel=1e-12)
    assert (failed.status, failed.stay) == (Status.FAILED, None)
    assert failed.regenerates is Regenerates.NEVER
    _, point = explanation.embedded
    assert chances(point.transitions) == approx({0: spared, 1: 1 - spared}, rel=1e-12)
    assert abs(point.mean_time - 2) <= 2 * point.error <= 1e-12


def test_known_ages_label_further_regeneration_points():
    states = {
        "S0": {"status": "up", "on": {"life": "S1", "look": "S0"}},
        "S1": {"status": "failed"},
    }
    explanation = explained({"life": "uniform(low=0, high=3)", "look": 2}, states)
    new, aged, failed = explanation.embedded
    assert (new.ages, aged.ages) == ((), (("life", 2.0), ("look", 0.0)))
    assert new.transitions[0].ages == aged.ages
    assert chances(new.transitions) == approx({0: 1 / 3, 1: 2 / 3})
    assert aged.mean_time == approx(0.5)
    assert (failed.transitions, failed.mean_time) == ((), math.inf)


def test_a_state_with_a_paused_clock_has_a_stay_but_does_not_regenerate():
    states = {
        "S0": {"status": "up", "on": {"work": "S0", "call": "S1"}},
        "S1": {"status": "down", "on": {"talk": "S0"}, "paused": ["work"]},
    }
    explanation = explained({"work": 4, "call": "exponential(rate=0.5)", "talk": 3}, states)
    working, talking = explanation.states
    assert (working.regenerates, talking.regenerates) == (Regenerates.SOMETIMES, Regenerates.NEVER)
    assert (talking.paused, talking.stay.mean) == ((("work", 1),), approx(3))
    assert [point.mean_time for point in explanation.embedded] == approx([10])


def test_overlapping_clocks_leave_only_the_states():
    clocks = {"life": "uniform(low=0, high=4)", "repair": "uniform(low=0, high=2)"}
    states = {
        "S0": {"status": "up", "on": {"life": "S1", "shock": "S1"}},
        "S1": {"status": "up", "on": {"life": "S2", "repair": "S0"}},
        "S2": {"status": "failed", "on": {"repair": "S1"}},
    }
    explanation = explained(clocks | {"shock": "exponential(rate=1)"}, states)
    assert (explanation.kind, explanation.embedded) == (None, ())
    assert "the clocks 'life' and 'repair' overlap in the state 'S1'" in explanation.missing
    assert explanation.states[0].regenerates is Regenerates.SOMETIMES
    assert chances(explanation.states[1].stay.exits) == approx({0: 0.75, 2: 0.25})


def test_ages_in_discrete_time_leave_only_the_states():
    explanation = pair("geometric(p=0.5)", 3, time="discrete")
    assert "time is discrete" in explanation.missing
    assert explanation.states[1].stay.mean == approx(1.75)
