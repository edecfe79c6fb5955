"""The part of a race that ends at single values, where clocks can tie."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.law import Floats, listed_atoms
from analytic.races.runners import LAW_ERROR, Finish, Runner


class Jumps(NamedTuple):
    """One copy of a runner, at each instant at which any runner may end."""

    masses: Floats
    #: Relative.
    mass_errors: Floats
    log_survival: Floats
    #: Relative.
    survival_errors: Floats
    can_survive: NDArray[np.bool_]


def atoms_until(runner: Runner, tail: float, horizon: float) -> tuple[Floats, Floats]:
    values, masses = listed_atoms(runner.law, tail)
    return values[values <= horizon], masses[values <= horizon]


def jumps_at_atoms(
    runners: Sequence[Runner], atoms: Sequence[tuple[Floats, Floats]], tie_tolerance: float
) -> list[Jumps]:
    """Atoms that lie within the tolerance of each other make one instant, at the last of them."""
    times = np.unique(np.concatenate([values for values, _ in atoms]))
    instants = times[np.diff(times, append=np.inf) > tie_tolerance]
    jumps = []
    for runner, (values, masses) in zip(runners, atoms, strict=True):
        merged = np.bincount(np.searchsorted(instants, values), masses, len(instants))
        log_survival = runner.values.log_survival(instants)
        with np.errstate(all="ignore"):
            # Near the end of a law's support, rounding the instant changes its survival greatly.
            hazards = runner.values.at("pdf", instants) / np.exp(log_survival)
        jumps.append(
            Jumps(
                merged.astype(np.float64),
                np.full(len(instants), LAW_ERROR),
                log_survival,
                4 * ROUNDING * instants * np.where(np.isfinite(hazards), hazards, 0),
                instants + tie_tolerance < runner.law.support[1],
            )
        )
    return jumps


def jumps_at_steps(runner: Runner, last: int) -> Jumps:
    """The runner's chances of ending and surviving at the steps 1 to `last` of discrete time."""
    steps = np.arange(last + 1.0)
    log_survival = runner.values.log_survival(steps)
    before, after = log_survival[:-1], log_survival[1:]
    with np.errstate(all="ignore"):
        if (chance := runner.law.geometric_probability) is not None:
            hazards, errors = np.full(last, chance), np.zeros(last)
        else:
            hazards = np.nan_to_num(-np.expm1(after - before))
            errors = np.where(hazards > 0, 8 * ROUNDING * np.minimum(-before, 1e3) / hazards, 0)
    masses = np.exp(before) * np.maximum(hazards, 0)
    return Jumps(
        masses, errors + LAW_ERROR, after, np.zeros(last), steps[1:] < runner.law.support[1]
    )


def chance_at_jumps(
    runners: Sequence[Runner], jumps: Sequence[Jumps], finish: Finish
) -> tuple[float, float]:
    """The chance that exactly these copies end first, at an atom, and its absolute error.

    It is 0 only if that can happen at none of the instants.
    """
    possible = np.ones(len(jumps[0].masses), dtype=bool)
    for runner, jump, count in zip(runners, jumps, finish, strict=True):
        if count:
            possible &= jump.masses > 0
        if count < runner.copies:
            possible &= jump.can_survive
    if not possible.any():
        return 0.0, 0.0
    logarithms, errors = np.zeros((2, np.count_nonzero(possible)))
    for runner, jump, count in zip(runners, jumps, finish, strict=True):
        if count:
            ways, ending = math.log(math.comb(runner.copies, count)), np.log(jump.masses[possible])
            logarithms += ways + count * ending
            errors += count * jump.mass_errors[possible] + 4 * ROUNDING * (ways - count * ending)
        if count < runner.copies:
            surviving = (runner.copies - count) * np.maximum(jump.log_survival[possible], -1e4)
            logarithms += surviving
            errors += runner.copies * jump.survival_errors[possible] - LAW_ERROR * surviving
    chances = np.exp(logarithms)
    return max(float(chances.sum()), LEAST_WEIGHT), float(chances @ errors)
