"""Prints how often the 95% interval of `ttf_sd` holds the solved value.

Run it as `python -m validation.ttf_spread [SEEDS]`.
"""

import sys

import numpy as np

import simrel
from simrel.estimate.budget import Budget
from simrel.estimate.simulation import Effort
from simrel.model.loading import resolve
from simrel.model.measures import Key
from simrel.study.simulating import estimate_row, prepare

_KEY = Key("ttf_sd")
_RUNS = (30, 300, 3000)
_LIVES = ("weibull(shape=3, mean=100)", "lognormal(median=100, sigma=1)", "scipy.pareto(b=3)")


def _print_row(name: str, model: simrel.System | str, seeds: int) -> None:
    truth = simrel.solve(model, measures=_KEY.measure).rows[0].value
    resolved, cells = resolve(model), []
    first = prepare("fast", resolved, [_KEY], 0)
    for runs in _RUNS:
        covered = 0
        for seed in range(seeds):
            simulation = first.with_seed(np.random.SeedSequence([runs, seed]))
            simulation.run(Effort(runs), Budget(60))
            row = estimate_row(resolved, _KEY, simulation.estimate(_KEY), 0.95)
            covered += row.low <= truth <= row.high  # type: ignore[operator]
        cells.append(f"{covered / seeds:.1%}")
    print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


def main(seeds: int) -> None:
    print(f"| model, or the life of one unit | {' | '.join(f'{n:,} runs' for n in _RUNS)} |")
    _print_row("failing-server", "failing-server", seeds)
    for life in _LIVES:
        _print_row(life, simrel.System(units=simrel.Units(count=1, life=life)), seeds)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
