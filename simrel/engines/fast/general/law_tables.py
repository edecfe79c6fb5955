"""Tabulates a model's laws for the general kernel."""

import numpy as np

from simrel.engines.fast.general import draws
from simrel.engines.fast.general.aged_tables import aged_table
from simrel.engines.fast.importance.hazard_tables import PIECE
from simrel.engines.fast.tabulation import smoothed, tabulate
from simrel.model.laws import Law
from simrel.model.laws.continuous import Exponential, ScipyLaw
from simrel.model.resolved import ResolvedModel
from simrel.model.rules.world import NONE
from simrel.model.tables import ModelTables

_COPULAS = {"downton": draws.DOWNTON, "gaussian": draws.GAUSSIAN}
#: More tables than this overflow the processor's cache, and then a power costs less than a look-up.
_MOST_SHAPES = 32
#: A larger power would magnify the error of the shared table too much.
_LARGEST_POWER = 4.0


def laws_of(model: ResolvedModel, tables: ModelTables, is_paired: bool) -> draws.Laws:
    """With `is_paired`, each clock has a stream of its own."""
    laws = list(model.laws.values())
    clocks, pieces = np.zeros(len(laws), draws.CLOCK), [np.empty(0, PIECE)]
    shapes = {(law.family, _shape_of(law)) for law in laws if type(law) is ScipyLaw}
    powers = [_as_power(law) if len(shapes) > _MOST_SHAPES else (law, 1.0, 1.0) for law in laws]
    quantiles, clocks["first_cell"], clocks["factor"] = tabulate([base for base, _, _ in powers])
    clocks["power"] = [power for _, power, _ in powers]
    clocks["factor"] *= [scale for _, _, scale in powers]
    clocks["follower"] = NONE
    if is_paired:
        clocks["stream"] = np.arange(1, len(laws) + 1)
    for spell, rest, offset, dependence in tables.coupled:
        clocks["copula"][[spell, rest]] = _COPULAS[dependence.kind]
        clocks[["follower", "follower_offset", "strength"]][spell] = (
            rest,
            offset,
            dependence.strength,
        )
    for clock, age in tables.initial_ages.items():
        clocks["initial_age"][clock] = age
    first_piece = 0
    for clock in tables.restored:
        law, rounds = smoothed(laws[clock])
        tolerance = model.tie_tolerance if law.atom_mass else 0.0
        table, has_steps = aged_table(law)
        fields = first_piece, len(table), rounds or has_steps, tolerance
        first_piece += len(table)
        clocks[["first_piece", "pieces", "rounds", "tolerance"]][clock] = fields
        pieces.append(table)
    return draws.Laws(clocks, quantiles, np.concatenate(pieces))


def _shape_of(law: ScipyLaw) -> tuple[float, ...]:
    return tuple(value for name, value in law.arguments if name != "scale")


def _as_power(law: Law) -> tuple[Law, float, float]:
    """Returns a base law, a power and a scale. Weibull and lognormal laws each have one base."""
    if type(law) is not ScipyLaw or dict(law.arguments).get("loc"):
        return law, 1.0, 1.0
    arguments, family = dict(law.arguments), getattr(law.family, "name", None)
    base: Law = law
    power = np.inf
    if family == "weibull_min" and "c" in arguments:
        base, power = Exponential(1.0), 1 / arguments["c"]
    elif family == "lognorm" and "s" in arguments:
        base, power = ScipyLaw(law.family, (("s", 1.0),)), arguments["s"]
    return (
        (base, power, arguments.get("scale", 1.0)) if power <= _LARGEST_POWER else (law, 1.0, 1.0)
    )
