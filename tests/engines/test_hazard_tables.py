"""The tables of cumulative hazards behind importance sampling, against scipy."""

from pathlib import Path

import numpy as np
import pytest

from simrel.engines.fast.importance.hazard_tables import hazard_table
from simrel.engines.fast.importance.hazards import age_at, hazard_by
from simrel.engines.fast.importance.layout import CLOCK
from simrel.engines.fast.tabulation import smoothed
from simrel.model.laws.reading import read_law
from tests.laws import CONTINUOUS, DISCRETE


def tabulated(text):
    law, rounds = smoothed(read_law(text, {}, Path()))
    pieces = hazard_table(law).view(np.recarray)
    return pieces, np.rec.array([(0.0, 0, len(pieces), rounds, 0, 0)], dtype=CLOCK)[0]


@pytest.mark.parametrize("text", CONTINUOUS)
def test_hazards_and_their_inverse_in_both_tails(text):
    reference, table = CONTINUOUS[text], tabulated(text)
    tails = np.geomspace(1e-8, 0.5, 12)
    times = np.concatenate([reference.ppf(tails), reference.isf(tails)])
    hazards = np.concatenate([-np.log1p(-tails), -np.log(tails)])
    assert [hazard_by(*table, time) for time in times] == pytest.approx(hazards, rel=1e-5, abs=0)
    assert [age_at(*table, hazard) for hazard in hazards] == pytest.approx(times, rel=1e-5, abs=0)


@pytest.mark.parametrize("text", DISCRETE)
def test_whole_valued_laws_jump_at_each_step(text):
    reference, table = DISCRETE[text], tabulated(text)
    for time in (0, 0.5, 1, 2, 2.5, 3, 7, 20):
        assert np.exp(-hazard_by(*table, time)) == pytest.approx(reference.sf(time), rel=1e-5)
    for chance in (0.01, 0.4, 0.6, 0.999):
        assert age_at(*table, -np.log1p(-chance)) == reference.ppf(chance)
