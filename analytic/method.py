"""What the dispatcher needs from a method of solution."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from analytic.accuracy import Estimate, OutOfReachError
from analytic.question import Kind, Quantity
from analytic.scope import Scope

TIMELESS = (Kind.MTSF, Kind.LONG_RUN)

#: For each quantity asked, its value or what stood in the way.
Outcomes = dict[Quantity, Estimate | OutOfReachError]


class Method(NamedTuple):
    """Both functions are given quantities that are all time-dependent, or none of them."""

    name: str
    #: Every reason why the method does not apply, as clauses. It must be quick.
    objections: Callable[[Scope, Sequence[Quantity]], list[str]]
    #: Takes the relative tolerance. Raises `OutOfReachError` if it can answer nothing.
    solve: Callable[[Scope, Sequence[Quantity], float], Outcomes]
    #: Whether it can be asked for an unreliability. If not, `by_absorption` finds that through it.
    gives_unreliability: bool = False
