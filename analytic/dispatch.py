"""Gives each quantity to the most exact method that applies to it."""

import math
from collections import defaultdict
from collections.abc import Sequence

from analytic.accuracy import SPENT, SPENT_RELIABILITY, Estimate, OutOfReachError, OverlapError
from analytic.batches import in_batches
from analytic.calendars import CALENDAR
from analytic.deterministic import ONE_PATH
from analytic.discrete import DISCRETE_AGES
from analytic.first_passage import answer_first_passage, as_reliabilities, by_absorption
from analytic.first_race import FIRST_RACE
from analytic.lattice import LATTICE
from analytic.law import Law
from analytic.markov import MARKOV
from analytic.method import Method, Outcomes
from analytic.periodic import PERIODIC
from analytic.process import Process
from analytic.question import UNTIL_FAILURE, Answers, Kind, Quantity, Value
from analytic.regenerative import REGENERATIVE
from analytic.scope import Scope
from analytic.semi_markov import SEMI_MARKOV
from analytic.supplementary import SUPPLEMENTARY

#: The most exact first.
METHODS = (
    MARKOV,
    ONE_PATH,
    FIRST_RACE,
    SEMI_MARKOV,
    DISCRETE_AGES,
    CALENDAR,
    REGENERATIVE,
    PERIODIC,
    SUPPLEMENTARY,
    LATTICE,
)

#: No later method improves on this.
_FULL_PRECISION = 1e-9
#: A law shifted by more than this many standard deviations acts much as a fixed time does.
_LONG_SHIFT = 10


def solve(process: Process, quantities: Sequence[Quantity], tolerance: float = 1e-9) -> Answers:
    """The value of each quantity, or the reason why there is none.

    `tolerance` is the relative error aimed at. A value that misses it says so by its `error`.
    """
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance = {tolerance} must be between 0 and 1.")
    groups: dict[tuple[bool, bool], list[Quantity]] = defaultdict(list)
    for quantity in dict.fromkeys(quantities):
        _check(process, quantity)
        if quantity.kind not in (Kind.RELIABILITY, Kind.UNRELIABILITY):
            groups[quantity.kind in UNTIL_FAILURE, quantity.is_transient].append(quantity)
    scopes = {until_failure: Scope(process, until_failure) for until_failure in (False, True)}
    answers, answer = Answers(), in_batches(_answer)
    for (until_failure, _), group in groups.items():
        answer(scopes[until_failure], group, tolerance, answers)
    answer_first_passage(scopes[True], quantities, tolerance, answers, answer)
    return answers


def _check(process: Process, quantity: Quantity) -> None:
    kind, reward, time = quantity
    if kind is Kind.TTF_SD:
        raise ValueError("no method gives a standard deviation directly.")
    if quantity.is_transient and (time is None or not 0 <= time < math.inf):
        raise ValueError(f"time = {time} must be finite and not negative.")
    if kind is Kind.POINT and reward not in process.rate_rewards:
        raise ValueError(f"the process has no rate reward {reward!r}.")
    is_known = reward in process.rate_rewards or reward in process.impulse_rewards
    if kind not in UNTIL_FAILURE and not is_known:
        raise ValueError(f"the process has no reward {reward!r}.")


def _answer(scope: Scope, group: list[Quantity], tolerance: float, answers: Answers) -> None:
    """A value that misses the tolerance stands unless a later method does better."""
    reasons: dict[Quantity, list[OutOfReachError]] = {quantity: [] for quantity in group}
    for method in _in_order(scope, group):
        if not reasons:
            break
        if not method.applies(scope, as_reliabilities(list(reasons))):
            continue
        for quantity, outcome in _attempt(method, scope, list(reasons), tolerance).items():
            if isinstance(outcome, OutOfReachError):
                reasons[quantity].append(outcome)
                continue
            found = _reconciled(answers.values.get(quantity), Value(*outcome, method.name))
            answers.values[quantity], outcome = found, Estimate(found.value, found.error)
            # The methods after the periodic one see no smaller values in its models than it does.
            is_last_word = quantity.kind is Kind.RELIABILITY or method is PERIODIC
            floor = SPENT if quantity.kind is Kind.UNRELIABILITY else SPENT_RELIABILITY
            spent = is_last_word and outcome.error <= floor
            if spent or outcome.within(max(tolerance, _FULL_PRECISION)):
                del reasons[quantity]
    for quantity, obstacles in reasons.items():
        if quantity not in answers.values:
            clauses = map(str, sorted(obstacles, key=lambda o: not isinstance(o, OverlapError)))
            answers.refusals[quantity] = f"{'; '.join(dict.fromkeys(clauses))}."


def _reconciled(known: Value | None, found: Value) -> Value:
    """The smaller error wins. If the two contradict each other, either may be the wrong one."""
    if known is None:
        return found
    best, other = sorted((known, found), key=lambda value: value.error)
    gap = abs(best.value - other.value)
    is_contradicted = best.error + other.error < gap < math.inf
    return best._replace(error=gap + other.error) if is_contradicted else best


def _in_order(scope: Scope, group: list[Quantity]) -> list[Method]:
    """Fixed times and long shifts put kinks in the curves, which only a lattice follows well."""
    kinked = group[0].is_transient and any(map(_has_kink, scope.laws_with_memory.values()))
    return sorted(METHODS, key=lambda method: kinked and method is SUPPLEMENTARY)


def _has_kink(law: Law) -> bool:
    return law.atom_mass > 0 or law.support[0] ** 2 > _LONG_SHIFT**2 * law.variance


def _attempt(method: Method, scope: Scope, group: list[Quantity], tolerance: float) -> Outcomes:
    try:
        if method.gives_unreliability or all(q.kind is not Kind.UNRELIABILITY for q in group):
            return method.solve(scope, group, tolerance)
        return by_absorption(method, scope, group, tolerance)
    except OutOfReachError as obstacle:
        return dict.fromkeys(group, obstacle)
