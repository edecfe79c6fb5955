"""The Markov method: every clock is exponential or, in discrete time, geometric."""

from collections.abc import Sequence

from analytic.chains.averages import timeless_values
from analytic.embedding import embed
from analytic.method import TIMELESS, Method, Outcomes
from analytic.question import Quantity
from analytic.races.memoryless import MemorylessVisits
from analytic.scope import Scope, name_clocks
from analytic.transient.curves import values_in_time


def _objections(scope: Scope, quantities: Sequence[Quantity]) -> list[str]:
    if not scope.clocks_with_memory:
        return []
    law = "geometric" if scope.process.discrete else "exponential"
    clocks = name_clocks(scope.process, scope.clocks_with_memory)
    return [f"the Markov method needs {law} laws, unlike {clocks}"]


def _solve(scope: Scope, quantities: Sequence[Quantity], tolerance: float) -> Outcomes:
    # Where the chain is iterated, more digits cost little.
    tolerance = min(tolerance, 1e-10)
    chain = embed(scope, quantities, MemorylessVisits(scope.process))
    if quantities[0].kind in TIMELESS:
        return timeless_values(chain, quantities, tolerance)
    return values_in_time(chain, scope.process.discrete, quantities, tolerance)


MARKOV = Method("markov", _objections, _solve, gives_unreliability=True)
