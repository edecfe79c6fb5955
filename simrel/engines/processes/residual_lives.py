"""Draws the time that a life has left, given the age that it has reached.

A few plain draws are tried first, and one that outlasts the age is exact. Failing that, the
cumulative hazard is inverted: L. Devroye, "Non-Uniform Random Variate Generation", Springer, 1986,
section VI.2. It is kept as a logarithm of the survival function, which soon underflows itself.
"""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp

from analytic.law import Floats
from simrel.engines.processes.setting import Setting
from simrel.engines.processes.ticks import Ticks, to_ticks, to_time
from simrel.model.laws import Law
from simrel.model.laws.composite import Mixture, Shifted
from simrel.model.laws.continuous import Exponential, ScipyLaw
from simrel.model.laws.discrete import RoundedUp

#: A plain draw costs about a thousandth of a search, but rarely succeeds at a great age.
_PLAIN_DRAWS = 16
#: A call to scipy costs about the same for this many times as for one.
_POINTS_PER_PASS = 256
#: Below this, a logarithm may be that of a survival function that has lost digits to underflow.
_DEEP_TAIL = -650.0
#: The relative step of the difference that finds how fast a density falls.
_STEP = 1e-6
#: So few nodes are enough, as a density falls almost exponentially within a deep tail.
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(6)


class ResidualLife:
    """The sampler of one clock's residual life."""

    def __init__(self, setting: Setting, clock: str) -> None:
        self._setting = setting
        self._law = law = setting.model.laws[clock]
        self._draw_new = setting.timings[clock].draw
        self._weibull = _weibull_arguments(law)

    def draw(self, age: Ticks) -> Ticks:
        """Returns a draw of T - age given T > age, or 0 if the law cannot outlast that age."""
        setting = self._setting
        if setting.model.discrete:
            age = to_ticks(math.floor(to_time(age + setting.tolerance)))
        # A fixed life that equals the age on paper does not outlast it.
        reached = age + setting.tolerance if self._law.atom_mass else age
        if self._weibull:
            return to_ticks(_weibull_residual(*self._weibull, to_time(age), self._added_hazard()))
        for _ in range(_PLAIN_DRAWS):
            if (life := self._draw_new()) > reached:
                return life - age
        start = to_time(reached)
        survived = float(log_survival(self._law, np.array([start]))[0])
        if not survived > -math.inf:
            return 0
        return max(to_ticks(_invert(self._law, start, survived - self._added_hazard())) - age, 0)

    def _added_hazard(self) -> float:
        return -math.log1p(-self._setting.uniform())


def _weibull_arguments(law: Law) -> tuple[float, float] | None:
    if isinstance(law, ScipyLaw) and getattr(law.family, "name", "") == "weibull_min":
        arguments = dict(law.arguments)
        if "c" in arguments and not arguments.get("loc"):
            return arguments["c"], arguments.get("scale", 1.0)
    return None


def _weibull_residual(shape: float, scale: float, age: float, added_hazard: float) -> float:
    try:
        hazard = math.pow(age / scale, shape)
    except OverflowError:
        return 0.0
    try:
        if hazard > added_hazard:
            return age * math.expm1(math.log1p(added_hazard / hazard) / shape)
        return max(scale * math.pow(hazard + added_hazard, 1 / shape) - age, 0.0)
    except OverflowError:
        return math.inf


def _invert(law: Law, start: float, target: float) -> float:
    """Finds the least time after `start` at which the log survival function is down to `target`."""
    # Positive floats are in the order of their bit patterns, so a search of those finds atoms too.
    below, above = np.array([start, law.support[1]]).view(np.int64).tolist()
    while above - below > 1:
        bits = np.arange(below + 1, above, (above - below) // _POINTS_PER_PASS + 1)
        is_past = np.append(~(log_survival(law, bits.view(np.float64)) > target), True)
        first = int(is_past.argmax())
        below, above = [below, *bits.tolist(), above][first : first + 2]
    return float(np.int64(above).view(np.float64))


def log_survival(law: Law, times: Floats) -> Floats:
    """Returns log P(T > t), also where that chance is too small for a float."""
    with np.errstate(all="ignore"):
        match law:
            case Exponential():
                return -law.rate * np.maximum(times, 0.0)
            case Shifted() if not law.atom_mass or law.whole_valued:
                return log_survival(law.law, times - law.shift)
            case RoundedUp():
                return log_survival(law.continuous, np.floor(times))
            case Mixture():
                parts = np.array([log_survival(part, times) for part in law.parts])
                return np.asarray(logsumexp(parts + np.log(law.weights)[:, None], axis=0))
            case ScipyLaw():
                return _scipy_log_survival(law, times)
        return np.log(law.sf(times))


def _scipy_log_survival(law: ScipyLaw, times: Floats) -> Floats:
    if getattr(law.family, "name", "") == "positive_normal":
        arguments = dict(law.arguments)
        centre, standard = arguments["centre"], np.maximum(times, 0.0) / arguments["scale"]
        return np.asarray(log_ndtr(centre - standard) - log_ndtr(centre))
    logs = np.log(law.sf(times))
    deep = ~(logs > _DEEP_TAIL) & (times < law.support[1])
    if deep.any():
        logs[deep] = _log_tail_integral(law, times[deep])
    return logs


def _log_tail_integral(law: ScipyLaw, times: Floats) -> Floats:
    """Integrates the density beyond each time by Gauss-Laguerre quadrature, in logarithms."""
    here, further = law.call("logpdf", [times, times * (1 + _STEP)])
    decay = (here - further) / (times * _STEP)
    densities = law.call("logpdf", times + _NODES[:, None] / decay)
    terms = densities + (_NODES + np.log(_WEIGHTS))[:, None]
    logs = np.logaddexp.reduce(terms, axis=0) - np.log(decay)
    return np.where(np.isnan(logs), -np.inf, logs)
