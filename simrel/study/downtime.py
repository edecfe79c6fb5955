"""Divides a model's long-run unavailability among the states in which it is not up."""

import dataclasses
import math
from typing import NamedTuple

from analytic.process import Rewards, Status
from analytic.question import Kind, Quantity
from simrel.errors import NoAnswerError
from simrel.model.lowering import list_states
from simrel.model.resolved import ResolvedModel
from simrel.study.listed import solve_process

#: These keep it to a few seconds. More states would be no summary anyway.
_MOST_EFFORT, _MOST_STATES = 60_000, 300
#: The shares are shown to three digits.
_TOLERANCE = 1e-4
#: They are withheld if their errors add up to more than this part of their sum.
_MOST_ERROR = 0.01


class StateShare(NamedTuple):
    name: str
    status: Status
    share: float


def downtime_by_state(model: ResolvedModel) -> list[StateShare]:
    """Gives the shares of time, the largest first, or none if they cannot be solved for."""
    if model.is_coupled:
        return []
    try:
        process = list_states(model, max_effort=_MOST_EFFORT)
    except NoAnswerError:
        return []
    if len(process.states) > _MOST_STATES:
        return []
    # States that differ only in what their names leave out count as one.
    groups = dict.fromkeys((s.name, s.status) for s in process.states if s.status is not Status.UP)
    first = len(process.rate_rewards)
    rewards: dict[tuple[str, Status], Rewards] = {
        group: ((first + index, 1.0),) for index, group in enumerate(groups)
    }
    states = tuple(
        state._replace(
            rate_rewards=state.rate_rewards + rewards.get((state.name, state.status), ())
        )
        for state in process.states
    )
    names = [f"time in group {index}" for index in range(len(groups))]
    marked = dataclasses.replace(
        process, states=states, rate_rewards=(*process.rate_rewards, *names)
    )
    quantities = [Quantity(Kind.LONG_RUN, name) for name in names]
    if not quantities or (answers := solve_process(marked, quantities, _TOLERANCE)).refusals:
        return []
    found = [answers.values[quantity] for quantity in quantities]
    if not math.fsum(own.error for own in found) <= _MOST_ERROR * sum(own.value for own in found):
        return []
    pairs = zip(groups, found, strict=True)
    shares = [StateShare(*group, own.value) for group, own in pairs if own.value > own.error]
    return sorted(shares, key=lambda state: -state.share)
