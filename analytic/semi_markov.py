"""The semi-Markov method: every state is entered with all its timers new.

See R. Pyke, Markov renewal processes: definitions and preliminary properties, The Annals of
Mathematical Statistics 32 (1961) 1231-1242.
"""

from collections.abc import Sequence

from analytic.chains.averages import long_run_and_mtsf
from analytic.embedding import embed
from analytic.method import Method, Outcomes
from analytic.question import Quantity
from analytic.races.race import FreshVisits
from analytic.scope import Scope


def _applies(scope: Scope, quantities: Sequence[Quantity]) -> bool:
    has_memory = bool(scope.clocks_with_memory)
    return has_memory and not quantities[0].is_transient and not scope.carried_clocks


def _solve(scope: Scope, quantities: Sequence[Quantity], tolerance: float) -> Outcomes:
    return dict(
        long_run_and_mtsf(embed(scope, quantities, FreshVisits(scope)), quantities, tolerance)
    )


SEMI_MARKOV = Method("semi-markov", _applies, _solve)
