"""Tabulates the cumulative hazard of a life as far as imperfect repair can carry its age.

Each minimal repair adds about 1 to the hazard, so the chance of surviving soon underflows.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from analytic.law import Floats
from simrel.engines.fast.importance.hazard_tables import (
    PIECE,
    Accuracy,
    closed,
    cumulative_hazard,
    first_knots,
    fitted_pieces,
)
from simrel.errors import NoAnswerError
from simrel.model.laws import Law
from simrel.model.laws.composite import Mixture, Shifted
from simrel.model.laws.continuous import Exponential, ScipyLaw
from simrel.model.laws.discrete import RoundedUp
from simrel.model.laws.discrete_scipy import DiscreteScipyLaw

#: No run has this many failures of one unit, or lasts this many times the law's median.
_MOST_HAZARD, _MOST_MEDIANS = 1e13, 1e20
#: A draw adds an exponential to the hazard, so it is the error of a difference that counts.
_ACCURACY = Accuracy(of_rise=1e-6, absolute=1e-9, most_hazard=_MOST_HAZARD)
#: scipy's survival function is sound up to the first hazard, or the second if it is 1 - cdf.
_SOUND_HAZARD, _SOUND_AS_COMPLEMENT = 600.0, 14.0
#: The relative step of the differences that give the slope and bend of a log density.
_STEP = 1e-3
#: A law of whole steps has a piece for at least so many of them, and then pieces that grow so.
_SINGLE_STEPS, _GROWTH = 4096, 1.001

Hazard = Callable[[Floats], Floats]


@lru_cache(maxsize=128)
def aged_table(law: Law) -> tuple[Any, bool]:
    """Returns pieces like those of `hazard_table`, and whether ages are then to be rounded up."""
    inner, shift = (law.law, law.shift) if isinstance(law, Shifted) else (law, 0.0)
    if isinstance(inner, DiscreteScipyLaw) and math.isinf(law.support[1]):
        return _table_of_steps(inner, shift), law.whole_valued
    hazard, (knots, atoms) = _hazard_of(law), first_knots(law)
    if math.isinf(law.support[1]):
        doublings = np.arange(1, math.log2(_MOST_MEDIANS * law.median / knots[-1]))
        further = knots[-1] * 2.0**doublings
        knots = np.append(knots, further[: np.count_nonzero(hazard(further) < _MOST_HAZARD) + 1])
    table = fitted_pieces(hazard, knots, atoms, _ACCURACY)
    last, end = table[-2], table["start"][-1]
    is_cut_short = last["hazard"] + last["rise"] < _MOST_HAZARD and end < knots[-1] * (1 - _STEP)
    if is_cut_short and math.isinf(law.support[1]):
        raise NoAnswerError(
            f"imperfect repair needs the far tail of a life, which scipy does not give for this "
            f"law beyond the age of {end:.3g}. Choose another family."
        )
    return table, False


def _hazard_of(law: Law) -> Hazard:
    match law:
        case Exponential(rate):
            return lambda times: rate * np.maximum(times, 0.0)
        case Shifted(inner, shift) if not inner.atom_mass:
            unshifted = _hazard_of(inner)
            return lambda times: unshifted(times - shift)
        case RoundedUp(continuous):
            unrounded = _hazard_of(continuous)
            return lambda times: unrounded(np.floor(times))
        case Mixture():
            return _hazard_of_mixture(law)
        case ScipyLaw() if not law.atom_mass:
            return _hazard_of_density(law)
    return lambda times: cumulative_hazard(law, times)


def _hazard_of_mixture(law: Mixture) -> Hazard:
    parts = [
        (math.log(w), _hazard_of(own)) for w, own in zip(law.weights, law.parts, strict=True) if w
    ]

    def hazard(times: Floats) -> Floats:
        near = cumulative_hazard(law, times)
        far = -np.logaddexp.reduce([weight - part(times) for weight, part in parts])
        return np.where(near < 1, near, far)

    return hazard


def _hazard_of_density(law: ScipyLaw) -> Hazard:
    """Far out, the tail is f g / (g² + g'), where f is the density and g the decay of its log.

    That is exact for an exponential or a power. Otherwise it is off by about 1 / hazard².
    """
    has_digits = math.isfinite(law.support[1]) or 0 < float(law.sf(law.isf(1e-30))) < 1e-25
    sound = _SOUND_HAZARD if has_digits else _SOUND_AS_COMPLEMENT

    def hazard(times: Floats) -> Floats:
        hazards = cumulative_hazard(law, times)
        if (far := ~(hazards < sound) & (times < law.support[1])).any():
            ages = times[far]
            steps = _STEP * np.minimum(ages, law.support[1] - ages)
            before, here, after = law.call("logpdf", [ages - steps, ages, ages + steps])
            with np.errstate(all="ignore"):
                decay, bend = (before - after) / 2, 2 * here - before - after
                found = np.log((decay + bend / decay) / steps) - here
            hazards[far] = np.where(np.isnan(found), np.inf, found)
        return hazards

    return hazard


def _table_of_steps(law: DiscreteScipyLaw, shift: float) -> Any:
    """Has a jump at each of the first values, and straight pieces between the later ones."""
    low = law.support[0]
    count = max(_SINGLE_STEPS, int(law.isf(0.0) - low) + 2)
    later = np.floor(count * _GROWTH ** np.arange(math.log(_MOST_HAZARD / count, _GROWTH)))
    far = low + later - 1
    spans = np.ceil(later * _STEP**2)
    first, second = law.call("logpmf", [far + 1, far + 1 + spans])
    with np.errstate(all="ignore"):
        # What is left is nearly a geometric series.
        far_hazards = np.log(-np.expm1((second - first) / spans)) - first
    near = low + np.arange(count)
    chances = np.append(law.call("logpmf", near), -far_hazards[0])
    chances[np.isnan(chances)] = -np.inf
    near_hazards = -np.logaddexp.accumulate(chances[::-1])[::-1][1:]
    table = np.zeros(count + len(far) - 1, PIECE)
    table["start"] = np.concatenate([[-shift], near[:-1], far[:-1]]) + shift
    table["width"] = np.diff(table["start"], append=far[-1] + shift)
    table["hazard"] = np.concatenate([[0.0], near_hazards[:-1], far_hazards[:-1]]).clip(0.0)
    table["rise"][count:] = np.nan_to_num(np.diff(far_hazards), posinf=0.0).clip(0.0)
    return closed(table)
