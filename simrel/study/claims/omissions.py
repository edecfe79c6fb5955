"""What a measure would be if the time in one state were left out of it."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from analytic.process import FRESH, Branch, Process, Status
from analytic.question import Kind, Quantity
from simrel.errors import NoAnswerError
from simrel.model.lowering import list_states
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study.signed_rewards import solve_signed

_MOST_EFFORT = 5000
_MOST_STATES = 200
_TOLERANCE = 1e-5


class Omission(NamedTuple):
    state: str
    #: Whether its time is missing from the total time too.
    from_total: bool


class Omissions:
    """Finds the omissions of one model, unless it is large or has no analytic solution."""

    def __init__(self, model: ResolvedModel) -> None:
        self._model = model
        self._shares: dict[bool, tuple[Process, dict[Quantity, float]] | None] = {}

    def of(self, key: Key, value: float) -> dict[Omission, float]:
        quantities = self._model.measures.quantities([key])
        if key.measure == "mtsf" and (lives := self._solved(until_failure=True)):
            shares = self._by_state(*lives)
            return {Omission(name, False): value * (1 - share) for name, share, _ in shares}
        if any(q.kind is not Kind.LONG_RUN for q in quantities) or not (
            found := self._solved(False)
        ):
            return {}
        process, values = found
        omitted = {}
        for name, share, rewards in self._by_state(process, values):
            for from_total in (False, True) if share < 1 else (False,):
                total = 1 - share if from_total else 1.0
                without = {
                    q: (values[q] - rewards.get(str(q.reward), 0.0)) / total for q in quantities
                }
                omitted[Omission(name, from_total)] = self._model.measures.evaluate(
                    key, without.__getitem__
                ).value
        return {omission: other for omission, other in omitted.items() if other != value}

    def _by_state(
        self, process: Process, values: dict[Quantity, float]
    ) -> Iterator[tuple[str, float, dict[str, float]]]:
        """States that differ only in what their names leave out count as one."""
        shares: dict[str, float] = defaultdict(float)
        earned: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for name, rewards in dict.fromkeys((s.name, s.rate_rewards) for s in process.states):
            # The last reward of each state is the share of those that are like it.
            share = values[Quantity(Kind.LONG_RUN, process.rate_rewards[rewards[-1][0]])]
            shares[name] += share
            for reward, amount in rewards:
                earned[name][process.rate_rewards[reward]] += share * amount
        return ((name, share, earned[name]) for name, share in shares.items() if share)

    def _solved(self, until_failure: bool) -> tuple[Process, dict[Quantity, float]] | None:
        if until_failure not in self._shares:
            self._shares[until_failure] = self._solve(until_failure)
        return self._shares[until_failure]

    def _solve(self, until_failure: bool) -> tuple[Process, dict[Quantity, float]] | None:
        model = self._model
        if model.coupling and model.is_coupled and (until_failure or not model.coupling.pauses_all):
            return None
        try:
            process = list_states(model.uncoupled(), max_effort=_MOST_EFFORT)
        except NoAnswerError:
            return None
        if len(process.states) > _MOST_STATES:
            return None
        process = _with_shares(_renewed_at_failure(process) if until_failure else process)
        quantities = [
            Quantity(Kind.LONG_RUN, name)
            for name in (*process.rate_rewards, *process.impulse_rewards)
        ]
        answers = solve_signed(process, quantities, _TOLERANCE)
        values = {quantity: answer.value for quantity, answer in answers.values.items()}
        if answers.refusals or not all(map(math.isfinite, values.values())):
            return None
        return process, values


def _with_shares(process: Process) -> Process:
    """Adds a reward for the time in each set of states that have one name and earn alike."""
    alike = dict.fromkeys((state.name, state.rate_rewards) for state in process.states)
    shares = {own: len(process.rate_rewards) + index for index, own in enumerate(alike)}
    states = tuple(
        s._replace(rate_rewards=(*s.rate_rewards, (shares[s.name, s.rate_rewards], 1.0)))
        for s in process.states
    )
    names = (f"share {index}" for index in shares.values())
    return dataclasses.replace(process, states=states, rate_rewards=(*process.rate_rewards, *names))


def _renewed_at_failure(process: Process) -> Process:
    """Restarts the process at each failure, so that its long-run shares are those of a life."""

    def redirected(branch: Branch) -> Iterator[Branch]:
        if process.states[branch.target].status != Status.FAILED:
            yield branch
            return
        for start, chance in process.initial:
            origins = (FRESH,) * len(process.states[start].timers)
            yield Branch(branch.probability * chance, start, origins, branch.impulse_rewards)

    states = tuple(
        state._replace(
            events=tuple(
                event._replace(branches=tuple(b for old in event.branches for b in redirected(old)))
                for event in state.events
            )
        )
        for state in process.states
    )
    return dataclasses.replace(process, states=states)
