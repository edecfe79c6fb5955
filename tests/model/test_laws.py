import math
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from simrel import InputError
from simrel.model.laws.reading import read_law
from tests.laws import CONTINUOUS, DISCRETE


def law_of(written, folder=Path()):
    return read_law(written, {}, folder)


@pytest.mark.parametrize(("text", "reference"), (CONTINUOUS | DISCRETE).items())
def test_each_way_to_write_a_law(text, reference):
    law = pickle.loads(pickle.dumps(law_of(text)))
    chances = np.array([0.013, 0.31, 0.52, 0.97])
    times = reference.ppf(chances)
    np.testing.assert_allclose(law.ppf(chances), times, rtol=1e-9)
    np.testing.assert_allclose(law.isf(1 - chances), times, rtol=1e-9)
    np.testing.assert_allclose(law.cdf(times), reference.cdf(times), rtol=1e-9)
    np.testing.assert_allclose(law.sf(times), reference.sf(times), rtol=1e-9)
    assert law.mean == pytest.approx(reference.mean(), rel=1e-9)
    assert law.variance == pytest.approx(reference.var(), rel=1e-9)
    assert law.whole_valued == (text in DISCRETE)
    draws = law.sample(np.random.default_rng(1), 20_000)
    for time, chance in zip(times, reference.cdf(times), strict=True):
        assert abs(np.mean(draws <= time) - chance) <= 4.5 * math.sqrt(
            chance * (1 - chance) / 20_000
        )


def test_lindley_has_its_density():
    law, theta = law_of("lindley(theta=0.4)"), 0.4
    density = lambda t: theta**2 / (1 + theta) * (1 + t) * np.exp(-theta * t)  # noqa: E731
    assert law.pdf(3.0) == pytest.approx(density(3.0), rel=1e-12)
    assert integrate.quad(density, 0, law.ppf(0.3))[0] == pytest.approx(0.3, rel=1e-10)


def test_discrete_weibull_has_its_survival_function():
    law, steps = law_of("discrete_weibull(q=0.9, shape=1.7)"), np.arange(200)
    survival = 0.9 ** (steps**1.7)
    np.testing.assert_allclose(law.sf(steps[:9] + 0.5), survival[:9], rtol=1e-12)
    assert law.mean == pytest.approx(survival.sum(), rel=1e-12)


def test_a_mixture_lands_on_its_atom_and_skips_its_gap():
    law = law_of("mixture(0.5, uniform(low=0, high=1), 0.5, 30)")
    assert list(law.ppf([0.25, 0.5, 0.51, 0.99])) == [0.5, 1, 30, 30]
    assert (law.mean, law.atom_mass) == (15.25, 0.5)


def test_the_positive_normal_keeps_its_digits_at_the_cut():
    law = law_of("normal(mean=1, sd=2)")
    at_cut = stats.norm.pdf(0, 1, 2) / stats.norm.sf(0, 1, 2)
    assert law.ppf(1e-14) == pytest.approx(1e-14 / at_cut, rel=1e-10)


def test_empirical_times_are_read_beside_the_model(tmp_path):
    (tmp_path / "times.csv").write_text("id,hours\na,2\nb,2\n\nc,8\n")
    law = law_of("empirical(file='times.csv', column='hours')", tmp_path)
    assert law.mean == 4
    assert set(law.sample(np.random.default_rng(1), 100)) == {2, 8}


@pytest.mark.parametrize("row", ["b,", "b,-1", "b,x", "b,1,5", "b,nan"])
def test_a_bad_empirical_row_is_never_skipped(tmp_path, row):
    (tmp_path / "times.csv").write_text(f"id,hours\na,2\n{row}\n")
    with pytest.raises(InputError, match="line 3"):
        law_of("empirical(file='times.csv', column='hours')", tmp_path)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.gamma(2, scale=3),
        stats.gamma(2, 0, 3),
        stats.make_distribution(stats.gamma)(a=2) * 3,
    ],
)
def test_scipy_objects_frozen_or_new(distribution):
    law = law_of(distribution)
    assert (law.mean, law.variance) == pytest.approx((6, 18))
    assert law.isf(1e-9) == pytest.approx(stats.gamma(2, scale=3).isf(1e-9))
    assert abs(law.sample(np.random.default_rng(1), 10_000).mean() - 6) < 4 * math.sqrt(18 / 10_000)


@pytest.mark.parametrize(
    "written", ["weibull(shape=1, mean=4)", "gamma(shape=1, rate=0.25)", stats.expon(scale=4)]
)
def test_exponentials_in_disguise_are_recognised(written):
    assert law_of(written).exponential_rate == pytest.approx(0.25)


def test_observed_times_follow_a_file_that_changes_but_keeps_its_size_and_date(tmp_path):
    path = tmp_path / "times.csv"
    for last, mean in ((3, 2), (7, 4)):
        path.write_text(f"hours\n1\n{last}\n")
        os.utime(path, (1e9, 1e9))
        assert law_of("empirical(file='times.csv')", tmp_path).mean == mean
