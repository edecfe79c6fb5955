"""Gives each quantity a process that is large enough for it, and solves that."""

from collections.abc import Sequence

from analytic.accuracy import Estimate
from analytic.process import Process
from analytic.question import UNTIL_FAILURE, Answers, Quantity
from simrel.errors import NoAnswerError
from simrel.model.lowering import list_states
from simrel.model.resolved import ResolvedModel
from simrel.study.signed_rewards import solve_signed
from simrel.study.unrepaired import solve_unrepaired

#: States times rewards. The solvers keep such a table in full, a few times over.
MOST_CELLS = 20_000_000
#: No method that lists states improves on this relative error.
_FULL_PRECISION = 1e-9


class StateSpace:
    """A model's states, listed when first needed and no further than needed."""

    #: What a reader of the listed states must know about them.
    notes: Sequence[str] = ()

    def __init__(self, model: ResolvedModel) -> None:
        self.model = model
        self._listed: dict[bool, Process | NoAnswerError] = {}

    def process(self, until_failure: bool) -> Process:
        """Lists the states, or those up to a failure. Raises NoAnswerError if they are too many."""
        if until_failure not in self._listed:
            try:
                self._listed[until_failure] = list_states(self.model, until_failure)
            except NoAnswerError as error:
                # Without its traceback, which would keep every state found so far.
                self._listed[until_failure] = NoAnswerError(str(error))
        if isinstance(found := self._listed[until_failure], NoAnswerError):
            raise found
        return found

    def solve(self, quantities: Sequence[Quantity], tolerance: float) -> Answers:
        """Solves for the quantities, and lists no states if a direct formula is as accurate."""
        direct = solve_unrepaired(self.model, quantities, tolerance).values
        aim = max(tolerance, _FULL_PRECISION)
        good = {q for q, found in direct.items() if Estimate(found.value, found.error).within(aim)}
        answers = self._solve_listed([q for q in quantities if q not in good], tolerance)
        for quantity, found in direct.items():
            if quantity not in answers.values or found.error <= answers.values[quantity].error:
                answers.values[quantity] = found
                answers.refusals.pop(quantity, None)
        return answers

    def _solve_listed(self, quantities: Sequence[Quantity], tolerance: float) -> Answers:
        early = [quantity for quantity in quantities if quantity.kind in UNTIL_FAILURE]
        others = [quantity for quantity in quantities if quantity.kind not in UNTIL_FAILURE]
        answers = Answers()
        for group, until_failure in ((others, False), (early, True)):
            if not group:
                continue
            whole = self._listed.get(False)
            try:
                process = whole if isinstance(whole, Process) else self.process(until_failure)
            except NoAnswerError as error:
                # If even the part before a failure is too large, that is the reason for all.
                refused = quantities if until_failure and whole is not None else group
                answers.refusals |= dict.fromkeys(refused, str(error))
            else:
                gather(answers, solve_process(process, group, tolerance))
        return answers


def solve_process(process: Process, quantities: Sequence[Quantity], tolerance: float) -> Answers:
    rewards = dict.fromkeys(quantity.reward for quantity in quantities)
    most = max(MOST_CELLS // len(process.states), 1)
    if len(rewards) <= most:
        return solve_signed(process, quantities, tolerance)
    # The shares of single states, one for each, are what makes so many.
    wanted = [reward for reward in rewards if not (reward or "").startswith("share_")]
    first = set(wanted[:most])
    answers = solve_signed(process, [q for q in quantities if q.reward in first], tolerance)
    reason = (
        f"{len(rewards):,} measures are too many for a model of {len(process.states):,} states: "
        f"name up to {most:,} with --measures."
    )
    answers.refusals |= {q: reason for q in quantities if q.reward not in first}
    return answers


def gather(answers: Answers, more: Answers) -> None:
    answers.values |= more.values
    answers.refusals |= more.refusals
