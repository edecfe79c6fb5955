"""The exceptions and warnings that simrel raises on purpose."""

import difflib
from collections.abc import Iterable
from typing import Any


class SimrelError(Exception):
    """The base of every error that simrel raises on purpose.

    Examples
    --------
    >>> import simrel
    >>> try:
    ...     simrel.solve("two-stage-repair", tolerance=2)
    ... except simrel.SimrelError as error:
    ...     print(error)
    tolerance = 2 must lie between 0 and 1, such as 1e-06.
    """


class InputError(SimrelError, ValueError):
    """A model or an argument breaks a rule. It is also a `ValueError`.

    Examples
    --------
    >>> import simrel
    >>> try:
    ...     simrel.solve("two-stage-repair", measures="mtfs")
    ... except simrel.InputError as error:
    ...     print(error)
    'mtfs' is not a measure of this model. Did you mean 'mtsf'?
    """


class NoAnswerError(SimrelError):
    """The question is sound, but beyond the method's reach or the budget.

    Examples
    --------
    >>> import simrel
    >>> try:
    ...     simrel.formula("two-stage-repair", set={"units.life": "weibull(shape=2, scale=9)"})
    ... except simrel.NoAnswerError:
    ...     print("Only a Markov model has formulas.")
    Only a Markov model has formulas.
    """


class SimrelWarning(UserWarning):
    """Something is allowed, but is probably not what was meant.

    Examples
    --------
    >>> import simrel
    >>> import warnings
    >>> result = simrel.sweep("two-stage-repair", vary={"beta": [1, 2]}, measures="mtsf")
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", simrel.SimrelWarning)
    ...     row = result["mtsf"]
    >>> print(caught[0].message)
    'mtsf' has 2 rows, and this is the first: see to_frame().
    """


class RuleError(InputError):
    """A broken rule at a dotted key of a model; the reader adds the file and the line."""

    def __init__(self, key: str, rule: str) -> None:
        super().__init__(key, rule)
        self.key, self.rule = key, rule

    def __str__(self) -> str:
        return f"{self.key}: {self.rule}" if self.key else self.rule


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error about an unknown name."""
    choices = list(known)
    # Comparing with every name of a huge model would make the refusal slow.
    by_lower_case = {choice.lower()[:60]: choice for choice in choices[:5000]}
    close = difflib.get_close_matches(word.lower()[:60], by_lower_case, n=1, cutoff=0.7)
    if close:
        return f" Did you mean {by_lower_case[close[0]]!r}?"
    if 0 < len(choices) <= 30:
        return f" The choices are {', '.join(choices)}."
    return ""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a simulation. `result` has what had been estimated by then."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result
