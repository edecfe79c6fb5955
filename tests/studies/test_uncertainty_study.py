"""The parts on which the study in validation/uncertainty rests."""

import tomllib

import numpy as np
import pytest

import simrel
from simrel.model.schema import from_tables
from validation.uncertainty import pumps
from validation.uncertainty.__main__ import intervals, shares
from validation.uncertainty.cases import CASES


@pytest.mark.parametrize("law", [(3, 955, 3.9, 0.67), (1.2, 700, 4.2, 0.9), (6, 1100, 3.7, 0.5)])
def test_the_closed_form_agrees_with_the_solver(law):
    text = pumps.model_text(
        "weibull(shape={}, scale={})".format(*law[:2]),
        "lognormal(mu={}, sigma={})".format(*law[2:]),
    )
    rows = simrel.solve(from_tables(tomllib.loads(text)), measures=pumps.MEASURES, tolerance=1e-4)
    assert pumps.measures(*law)[0] == pytest.approx([row.value for row in rows], rel=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_a_data_set_has_the_failures_of_its_case(case):
    lives, _ = case.data(np.random.default_rng(0))
    assert lives.failures == case.failures
    assert (lives.size > lives.failures) == (case.censoring != "none")


def test_a_miss_and_a_refusal_both_count_against_the_intervals():
    found = intervals(CASES[0], seed=0, data_sets=4)
    assert (found[..., 0] < found[..., 1]).all()
    found[0], found[1], found[2], found[3] = (0, np.inf), (1e9, np.inf), (1e9, np.inf), np.nan
    assert np.array(shares(found)).tolist() == [[0.25, 0.25], [0.5, 0.5], [0, 0]]
