"""Puts into words a plant's state, and the reason why the rules stopped in it."""

import math
from collections.abc import Sequence

from simrel.errors import NoAnswerError, SimrelError, StateError
from simrel.model.rules import faults
from simrel.model.rules.items import MOST_CLOCKS
from simrel.model.rules.world import NONE, Head, World
from simrel.model.tables.common import ModelTables

_MISTAKES = {
    faults.UNDEFINED: "it is undefined",
    faults.BAD_VALUE: "{variable} would become {number}, but a variable is a whole number from 0",
    faults.BAD_COPIES: "copies is {number}, but it must be a whole number from 0",
    faults.BAD_CHANCE: "a chance is {number}, but it must be from 0 to 1",
    faults.BAD_TOTAL: "the chances add up to {number}, not to 1",
    faults.BAD_SPEED: "the speed is {number}, but it must be {speeds}",
    faults.TOO_MANY: f"it needs {{number}} clocks at once, but {MOST_CLOCKS:,} is the most",
    faults.ENDLESS: "it is part of an endless chain of events that take no time",
}
_LIMITS = {
    faults.UNBOUNDED: "{variable} seems to grow without bound (it reaches {number}), so the states "
    "cannot be listed. Simulate the model, or bound the variable with a `when`.",
    faults.UNEVEN: "a clock that is not exponential changes its speed as it runs ({key}), which "
    "only simulation can follow.",
}


def name_state(tables: ModelTables, values: Sequence[float]) -> str:
    words = [
        f"{label}={values[slot]:.0f}"
        for position, (label, slot) in enumerate(tables.labels.items())
        if position < tables.always or values[slot]
    ]
    return ", ".join(words) or "all 0"


def error_in(world: World, tables: ModelTables, clock_names: Sequence[str]) -> SimrelError:
    """Returns the error for a world whose rules have stopped at a fault other than FULL."""
    fault, culprit, evidence, variable = (
        _field(world.head, name) for name in ("fault", "culprit", "evidence", "variable")
    )
    keys = clock_names if fault == faults.UNEVEN else tables.keys
    key = keys[int(culprit)] if culprit != NONE else "the model"
    if key == "structure" and math.isnan(world.values[tables.down]):
        key = "down"
    words = {
        "key": key,
        "number": "undefined" if math.isnan(evidence) else f"{evidence:,.10g}",
        "variable": dict(enumerate(tables.variables)).get(int(variable), "a count"),
        "speeds": "0 or 1 in discrete time"
        if tables.common.discrete
        else "finite and not negative",
    }
    if fault in _LIMITS:
        return NoAnswerError(_LIMITS[int(fault)].format(**words))
    state = name_state(tables, world.values)
    return StateError(f"{key}: {_MISTAKES[int(fault)].format(**words)}. The state is {state}.")


def is_full(world: World) -> bool:
    """Returns whether the rules stopped only because the world needs more room."""
    return _field(world.head, "fault") == faults.FULL


def _field(head: Head, name: str) -> float:
    """A compiled world's head is a NumPy record."""
    return float(getattr(head, name) if isinstance(head, Head) else head[name])
