"""Draws of a fitted law's parameters, against intervals that are known exactly."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from simrel.data.sample import Sample
from simrel.errors import NoAnswerError
from simrel.model.fitting.draws import dimensions, points_at
from simrel.model.fitting.estimation import fit_law, prepared
from simrel.model.fitting.families import FITTABLE
from simrel.model.fitting.shift import ShiftLikelihood

LIVES = np.array([312.0, 455, 590, 640, 735, 810, 905, 1010, 1190, 1340])
LEVELS = np.array([0.005, 0.025, 0.3, 0.5, 0.975, 0.995])


def fitted(law, lower, upper=None, entry=0.0, count=1.0, **fixed):
    upper = lower if upper is None else upper
    sample = Sample.merged(lower, upper, np.broadcast_to(count, len(lower)), entry)
    free_shift = fixed.get("shift") == "fit" and bool(fixed.pop("shift"))
    return fit_law(law, prepared(sample, law, "data"), 0.95, fixed, free_shift)


def draws(fit, count=2**13):
    points = points_at(fit, stats.qmc.Sobol(dimensions(fit), rng=1).random(count))
    rows = [fit.parameters_at(point) for point in points]
    return {name: np.array([row[name] for row in rows]) for name in fit.parameters}


def first_quantiles(fit, levels=LEVELS):
    uniforms = np.full((len(levels), dimensions(fit)), 0.5)
    uniforms[:, 0] = levels
    return points_at(fit, uniforms)[:, 0]


def assert_has_quantiles(values, quantiles):
    # 8,192 quasi-random draws give a share to about 0.001.
    assert [np.mean(values < x) for x in quantiles] == pytest.approx(LEVELS, abs=0.002)


@pytest.mark.parametrize("failures", [1, 3, 10])
def test_an_exponential_rate_is_chi_squared(failures):
    lower = np.minimum(LIVES, LIVES[failures - 1])
    fit = fitted("exponential", lower, np.where(np.arange(10) < failures, lower, np.inf))
    chances = stats.chi2.cdf(2 * lower.sum() * np.exp(first_quantiles(fit)), 2 * failures)
    assert special.ndtri(chances) == pytest.approx(special.ndtri(LEVELS), abs=0.005)


def test_a_fixed_shape_a_shift_and_entry_ages_leave_a_chi_squared_scale():
    entry = np.linspace(0, 900, 10)
    fit = fitted("weibull", LIVES, entry=entry, shape=2.5, shift=200)
    exposure = np.sum((LIVES - 200) ** 2.5 - np.maximum(entry - 200, 0) ** 2.5)
    exact = (2 * exposure / stats.chi2.isf(LEVELS, 20)) ** (1 / 2.5)
    assert np.exp(first_quantiles(fit)) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(("size", "count"), [(3, 1), (10, 1), (10, 100_000)])
def test_a_lognormal_law_follows_student_and_chi_squared(size, count):
    logs, n = np.log(LIVES[:size]), size * count
    drawn = draws(fitted("lognormal", LIVES[:size], count=count))
    error = logs.std() / np.sqrt(n - 1)
    assert_has_quantiles(drawn["mu"], logs.mean() + error * stats.t.ppf(LEVELS, n - 1))
    assert_has_quantiles(drawn["sigma"], logs.std() * np.sqrt(n / stats.chi2.isf(LEVELS, n - 1)))


def test_joint_draws_give_the_exact_tolerance_bounds_of_a_lognormal_law():
    logs, drawn = np.log(LIVES), draws(fitted("lognormal", LIVES))
    factors = stats.nct.ppf(LEVELS, 9, -2 * np.sqrt(10)) / np.sqrt(10)
    assert_has_quantiles(drawn["mu"] - 2 * drawn["sigma"], logs.mean() + factors * logs.std(ddof=1))


def test_a_weibull_law_follows_its_conditional_pivots():
    ages = np.append(LIVES, [700, 1000])
    drawn = draws(fitted("weibull", ages, np.append(LIVES, [np.inf, np.inf])))
    shapes = np.linspace(0.001, 12, 12_000)
    sums = ((ages / 1000) ** shapes[:, None]).sum(axis=1)
    weights = special.softmax(
        8 * np.log(shapes) + shapes * np.log(LIVES / 1000).sum() - 10 * np.log(sums)
    )
    assert_has_quantiles(drawn["shape"], np.interp(LEVELS, weights.cumsum(), shapes))
    for scale in np.quantile(drawn["scale"], [0.025, 0.5, 0.975]):
        exact = weights @ stats.gamma.sf(sums / (scale / 1000) ** shapes, 10)
        assert np.mean(drawn["scale"] < scale) == pytest.approx(exact, abs=0.002)


def test_a_normal_mean_far_from_zero_follows_student():
    times = LIVES + 5000
    exact = times.mean() + stats.sem(times) * stats.t.ppf(LEVELS, 9)
    assert_has_quantiles(draws(fitted("normal", times, shift=1000))["mean"], exact - 1000)


def test_an_inverse_gaussian_mean_follows_student():
    mean = LIVES.mean()
    error = np.sqrt(mean * np.mean(1 / LIVES - 1 / mean) / 9)
    exact = mean / (1 - error * stats.t.ppf(LEVELS, 9))
    assert_has_quantiles(draws(fitted("inverse_gaussian", LIVES))["mean"], exact)


def test_a_discrete_weibull_law_with_many_steps_is_drawn_like_the_continuous_one():
    discrete, continuous = fitted("discrete_weibull", LIVES), fitted("weibull", LIVES - 0.5)
    assert first_quantiles(discrete) == pytest.approx(first_quantiles(continuous), abs=0.002)


@pytest.mark.parametrize("law", FITTABLE)
def test_with_much_interval_data_every_law_has_its_likelihood_intervals(law):
    edges = np.array([0.0, 4, 8, 12, 16, np.inf])
    fixed = {"stages": 3} if law == "erlang" else {}
    fit = fitted(law, edges[:-1], edges[1:], count=[200, 700, 600, 300, 200], **fixed)
    drawn = draws(fit, 2048)
    for name, (low, high) in fit.intervals.items():
        ends = np.quantile(drawn[name], [0.025, 0.975])
        assert ends == pytest.approx([low, high], abs=0.03 * (high - low))


def test_the_stages_of_an_erlang_law_are_uncertain_too():
    fit = fitted("erlang", LIVES)
    erlang, gamma = draws(fit, 256), draws(fitted("gamma", LIVES), 256)
    assert erlang["stages"] == pytest.approx(np.maximum(gamma["shape"], 1), abs=0.5)
    assert erlang["stages"] * erlang["scale"] == pytest.approx(gamma["shape"] * gamma["scale"])
    assert fit.law_at([np.log(100), 4.0]).mean == pytest.approx(400)


def test_an_estimated_shift_of_an_exponential_law_follows_its_exact_pivot():
    times = LIVES + 5000
    drawn, excess = draws(fitted("exponential", times, shift="fit")), np.sum(times - times[0])
    assert_has_quantiles(drawn["shift"], times[0] - excess / 90 * stats.f.isf(LEVELS, 2, 18))
    assert_has_quantiles(drawn["rate"], stats.chi2.ppf(LEVELS, 18) / (2 * excess))


def test_an_estimated_shift_is_drawn_jointly_with_two_other_parameters():
    logs = stats.norm.ppf(np.arange(0.5, 30) / 30, 6, 0.6)
    times = 500 + np.exp(logs)
    likelihood = ShiftLikelihood("lognormal", Sample.merged(times, times, np.ones(30)), {})
    # The intervals of three parameters are slow to find, and the draws do not use their ends.
    fit = dataclasses.replace(
        fitted("lognormal", times, shift=500),
        likelihood=likelihood,
        fixed=(),
        intervals={"shift": ()},
    )
    drawn = draws(fit)
    given = np.log(times - drawn["shift"][:, None])
    pivot = (drawn["mu"] - given.mean(axis=1)) / stats.sem(given, axis=1)
    assert_has_quantiles(pivot, stats.t.ppf(LEVELS, 29))
    assert np.quantile(drawn["shift"], 0.1) < 500 < np.quantile(drawn["shift"], 0.9)


def test_with_every_unit_entering_late_the_shape_has_its_likelihood_interval():
    fit = fitted("weibull", LIVES, entry=100.0)
    ends = np.exp(first_quantiles(fit, [0.025, 0.975]))
    assert ends == pytest.approx(fit.intervals["shape"], rel=0.01)


@pytest.mark.parametrize(
    ("lower", "upper", "count"),
    [
        ([100, 300], [100, np.inf], [1, 5]),
        ([0, 100, 0, 200], [100, np.inf, 200, np.inf], [4, 6, 6, 4]),
    ],
    ids=["one failure", "two inspections"],
)
def test_data_that_do_not_bound_the_law_are_refused(lower, upper, count):
    with pytest.raises(NoAnswerError, match=r"do not bound the law's shape and scale.*Fix one"):
        draws(fitted("weibull", lower, upper, count=count))


def test_the_very_ends_of_the_unit_interval_give_laws():
    fit = fitted("weibull", LIVES)
    for point in points_at(fit, np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])):
        assert 0 < fit.law_at(point).mean < np.inf
