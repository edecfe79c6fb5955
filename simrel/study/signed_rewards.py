"""Solves for rate rewards that are negative in some states, which the solvers do not take."""

import dataclasses
from collections.abc import Sequence

import analytic
from analytic.process import Process
from analytic.question import Answers, Quantity, Value


def solve_signed(process: Process, quantities: Sequence[Quantity], tolerance: float) -> Answers:
    """Solves for a reward's gains and its losses apart, and subtracts. Their errors add up."""
    names = process.rate_rewards
    signed = {i for state in process.states for i, amount in state.rate_rewards if amount < 0}
    losses = {names[index]: f"losses of {names[index]}" for index in sorted(signed)}
    pairs = {q: q._replace(reward=losses[q.reward]) for q in quantities if q.reward in losses}
    if not pairs:
        return analytic.solve(process, quantities, tolerance)
    moved = {index: len(names) + position for position, index in enumerate(sorted(signed))}
    states = tuple(
        state._replace(
            rate_rewards=tuple(
                sorted((moved[i], -x) if x < 0 else (i, x) for i, x in state.rate_rewards)
            )
        )
        for state in process.states
    )
    split = dataclasses.replace(process, states=states, rate_rewards=(*names, *losses.values()))
    answers = analytic.solve(split, [*quantities, *pairs.values()], tolerance)
    for quantity, other in pairs.items():
        gain, loss = answers.values.pop(quantity, None), answers.values.pop(other, None)
        reason = answers.refusals.pop(other, "")
        if gain and loss:
            error = gain.error + loss.error
            answers.values[quantity] = Value(gain.value - loss.value, error, gain.method)
        else:
            answers.refusals.setdefault(quantity, reason)
    return answers
