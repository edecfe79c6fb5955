"""Looks for mistakes that show only in some state, such as a chance above 1."""

from collections import deque
from contextlib import suppress

from simrel.errors import NoAnswerError
from simrel.model.lowering.explore import Explorer
from simrel.model.resolved import ResolvedModel

#: About 10,000 rounds of the rules, and more states than any formula has.
_MOST_EFFORT, _MOST_STATES = 15_000, 200


def check_states(model: ResolvedModel) -> None:
    """Raises StateError if the rules stop in one of the states nearest to the start."""
    if model.state_expressions:
        with suppress(NoAnswerError):
            explorer = Explorer(model.uncoupled(), False, _MOST_EFFORT, _MOST_STATES)
            explorer.initial()
            deque(explorer.states(), maxlen=0)
