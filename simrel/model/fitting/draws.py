"""Joint draws of a fitted law's parameters, whose spread is what the data leave unknown.

They come from the posterior under a probability-matching prior, so that a range which holds 95% of
the draws is also a 95% confidence interval. For the exponential, Weibull and lognormal laws that
is exact for any quantile, if the data are complete or end at a set number of failures (J. F.
Lawless, Statistical Models and Methods for Lifetime Data, 2nd edition, Wiley, 2003).
"""

import numpy as np
from scipy import interpolate, special

from analytic.law import Floats
from simrel.data.sample import Sample
from simrel.errors import NoAnswerError
from simrel.model.fitting.density import SCORES, Density
from simrel.model.fitting.families import Family, family
from simrel.model.fitting.fitted import FittedLaw
from simrel.model.fitting.likelihood import Likelihood
from simrel.model.fitting.posterior import WIDEST_GAP, Posterior

#: If more than this share of the draws would lie beyond an axis's reach, none are made.
_MOST_LOST = 0.01


def dimensions(fit: FittedLaw) -> int:
    """Returns how many uniform numbers one draw takes: one for each estimated parameter."""
    return len(fit.parameters) - len(fit.fixed)


def points_at(fit: FittedLaw, uniforms: Floats) -> Floats:
    """Turns each row of numbers in (0, 1) into a point for `fit.law_at`.

    Rows that are close give points that are close, so quasi-random rows keep their evenness. It
    raises NoAnswerError if the data do not bound the parameters.
    """
    likelihood, sample = fit.likelihood, fit.likelihood.sample
    if not sample.failures:
        raise _unbounded(fit)
    scores = np.clip(special.ndtri(uniforms), SCORES[0], SCORES[-1])
    shift = fit.parameters.get("shift", 0.0)
    profiled = not _sees_whole_lives(sample, shift)
    if "shift" in fit.intervals:
        points, lost = _with_shift(fit, profiled, scores)
    elif fit.law == "erlang" and "stages" not in fit.fixed:
        points, lost = _with_stages(sample, shift, profiled, scores)
    else:
        posterior = Posterior(fit.law, likelihood, likelihood.best, profiled)
        points, lost = posterior.points(scores), posterior.marginal.lost
    if lost > _MOST_LOST:
        raise _unbounded(fit)
    return points


def _sees_whole_lives(sample: Sample, shift: float) -> bool:
    """Says whether at least half of the failures were watched from new and have two bounds.

    Other failures do not rule out an endless spread, on which the prior has infinite weight.
    """
    whole = (sample.entry <= shift) & (sample.lower > shift) & np.isfinite(sample.upper)
    return bool(2 * sample.count[whole].sum() >= sample.failures)


def _with_stages(
    sample: Sample, shift: float, profiled: bool, scores: Floats
) -> tuple[Floats, float]:
    """Draws gamma laws, and gives each the nearest whole number of stages and the same mean."""
    gamma = Likelihood(family("gamma", sample, {"shift": shift}), sample)
    posterior = Posterior("gamma", gamma, gamma.best, profiled)
    log_shape, log_scale = posterior.points(scores).T
    stages = np.maximum(np.round(np.exp(log_shape)), 1)
    points = np.column_stack([log_scale + log_shape - np.log(stages), stages])
    return points, posterior.marginal.lost


def _with_shift(fit: FittedLaw, profiled: bool, scores: Floats) -> tuple[Floats, float]:
    """Draws the shift, the last coordinate, under a flat prior, and then the others given it."""
    whole, sample = fit.likelihood.family, fit.likelihood.sample
    *start, best = fit.likelihood.best
    given: dict[float, Posterior] = {}

    def height(shift: float) -> float:
        held = Family(whole.axes[:-1], lambda *point: whole.curve(*point, shift))
        given[shift] = Posterior(fit.law, Likelihood(held, sample), start, profiled)
        # The coordinate is minus the logarithm of the gap to the first failure.
        return given[shift].marginal.log_mass - shift

    if not (end := 2 * whole.axes[-1].reach):
        raise _unbounded(fit)
    density = Density.tabulated(height, best, WIDEST_GAP, (0, end), 2 * WIDEST_GAP)
    shifts, nodes = np.interp(scores[:, -1], SCORES, density.quantiles()), sorted(given)
    weights = interpolate.CubicSpline(nodes, np.eye(len(nodes)))(shifts)
    others = sum(weights[:, [n]] * given[node].points(scores) for n, node in enumerate(nodes))
    losses = np.interp(density.grid, nodes, [given[node].marginal.lost for node in nodes])
    lost = float(np.trapezoid(losses, density.cumulative()))
    return np.column_stack([others, shifts]), lost


def _unbounded(fit: FittedLaw) -> NoAnswerError:
    names = [name for name in fit.parameters if name not in fit.fixed]
    failures = fit.likelihood.sample.failures
    advice = "Fix one of them, or add data." if len(names) > 1 else "Add data."
    return NoAnswerError(
        f"these data, with {failures} failure{'' if failures == 1 else 's'}, do not bound the "
        f"law's {' and '.join(names)}, so no interval can be given. {advice}"
    )
