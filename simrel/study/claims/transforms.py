"""The laws that a formula may name, and their Laplace transforms."""

from functools import lru_cache
from typing import Any

import numpy as np

from simrel.errors import InputError, suggestion
from simrel.model.laws import Law
from simrel.model.resolved import ResolvedModel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
#: The quadrature has a cell between the quantiles at these tail probabilities, on both sides.
_TAILS = np.concatenate([np.geomspace(1e-17, 0.05, 40), np.linspace(0.1, 0.5, 9)])
#: Past this argument, exp(-x) underflows to 0.
_UNDERFLOW = 750


def laws_named(model: ResolvedModel, name: str) -> list[Law]:
    """Gives the laws whose sum the name stands for. Only a job in stages has more than one."""
    known: dict[str, list[Law]] = {}
    for clock in model.catalogue.values():
        for alias in clock.aliases:
            known.setdefault(alias, []).append(clock.law)
    known |= {clock: [law] for clock, law in model.laws.items()}
    if name not in known:
        raise InputError(f"{model.name} has no law {name!r}.{suggestion(name, known)}")
    return known[name]


def laplace(law: Law, rate: Any, error: float) -> Any:
    """Gives E[exp(-rate * T)] in mpmath, with any quadrature moved by a relative `error`."""
    if not law.ends and rate >= 0:
        return type(rate)(0)
    if law.exponential_rate is not None and rate > -law.exponential_rate:
        return law.exponential_rate / (law.exponential_rate + rate)
    if rate < 0:
        raise ValueError("a transform is taken at a negative rate.")
    value, rest = _transform(law, float(rate))
    # Formulas subtract a transform from 1, so near 1 it is the difference that must be exact.
    exact = type(rate)
    return 1 - exact(rest) * (1 + exact(error)) if rest < 0.5 else exact(value) * (1 + exact(error))


@lru_cache(maxsize=1024)
def _transform(law: Law, rate: float) -> tuple[float, float]:
    """Gives the transform and 1 minus it, each by parts, so that atoms and poles need no care."""
    if rate == 0:
        return 1.0, 0.0
    end, steps = _UNDERFLOW / rate, 2.0 ** -np.arange(0, 200, 0.5)
    near = [point + point * side * steps[:100] for point in law.breakpoints for side in (-1, 1)]
    marks = [
        [0.0],
        end * steps,
        law.ppf(_TAILS),
        law.isf(_TAILS),
        law.atoms(1e-17)[0],
        law.breakpoints,
    ]
    edges = np.unique(np.concatenate([*marks, *near]))
    edges = edges[edges <= end]
    half = np.diff(edges)[:, None] / 2
    times = edges[:-1, None] + half * (1 + _NODES)
    weights = rate * np.exp(-rate * times) * half * _WEIGHTS
    return float(np.sum(weights * law.cdf(times))), float(np.sum(weights * law.sf(times)))
