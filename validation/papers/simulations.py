"""Confirms the analytic solution of each paper's base cases with both simulators."""

from collections.abc import Sequence
from typing import Any

import simrel
from validation.papers.findings import Case, Table

SEED = 1
_FAST_RUNS = 1_000_000


def simulate(model: str, cases: Sequence[Case], runs: int = _FAST_RUNS) -> Table:
    rows = []
    for case in cases:
        check = simrel.check(
            model,
            set=case.settings,
            measures=case.measures,
            replications=runs,
            seed=SEED,
            workers=1,
        )
        for measure in case.measures:
            by_engine = {row.engine: row for row in check if row.measure == measure}
            exact, fast, simpy = (by_engine[name] for name in ("analytic", "fast", "simpy"))
            cells = [f"{exact.value:.6g}", _estimate(fast), _estimate(simpy)]
            rows.append([case.label, f"`{measure}`", *cells, check[measure].verdict])
    return Table("Simulation", ["case", "measure", "analytic", "fast", "SimPy", "verdict"], rows)


def _estimate(row: Any) -> str:
    if row.value is None or row.stderr is None:
        return "too rare"
    # The error to two digits, and the value to the same place.
    decimals = max(0, 1 - int(f"{row.stderr:e}".partition("e")[2]))
    remark = {"inconclusive": " †", "disagree": " **disagrees**"}.get(row.verdict, "")
    return f"{row.value:.{decimals}f} ± {row.stderr:.{decimals}f}{remark}"
